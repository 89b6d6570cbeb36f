//! The datafit: a convex function f of the whole vector of scores.
//!
//! Evaluating, certifying, Newton models and line searches ask for nothing else, so f need not be a
//! sum over the rows. Only the dual form, smoothing and plain runs need it [by rows](Datafit::by_rows).

use super::row_wise::RowWise;
use crate::linalg::vector::parallel_sum;
use crate::parallel::team::Team;
use crate::tuning::values::tuning;

pub(crate) trait Datafit: Send + Sync {
    fn value(&self, scores: &[f64], team: &dyn Team) -> f64;

    fn gradient(&self, scores: &[f64], team: &dyn Team) -> Vec<f64>;

    /// The diagonal that stands for the Hessian in a Newton model. Wherever the gradient is not 0
    /// it is positive; the line search makes up for the rest.
    fn curvature(&self, scores: &[f64], gradient: &[f64], team: &dyn Team) -> Vec<f64>;

    /// f(scores) + f*(y) − y·scores for y = `factor`·`slopes`, or an upper bound on it.
    fn fenchel_gap(&self, scores: &[f64], slopes: &[f64], factor: f64, team: &dyn Team) -> f64;

    /// An interval that holds this entry of every gradient.
    fn slope_range(&self, row: usize) -> (f64, f64);

    fn by_rows(&self) -> Option<&RowWise> {
        None
    }
}

impl Datafit for RowWise {
    fn value(&self, scores: &[f64], team: &dyn Team) -> f64 {
        parallel_sum(scores.len(), team, |j| self.row(j).value(scores[j]))
    }

    fn gradient(&self, scores: &[f64], team: &dyn Team) -> Vec<f64> {
        team.tabulate(scores.len(), |j| self.row(j).slope(scores[j]))
    }

    fn curvature(&self, scores: &[f64], gradient: &[f64], team: &dyn Team) -> Vec<f64> {
        team.tabulate(scores.len(), |j| {
            let (row, score, slope) = (self.row(j), scores[j], gradient[j]);
            row.curvature(score, slope)
                .max(tuning().least_curvature * row.safe_curvature(score, slope))
        })
    }

    fn fenchel_gap(&self, scores: &[f64], slopes: &[f64], factor: f64, team: &dyn Team) -> f64 {
        // No term is negative, so a plain sum keeps its digits.
        let gap = |j: usize| self.row(j).fenchel_gap(scores[j], factor * slopes[j]);
        team.map_chunks(scores.len(), |rows| rows.map(gap).sum::<f64>()).into_iter().sum()
    }

    fn slope_range(&self, row: usize) -> (f64, f64) {
        self.row(row).slope_range()
    }

    fn by_rows(&self) -> Option<&RowWise> {
        Some(self)
    }
}
