//! Centring the columns that resemble the intercept, and the targets.
//!
//! A column with a fraction ρ of nonzeros has a squared cosine of at most ρ with the ones. So only
//! dense columns can be nearly collinear with the intercept, and sparse ones are left alone.

use crate::linalg::design::Design;
use crate::linalg::transform::Transform;
use crate::linalg::vector::parallel_sum;
use crate::parallel::team::Team;
use crate::problem::datafit::observations::Observations;
use crate::problem::moments::{Moments, column_moments};
use crate::problem::objective::Objective;

/// Subtracts the weighted mean from each column that is more than half full. A column that is
/// constant up to its last bit would leave only noise, so it is zeroed. Returns those columns'
/// moments, in the order of the shifts.
pub(super) fn centre_columns(
    transform: &mut Transform,
    design: &Design,
    observed: &Observations,
    team: &dyn Team,
) -> Vec<Moments> {
    let (lengths, rows) = (design.store.column_lengths(team), observed.len());
    let is_dense = |column: usize| 2 * lengths[column] as usize > rows;
    let dense = team.filter(lengths.len(), is_dense);
    if dense.is_empty() {
        return Vec::new();
    }
    let moments = column_moments(design, observed, &is_dense, team);
    transform.shifts =
        dense.iter().map(|&column| (column, moments[column as usize].mean)).collect();
    let is_noise = |column: usize| is_dense(column) && moments[column].is_noise();
    if dense.iter().any(|&column| is_noise(column as usize)) {
        let factor = |column| if is_noise(column) { 0.0 } else { transform.factor(column) };
        transform.factors = Some((0..lengths.len()).map(factor).collect());
    }
    dense.iter().map(|&column| moments[column as usize]).collect()
}

/// Subtracts the weighted mean from each output's targets if the loss allows it, or else from the
/// offsets. Returns the amount to add back to each intercept.
pub(super) fn centre_targets(objective: &mut Objective, team: &dyn Team) -> Vec<f64> {
    let (observed, rows) = (&objective.observed, objective.observed.len());
    // Measured from one of the values, so that a constant's mean is exact.
    let first = observed.counted_rows().next().unwrap_or(0);
    let mean = |values: &[f64]| {
        let sum =
            parallel_sum(rows, team, |row| observed.weight(row) * (values[row] - values[first]));
        values[first] + sum / observed.total_weight()
    };
    if objective.loss.depends_on_residual_alone() {
        let means = Vec::from_iter(observed.targets.chunks(observed.len()).map(mean));
        let targets = std::sync::Arc::make_mut(&mut objective.observed.targets);
        for (output_targets, mean) in targets.chunks_mut(rows).zip(&means) {
            output_targets.iter_mut().for_each(|b| *b -= mean);
        }
        return means;
    }
    let shift = observed.offsets.as_deref().map_or(0.0, |offsets| -mean(offsets));
    objective.observed.offsets =
        observed.offsets.as_ref().map(|all| all.iter().map(|o| o + shift).collect());
    vec![shift; objective.penalties.outputs.max(objective.observed.targets_per_row)]
}
