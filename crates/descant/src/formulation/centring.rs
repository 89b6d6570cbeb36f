//! Centring the columns that resemble the intercept, and the targets.
//!
//! A column with a share ρ of nonzeros has a squared cosine of at most ρ with the ones. So only
//! dense columns can be nearly collinear with the intercept, and sparse ones are left alone.

use crate::linalg::design::Design;
use crate::linalg::transform::Transform;
use crate::parallel::team::Team;
use crate::problem::datafit::observations::Observations;
use crate::problem::moments::column_moments;
use crate::problem::objective::Objective;

/// Shifts the columns that are more than half full by their weighted means. Of one that is constant
/// but for its last bit only noise would be left, so it is made empty.
pub(super) fn centre_columns(
    transform: &mut Transform,
    design: &Design,
    observed: &Observations,
    team: &dyn Team,
) {
    let (lengths, rows) = (design.column_lengths(team), observed.len());
    let is_dense = |column: usize| 2 * lengths[column] as usize > rows;
    let dense = team.filter(lengths.len(), is_dense);
    if dense.is_empty() {
        return;
    }
    let moments = column_moments(design, observed, is_dense, team);
    transform.shifts =
        dense.iter().map(|&column| (column, moments[column as usize].mean)).collect();
    let is_noise = |column: usize| is_dense(column) && moments[column].is_noise();
    if dense.iter().any(|&column| is_noise(column as usize)) {
        let factor = |column| if is_noise(column) { 0.0 } else { transform.factor(column) };
        transform.factors = Some((0..lengths.len()).map(factor).collect());
    }
}

/// Takes the targets' weighted mean off them where the loss allows it, and returns what it took.
pub(super) fn centre_targets(objective: &mut Objective) -> f64 {
    if !objective.loss.depends_on_residual_alone() {
        return 0.0;
    }
    let observed = &mut objective.observed;
    // Measured from one of the values, so that a constant's mean is exact.
    let base =
        observed.targets[(0..observed.len()).find(|&row| observed.weight(row) > 0.0).unwrap_or(0)];
    let offsets =
        observed.targets.iter().enumerate().map(|(row, b)| observed.weight(row) * (b - base));
    let mean = base + offsets.sum::<f64>() / observed.total_weight();
    observed.targets = observed.targets.iter().map(|b| b - mean).collect();
    mean
}
