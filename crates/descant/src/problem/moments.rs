//! The columns' weighted means and standard deviations, for centring and standardising.

use std::sync::Arc;

use super::datafit::observations::Observations;
use crate::linalg::design::Design;
use crate::parallel::stages::Stage;
use crate::parallel::team::Team;

/// A deviation below this share of the mean is rounding, and its column is constant.
const CONSTANT: f64 = 64.0 * f64::EPSILON;
/// A mean of up to this many deviations is lost in the margin that a gap has for rounding.
const FAR: f64 = 4.0;

#[derive(Clone, Copy)]
pub(crate) struct Moments {
    /// That of a constant column is exact.
    pub mean: f64,
    pub deviation: f64,
}

impl Moments {
    /// Whether the column varies, but by no more than its last bit.
    pub(crate) fn is_noise(&self) -> bool {
        self.deviation > 0.0 && self.deviation <= 2.0 * f64::EPSILON * self.mean.abs()
    }

    /// Whether taking the mean off its products, and not off each entry, would lose digits.
    pub(crate) fn is_far_from_zero(&self) -> bool {
        self.mean.abs() > FAR * self.deviation
    }

    /// What standardising divides the column by.
    fn scale(&self) -> f64 {
        if self.deviation > CONSTANT * self.mean.abs() { self.deviation } else { 1.0 }
    }
}

/// Sums over a column's stored entries a, each times its weight.
#[derive(Clone, Copy, Default)]
struct Sums {
    centre: f64,
    weight: f64,
    /// Of a − centre.
    offsets: f64,
    squares: f64,
}

/// One for each column; those that are not `wanted` may be anything.
pub(crate) fn column_moments(
    design: &Design,
    observed: &Observations,
    wanted: impl Fn(usize) -> bool + Sync,
    team: &dyn Team,
) -> Vec<Moments> {
    let total = observed.total_weight();
    let sums = match design.is_dense() {
        true => dense_sums(design, observed, team),
        false => stored_sums(design, observed, wanted, team),
    };
    let moments = |Sums { centre, weight, offsets, squares }: Sums| {
        let empty = total - weight;
        let (offset, square) =
            ((offsets - empty * centre) / total, (squares + empty * centre * centre) / total);
        Moments { mean: centre + offset, deviation: (square - offset * offset).max(0.0).sqrt() }
    };
    team.tabulate(sums.len(), |column| moments(sums[column]))
}

/// In one pass, around the heaviest row, which cannot lie many deviations from the mean.
fn dense_sums(design: &Design, observed: &Observations, team: &dyn Team) -> Vec<Sums> {
    let (weight, largest) = (observed.total_weight(), observed.largest_weight());
    let row = (0..observed.len()).find(|&row| observed.weight(row) == largest).unwrap_or(0);
    let sums = design.dense_moments(row, observed.weights.as_deref(), team).into_iter();
    sums.map(|[centre, offsets, squares]| Sums { centre, weight, offsets, squares }).collect()
}

fn stored_sums(
    design: &Design,
    observed: &Observations,
    wanted: impl Fn(usize) -> bool + Sync,
    team: &dyn Team,
) -> Vec<Sums> {
    let (total, weights, columns) =
        (observed.total_weight(), observed.weights.as_deref(), design.shape().1);
    let first = design.sums_about(&team.tabulate(columns, |_| 0.0), weights, &wanted, team);
    let centres = team.tabulate(columns, |column| first[column][1] / total);
    drop(first);
    // The second pass takes out the first one's rounding, which would swamp a constant column.
    let second = design.sums_about(&centres, weights, &wanted, team);
    team.tabulate(columns, |column| {
        let [weight, offsets, squares] = second[column];
        Sums { centre: centres[column], weight, offsets, squares }
    })
}

/// What standardising divides each column by.
pub(crate) fn column_scales(
    design: &Design,
    observed: &Observations,
    team: &dyn Team,
) -> Arc<[f64]> {
    let _stage = team.enter(Stage::Standardising);
    column_moments(design, observed, |_| true, team).iter().map(Moments::scale).collect()
}
