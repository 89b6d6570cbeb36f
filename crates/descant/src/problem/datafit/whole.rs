//! The datafit: a convex function f of the whole vector of scores.
//!
//! Evaluating, certifying, Newton models and line searches ask for nothing else, so f need not be a
//! sum over the rows. Only the dual form, smoothing and plain runs need it [by rows](Datafit::by_rows).

use super::batch::Quantity;
use super::row_wise::RowWise;
use crate::linalg::downdate::Downdate;
use crate::parallel::team::Team;

pub(crate) trait Datafit: Send + Sync {
    fn value(&self, scores: &[f64], team: &dyn Team) -> f64;

    fn gradient(&self, scores: &[f64], team: &dyn Team) -> Vec<f64>;

    /// The diagonal that stands for the Hessian in a Newton model. Wherever the gradient is not 0
    /// it is positive; the line search makes up for the rest.
    fn curvature(&self, scores: &[f64], gradient: &[f64], team: &dyn Team) -> Vec<f64>;

    /// The whole Hessian, if it is known and is not diagonal.
    fn hessian(
        &self,
        _scores: &[f64],
        _gradient: &[f64],
        _: &dyn Team,
    ) -> Option<Box<dyn Hessian + '_>> {
        None
    }

    /// f(scores) + f*(y) − y·scores for y = `factor`·`slopes`, or an upper bound on it. With a
    /// [`Hessian`], the slopes are the gradient, or that moved as [`Hessian::unseen_gap`] says.
    fn fenchel_gap(&self, scores: &[f64], slopes: &[f64], factor: f64, team: &dyn Team) -> f64;

    /// The nearest slopes within a box that holds every gradient.
    fn confined(&self, slopes: &[f64], team: &dyn Team) -> Vec<f64> {
        team.copy(slopes)
    }

    /// Each slope's distance from the edge of that box.
    fn room(&self, slopes: &[f64], team: &dyn Team) -> Vec<f64> {
        team.tabulate(slopes.len(), |_| f64::INFINITY)
    }

    /// A lower bound on a built-in datafit.
    fn least(&self) -> f64 {
        0.0
    }

    /// Whether it is sure to fall for ever as the scores move in this direction.
    fn falls_along(&self, _direction: &[f64]) -> bool {
        false
    }

    fn by_rows(&self) -> Option<&RowWise> {
        None
    }
}

/// The Hessian H of a datafit that couples its scores, at one point.
pub(crate) trait Hessian {
    fn times(&self, v: &[f64], team: &dyn Team) -> Vec<f64>;

    /// A C for which D − CᵀC is just above H, where D is the datafit's [curvature](Datafit::curvature).
    fn downdate(&self, team: &dyn Team) -> Downdate;

    /// What [`Datafit::fenchel_gap`] misses when the slopes are the gradient plus H·v, given vᵀHv.
    fn unseen_gap(&self, _v: &[f64], _square: f64) -> f64 {
        0.0
    }
}

/// D exceeds what it must by this share, so that rounding cannot make D − CᵀC indefinite.
pub(super) const DIAGONAL_MARGIN: f64 = 1e-13;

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

    /// A piecewise quadratic loss of the margin reaches 0; any other only nears it.
    fn falls_along(&self, direction: &[f64]) -> bool {
        let Self { loss, observed } = self;
        let is_right = |(row, score): (usize, &f64)| {
            observed.weight(row) == 0.0 || observed.targets[row] * score > 0.0
        };
        loss.is_classification()
            && loss.smooth_formula().is_some()
            && direction.iter().enumerate().all(is_right)
    }

    fn by_rows(&self) -> Option<&RowWise> {
        Some(self)
    }
}
