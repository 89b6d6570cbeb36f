//! Evaluates one quantity for a batch of rows. The loop is compiled for each loss, and uses SIMD.

use multiversion::multiversion;

use super::row_loss::RowLoss;
use crate::linalg::vector::clip;
use crate::tuning::values::tuning;

#[derive(Clone, Copy)]
pub(super) enum Quantity {
    Value,
    Slope,
    /// The curvature for a Newton model: the second derivative, with a floor.
    Curvature,
    /// The Fenchel-Young gap, at the slope times this factor.
    Gap(f64),
    /// The slope, clipped to the range that the loss's slopes can take.
    ClippedSlope,
    /// The slope's distance from the nearer end of that range.
    DistanceToBound,
}

/// A batch of rows. Each slice has a number for every row.
pub(super) struct RowBatch<'a> {
    pub scores: &'a [f64],
    pub slopes: &'a [f64],
    pub targets: &'a [f64],
    pub weights: &'a [f64],
}

/// Writes each row's `quantity` to `cells`. `loss(target, weight)` gives a row's loss, which need
/// only be valid for a positive weight: a row of weight 0 gives 0.
#[multiversion(targets("x86_64+avx512f+avx512vl", "x86_64+avx2"))]
pub(super) fn fill<'a, F: Fn(f64, f64) -> RowLoss<'a>>(
    loss: F,
    quantity: Quantity,
    rows: &RowBatch,
    cells: &mut [f64],
) {
    let len = cells.len();
    let least_curvature = tuning().least_curvature;
    let [scores, slopes, targets, weights] =
        [&rows.scores[..len], &rows.slopes[..len], &rows.targets[..len], &rows.weights[..len]];
    // A closure here would not be compiled for the wider instructions.
    macro_rules! each {
        (|$row:ident, $score:pat_param, $slope:pat_param| $result:expr) => {
            for j in 0..len {
                let ($row, $score, $slope) = (loss(targets[j], weights[j]), scores[j], slopes[j]);
                let result = $result;
                cells[j] = if weights[j] > 0.0 { result } else { 0.0 };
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
        Quantity::ClippedSlope => each!(|row, _, slope| {
            let (lower, upper) = row.slope_range();
            clip(slope, lower, upper)
        }),
        Quantity::DistanceToBound => each!(|row, _, slope| {
            let (lower, upper) = row.slope_range();
            (slope - lower).min(upper - slope)
        }),
    }
}
