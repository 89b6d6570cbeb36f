//! One quantity of many rows at once. Each loss gets its own copy of the loop, which then uses SIMD.

use multiversion::multiversion;

use super::row_loss::RowLoss;
use crate::linalg::vector::clip;
use crate::tuning::values::tuning;

#[derive(Clone, Copy)]
pub(super) enum Quantity {
    Value,
    Slope,
    /// That of a Newton model.
    Curvature,
    /// Fenchel and Young's, for the slope times this factor.
    Gap(f64),
    /// The nearest slope that the loss can have.
    Confined,
    /// The slope's distance from the edge of its range.
    Room,
}

/// Some rows. Each slice has as many numbers.
pub(super) struct RowBatch<'a> {
    pub scores: &'a [f64],
    pub slopes: &'a [f64],
    pub targets: &'a [f64],
    pub weights: &'a [f64],
}

/// `loss` takes a target and a positive weight. A row without weight gives 0.
#[multiversion(targets("x86_64+avx512f+avx512vl", "x86_64+avx2"))]
pub(super) fn fill<'a, F: Fn(f64, f64) -> RowLoss<'a>>(
    loss: F,
    quantity: Quantity,
    rows: &RowBatch,
    cells: &mut [f64],
) {
    let (len, least_curvature) = (cells.len(), tuning().least_curvature);
    let [scores, slopes, targets, weights] =
        [&rows.scores[..len], &rows.slopes[..len], &rows.targets[..len], &rows.weights[..len]];
    // A closure here would not be compiled for the wider instructions.
    macro_rules! each {
        (|$row:ident, $score:pat_param, $slope:pat_param| $found:expr) => {
            for j in 0..len {
                let ($row, $score, $slope) = (loss(targets[j], weights[j]), scores[j], slopes[j]);
                let found = $found;
                cells[j] = if weights[j] > 0.0 { found } else { 0.0 };
            }
        };
    }
    match quantity {
        Quantity::Value => each!(|row, score, _| row.value(score)),
        Quantity::Slope => each!(|row, score, _| row.slope_in_lanes(score)),
        Quantity::Curvature => each!(|row, score, slope| {
            row.curvature(score, slope).max(least_curvature * row.safe_curvature(score, slope))
        }),
        Quantity::Gap(factor) => each!(|row, score, slope| row.fenchel_gap(score, factor * slope)),
        Quantity::Confined => each!(|row, _, slope| {
            let (lower, upper) = row.slope_range();
            clip(slope, lower, upper)
        }),
        Quantity::Room => each!(|row, _, slope| {
            let (lower, upper) = row.slope_range();
            (slope - lower).min(upper - slope)
        }),
    }
}
