//! A subproblem's row functions φ_j, and the gradient kernel of each kind.

use std::sync::Arc;

use super::iterate::{Cell, combine};
use crate::linalg::column::Column;
use crate::linalg::vector::clip;
use crate::parallel::team::Team;
use crate::problem::datafit::row_loss::RowLoss;
use crate::tuning::values::tuning;

/// The φ_j, from the fastest kernel to the most general. Clones share the rows.
#[derive(Clone)]
pub(crate) enum RowModels<'a> {
    Quadratic {
        curvature: f64,
    },
    /// Quadratics of curvature 1 in the first `positive` rows, and −1 in the rest. Their sum is
    /// convex in x.
    Signed {
        positive: usize,
    },
    Clipped(Arc<Vec<ClippedRow>>),
    General(Arc<Vec<GeneralRow<'a>>>),
}

/// A loss with φ'(r) = clip(curvature·r + offset, lower, upper): Huber, the squared hinge, and
/// smoothed kinks.
#[derive(Clone, Copy)]
pub(crate) struct ClippedRow {
    pub curvature: f64,
    pub offset: f64,
    pub lower: f64,
    pub upper: f64,
}

/// φ(r) = loss(score + r) − loss(score) − slope·r: a loss minus its tangent at `score`.
#[derive(Clone, Copy)]
pub(crate) struct GeneralRow<'a> {
    pub loss: RowLoss<'a>,
    pub score: f64,
    pub slope: f64,
}

impl ClippedRow {
    #[inline(always)]
    pub(super) fn slope(&self, residual: f64) -> f64 {
        clip(self.curvature * residual + self.offset, self.lower, self.upper)
    }
}

impl GeneralRow<'_> {
    #[inline(always)]
    fn slope(&self, residual: f64) -> f64 {
        self.loss.slope(self.score + residual) - self.slope
    }
}

impl RowModels<'_> {
    /// The φ_j of the listed rows, in that order. `list` is not called if all φ_j are the same.
    pub(super) fn gathered(&self, list: impl FnOnce() -> Vec<u32>) -> Self {
        let rows = || list().into_iter().map(|row| row as usize);
        match self {
            Self::Quadratic { .. } => self.clone(),
            Self::Signed { .. } | Self::Clipped(_) => {
                Self::Clipped(Arc::new(rows().map(|row| self.clipped(row)).collect()))
            }
            Self::General(all) => Self::General(Arc::new(rows().map(|row| all[row]).collect())),
        }
    }

    /// A row that is not [`General`](Self::General), as a clipped one.
    pub(crate) fn clipped(&self, row: usize) -> ClippedRow {
        let Self::Clipped(all) = self else {
            let curvature = self.curvature_bound(row);
            return ClippedRow {
                curvature,
                offset: 0.0,
                lower: f64::NEG_INFINITY,
                upper: f64::INFINITY,
            };
        };
        all[row]
    }

    /// Whether the rows end with those of a downdate, whose curvature is negative.
    pub(crate) fn is_signed(&self) -> bool {
        match self {
            Self::Signed { .. } => true,
            Self::Clipped(all) => all.last().is_some_and(|row| row.curvature < 0.0),
            _ => false,
        }
    }

    /// Replaces each φ_j(r) by φ_j(`residuals[j]` + r), less its tangent at r = 0.
    pub(super) fn move_origin(&mut self, residuals: &[f64], team: &dyn Team) {
        match self {
            Self::Quadratic { .. } | Self::Signed { .. } => {}
            Self::Clipped(all) => team.update(Arc::make_mut(all).as_mut_slice(), |j, row| {
                let slope = row.slope(residuals[j]);
                row.offset = row.curvature * residuals[j] + row.offset - slope;
                (row.lower, row.upper) = (row.lower - slope, row.upper - slope);
            }),
            Self::General(all) => team.update(Arc::make_mut(all).as_mut_slice(), |j, row| {
                row.score += residuals[j];
                row.slope = row.loss.slope(row.score);
            }),
        }
    }

    /// The cost of one matrix entry in an update, relative to quadratic rows.
    pub(crate) fn entry_work(&self) -> f64 {
        if let Self::Quadratic { .. } | Self::Signed { .. } = self {
            1.0
        } else {
            tuning().curved_row_work
        }
    }

    /// Σ_j A_ji·φ'_j((Az)_j + α·(Au)_j), where `cells[0]` belongs to row `first`.
    #[inline(always)]
    pub(super) fn gradient<const W: usize>(
        &self,
        column: Column,
        cells: &[impl Cell<W>],
        first: usize,
        alpha: f64,
    ) -> f64 {
        match self {
            Self::Quadratic { curvature } => {
                curvature * combine(column.sum(cells, |cell| cell.read()), alpha)
            }
            Self::Signed { positive } => signed_gradient(column, cells, *positive, alpha),
            Self::Clipped(clipped) => {
                column.sum_pairs(cells, &clipped[first..], |cell, clipped_row| {
                    [clipped_row.slope(combine(cell.read(), alpha))]
                })[0]
            }
            Self::General(rows) => column.sum_pairs(cells, &rows[first..], |cell, row| {
                [row.slope(combine(cell.read(), alpha))]
            })[0],
        }
    }

    /// φ'_j(residual).
    #[inline(always)]
    pub(crate) fn slope(&self, row: usize, residual: f64) -> f64 {
        match self {
            Self::Quadratic { curvature } => curvature * residual,
            Self::Signed { .. } => self.curvature_bound(row) * residual,
            Self::Clipped(clipped) => clipped[row].slope(residual),
            Self::General(rows) => rows[row].slope(residual),
        }
    }

    /// An upper bound on φ''_j.
    #[inline(always)]
    pub(crate) fn curvature_bound(&self, row: usize) -> f64 {
        match self {
            Self::Quadratic { curvature } => *curvature,
            Self::Signed { positive } => {
                if row < *positive {
                    1.0
                } else {
                    -1.0
                }
            }
            Self::Clipped(clipped) => clipped[row].curvature,
            Self::General(rows) => rows[row].loss.curvature_bound(),
        }
    }

    /// φ''_j(residual).
    pub(crate) fn curvature(&self, row: usize, residual: f64) -> f64 {
        match self {
            Self::Quadratic { .. } | Self::Signed { .. } => self.curvature_bound(row),
            Self::Clipped(clipped) => {
                let clipped_row = &clipped[row];
                let slope = clipped_row.slope(residual);
                if clipped_row.lower < slope && slope < clipped_row.upper {
                    clipped_row.curvature
                } else {
                    0.0
                }
            }
            Self::General(rows) => {
                let loss = rows[row].loss;
                let score = rows[row].score + residual;
                loss.curvature(score, loss.slope(score))
            }
        }
    }

    /// Adds φ_j(residual) to `sum`.
    #[inline(always)]
    pub(super) fn add_value(&self, row: usize, residual: f64, sum: &mut ObjectiveValue) {
        let slope = self.slope(row, residual);
        match self {
            Self::Quadratic { .. } | Self::Signed { .. } => sum.add(0.5 * slope * residual),
            Self::Clipped(_) if slope == 0.0 => {}
            Self::Clipped(clipped) => {
                let clipped_row = &clipped[row];
                sum.add(
                    slope * (residual + (clipped_row.offset - 0.5 * slope) / clipped_row.curvature),
                );
            }
            Self::General(rows) => {
                let GeneralRow { loss, score, slope } = rows[row];
                sum.add(loss.value(score + residual) - slope * residual);
                sum.add(-loss.value(score));
            }
        }
    }
}

/// The gradient for [`RowModels::Signed`]. Not inlined, so that the other kernels stay small.
#[inline(never)]
fn signed_gradient<const W: usize>(
    column: Column,
    cells: &[impl Cell<W>],
    positive: usize,
    alpha: f64,
) -> f64 {
    let mut gradient = 0.0;
    for ((part, first), sign) in column.split_at(positive).into_iter().zip([1.0, -1.0]) {
        gradient += sign * combine(part.sum(&cells[first..], |cell| cell.read()), alpha);
    }
    gradient
}

/// A sum, and the sum of its terms' absolute values, which bounds its rounding error.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct ObjectiveValue {
    pub sum: f64,
    pub(super) abs_sum: f64,
}

impl ObjectiveValue {
    /// The error allowed, relative to `abs_sum`. Far above ε, since the residuals drift too.
    const RELATIVE_ERROR: f64 = 1e-12;
    /// The weight in `abs_sum` of the rounding of x itself. Times `RELATIVE_ERROR` it is a few
    /// ulps.
    pub(super) const X_ROUNDING_WEIGHT: f64 = 1e-3;

    #[inline(always)]
    pub(super) fn add(&mut self, term: f64) {
        self.sum += term;
        self.abs_sum += term.abs();
    }

    /// Whether this value exceeds `other` by more than rounding, or is not finite.
    pub(crate) fn clearly_exceeds(self, other: Self) -> bool {
        !self.abs_sum.is_finite()
            || self.sum > other.sum + Self::RELATIVE_ERROR * self.abs_sum.max(other.abs_sum)
    }
}
