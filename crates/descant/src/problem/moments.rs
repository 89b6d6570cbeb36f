//! The columns' weighted means and standard deviations, for centring and standardising.

use std::sync::Arc;

use super::datafit::observations::Observations;
use crate::linalg::design::Design;
use crate::linalg::interface::Wanted;
use crate::parallel::stages::Stage;
use crate::parallel::team::Team;

/// A column counts as constant if its deviation is below this fraction of its mean.
const CONSTANT: f64 = 64.0 * f64::EPSILON;
/// A mean of up to this many deviations costs fewer digits than the gap's rounding margin allows.
const FAR: f64 = 4.0;

#[derive(Clone, Copy)]
pub(crate) struct Moments {
    /// The weighted mean, which is exact for a constant column.
    pub mean: f64,
    pub deviation: f64,
}

impl Moments {
    /// Whether the column varies, but by no more than its last bit.
    pub(crate) fn is_noise(&self) -> bool {
        self.deviation > 0.0 && self.deviation <= 2.0 * f64::EPSILON * self.mean.abs()
    }

    /// Whether centring implicitly, in each product rather than in each entry, would lose digits.
    pub(crate) fn is_far_from_zero(&self) -> bool {
        self.mean.abs() > FAR * self.deviation
    }

    /// What standardising divides the column by.
    fn scale(&self) -> f64 {
        if self.deviation > CONSTANT * self.mean.abs() { self.deviation } else { 1.0 }
    }
}

/// The moments of each `wanted` column; the others' may be anything.
///
/// This is the shifted-data algorithm (Chan, Golub and LeVeque, 1983): for a centre c near the
/// mean, variance = E[(a − c)²] − E[a − c]², which avoids cancellation and is 0 for a constant
/// column.
pub(crate) fn column_moments(
    design: &Design,
    observed: &Observations,
    wanted: &Wanted,
    team: &dyn Team,
) -> Vec<Moments> {
    let store = &design.store;
    let total = observed.total_weight();
    let weights = observed.weights.as_deref();
    // The row of largest weight is within a few deviations of the mean; using it as c saves a pass.
    let largest = observed.largest_weight();
    let heaviest = (0..observed.len()).find(|&row| observed.weight(row) == largest).unwrap_or(0);
    let centres = store.dense_row(heaviest).unwrap_or_else(|| {
        let sums = store.sums_about(&team.zeros(design.shape().1), weights, wanted, team);
        team.tabulate(sums.len(), |column| sums[column][1] / total)
    });
    let sums = store.sums_about(&centres, weights, wanted, team);
    team.tabulate(sums.len(), |column| {
        let [stored_weight, offsets, squares] = sums[column];
        let centre = centres[column];
        let unstored = if store.is_dense() { 0.0 } else { total - stored_weight };
        let offset = (offsets - unstored * centre) / total;
        let square = (squares + unstored * centre * centre) / total;
        Moments { mean: centre + offset, deviation: (square - offset * offset).max(0.0).sqrt() }
    })
}

/// What standardising divides each column by.
pub(crate) fn column_scales(
    design: &Design,
    observed: &Observations,
    team: &dyn Team,
) -> Arc<[f64]> {
    let _stage = team.enter(Stage::Standardising);
    column_moments(design, observed, &|_| true, team).iter().map(Moments::scale).collect()
}
