//! The datafit: a convex function f of the whole vector of scores.
//!
//! Evaluating, certifying, Newton models and line searches ask for nothing else, so f need not be a
//! sum over the rows. Only the dual form, smoothing and plain runs need it [by rows](Datafit::by_rows).

use super::batch::Quantity;
use super::row_wise::RowWise;
use crate::parallel::team::Team;

pub(crate) trait Datafit: Send + Sync {
    fn value(&self, scores: &[f64], team: &dyn Team) -> f64;

    fn gradient(&self, scores: &[f64], team: &dyn Team) -> Vec<f64>;

    /// The diagonal that stands for the Hessian in a Newton model. Wherever the gradient is not 0
    /// it is positive; the line search makes up for the rest.
    fn curvature(&self, scores: &[f64], gradient: &[f64], team: &dyn Team) -> Vec<f64>;

    /// f(scores) + f*(y) − y·scores for y = `factor`·`slopes`, or an upper bound on it.
    fn fenchel_gap(&self, scores: &[f64], slopes: &[f64], factor: f64, team: &dyn Team) -> f64;

    /// The nearest slopes within a box that holds every gradient.
    fn confined(&self, slopes: &[f64], team: &dyn Team) -> Vec<f64>;

    /// Each slope's distance from the edge of that box.
    fn room(&self, slopes: &[f64], team: &dyn Team) -> Vec<f64>;

    fn by_rows(&self) -> Option<&RowWise> {
        None
    }
}

impl Datafit for RowWise {
    fn value(&self, scores: &[f64], team: &dyn Team) -> f64 {
        self.total(Quantity::Value, [scores; 2], team)
    }

    fn gradient(&self, scores: &[f64], team: &dyn Team) -> Vec<f64> {
        self.each(Quantity::Slope, [scores; 2], team)
    }

    fn curvature(&self, scores: &[f64], gradient: &[f64], team: &dyn Team) -> Vec<f64> {
        self.each(Quantity::Curvature, [scores, gradient], team)
    }

    fn fenchel_gap(&self, scores: &[f64], slopes: &[f64], factor: f64, team: &dyn Team) -> f64 {
        self.total(Quantity::Gap(factor), [scores, slopes], team)
    }

    fn confined(&self, slopes: &[f64], team: &dyn Team) -> Vec<f64> {
        self.each(Quantity::Confined, [slopes; 2], team)
    }

    fn room(&self, slopes: &[f64], team: &dyn Team) -> Vec<f64> {
        self.each(Quantity::Room, [slopes; 2], team)
    }

    fn by_rows(&self) -> Option<&RowWise> {
        Some(self)
    }
}
