//! The augmented Lagrangian of a subproblem: the linear term's rows, smoothed, above those of the data.
//!
//! Row k has the multiplier y_k, the stiffness ρ_k and the residual r_k at the start. A step d gives it
//! the slope clip(y_k + ρ_k·(r_k + C_k·d)), clipped to the multiplier's interval.

use std::borrow::Cow;
use std::sync::Arc;

use crate::engine::row_models::{ClippedRow, GeneralRow, RowModels};
use crate::engine::subproblem::Subproblem;
use crate::linalg::matrix::Matrix;
use crate::linalg::vector::clip;
use crate::parallel::team::Team;
use crate::problem::datafit::row_loss::RowLoss;
use crate::problem::elastic::Elastic;

/// The linear term on a working set.
pub(crate) struct SmoothedRows<'a> {
    /// The working set's columns of C.
    pub matrix: &'a Matrix,
    /// Each row's conjugate, of which only the interval is read.
    pub conjugates: &'a [Elastic],
    pub stiffnesses: Vec<f64>,
    /// y + ρ·r.
    pub unclipped: Vec<f64>,
}

impl SmoothedRows<'_> {
    /// The slope of row k after its residual has changed by `change`.
    pub(crate) fn slope(&self, k: usize, change: f64) -> f64 {
        let Elastic { lower, upper, .. } = self.conjugates[k];
        clip(self.unclipped[k] + self.stiffnesses[k] * change, lower, upper)
    }

    /// `data` with these rows added. They are scaled to the curvature of the data's rows, so that
    /// equalities leave a quadratic subproblem quadratic.
    pub(crate) fn above<'f>(&self, data: &Subproblem<'f>, team: &dyn Team) -> Subproblem<'f> {
        let (count, height) = (self.conjugates.len(), data.matrix.height());
        let curvature = match data.rows {
            RowModels::Quadratic { curvature } if curvature > 0.0 => curvature,
            _ => 1.0,
        };
        let factors = team.tabulate(count, |k| (self.stiffnesses[k] / curvature).sqrt());
        let slopes = team.tabulate(count, |k| self.slope(k, 0.0));
        let clipped = |k: usize| {
            let Elastic { lower, upper, .. } = self.conjugates[k];
            let [offset, lower, upper] =
                [self.unclipped[k], lower, upper].map(|slope| (slope - slopes[k]) / factors[k]);
            ClippedRow { curvature, offset, lower, upper }
        };
        let are_equalities =
            self.conjugates.iter().all(|own| own.lower.is_infinite() && own.upper.is_infinite());
        let rows = match &data.rows {
            RowModels::Quadratic { curvature } if are_equalities && *curvature > 0.0 => {
                data.rows.clone()
            }
            RowModels::Signed { positive } if are_equalities => {
                RowModels::Signed { positive: count + positive }
            }
            RowModels::General(below) => {
                let general = |k: usize| {
                    let ClippedRow { offset, lower, upper, .. } = clipped(k);
                    let conjugate = Elastic { linear: -offset, l1: 0.0, l2: 1.0, lower, upper };
                    GeneralRow { loss: RowLoss::Conjugate(conjugate), score: 0.0, slope: 0.0 }
                };
                RowModels::General(Arc::new(
                    (0..count).map(general).chain(below.iter().copied()).collect(),
                ))
            }
            below => RowModels::Clipped(Arc::new(team.tabulate(count + height, |j| {
                j.checked_sub(count).map_or_else(|| clipped(j), |row| below.clipped(row))
            }))),
        };
        let above = self.matrix.select(&self.matrix.all_columns(), Some(&factors), team);
        let matrix = above.over(&data.matrix, &data.columns, team);
        Subproblem {
            columns: matrix.all_columns(),
            nonzeros: matrix.nonzeros(),
            matrix: Cow::Owned(matrix),
            start: team.copy(&data.start),
            linear: self.matrix.map_columns(team, |i, column| data.linear[i] + column.dot(&slopes)),
            terms: data.terms.clone(),
            rows,
            blocks: data.blocks.clone(),
            remote: None,
            sigma_primes: Vec::new(),
            lipschitz: above
                .map_columns(team, |i, column| data.lipschitz[i] + curvature * column.square()),
        }
    }
}
