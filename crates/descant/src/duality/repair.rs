//! Making a dual point orthogonal to the unpenalised columns, such as the intercept.
//!
//! No scaling can do that, so the point is projected.

use super::projection::{Constraints, ORTHOGONAL, project};
use crate::formulation::form::{Formulation, Unpenalised};
use crate::linalg::vector::{clip, parallel_dot};
use crate::parallel::team::Team;

/// Relative metric weight of rows on the boundary of the dual domain. Attempt k, counted from 0,
/// uses this to the power k + 2.
const BOUNDARY_WEIGHT: f64 = 1e-4;
/// Near the optimum one projection suffices; the others recover from clipping.
const MAX_PROJECTIONS: usize = 8;

/// For each unpenalised column, whether the dual point `sign`·`y` violates its constraint by more
/// than rounding.
pub(super) fn violations(
    form: &Formulation,
    Unpenalised { indices, columns }: &Unpenalised,
    y: &[f64],
    sign: f64,
    team: &dyn Team,
) -> Vec<bool> {
    let size = parallel_dot(y, y, team).sqrt();
    columns.map_columns(team, |k, column| {
        let (index, correlation) = (indices[k] as usize, -sign * column.accurate_dot(y));
        let (lower, upper) = form.objective.penalties.term(index).conjugate_domain();
        let excess = (correlation - clip(correlation, lower, upper)).abs();
        excess.is_nan() || excess > size * form.data_rounding_bound(index, ORTHOGONAL)
    })
}

/// Projects the slopes `y` until they satisfy the constraints of all unpenalised columns. Returns
/// the sum of the projections' squared rounding errors, or `None` on failure.
pub(super) fn repair(
    form: &Formulation,
    unpenalised: &Unpenalised,
    scores: &[f64],
    y: &mut Vec<f64>,
    team: &dyn Team,
) -> Option<f64> {
    let Unpenalised { indices, columns } = unpenalised;
    let allowed = |k: usize| form.objective.penalties.term(indices[k] as usize).conjugate_domain();
    let (mut constrained, mut failures, mut noise) = (Vec::<u32>::new(), 0, 0.0);
    for attempt in 0..=MAX_PROJECTIONS {
        let is_violated = violations(form, unpenalised, y, 1.0, team);
        if !is_violated.contains(&true) {
            return Some(noise);
        } else if attempt == MAX_PROJECTIONS || failures == 2 {
            break;
        }
        let binds = |&k: &usize| is_violated[k] || allowed(k) == (0.0, 0.0);
        constrained.extend((0..indices.len()).filter(binds).map(|k| k as u32));
        constrained.sort_unstable();
        constrained.dedup();
        let subset =
            (constrained.len() < indices.len()).then(|| columns.select(&constrained, None, team));
        let constraints = Constraints {
            indices: &Vec::from_iter(constrained.iter().map(|&k| indices[k as usize])),
            columns: subset.as_ref().unwrap_or(columns),
            scores,
        };
        // Boundary rows get a small weight, in case the others cannot meet the constraints.
        let (zeros, boundary_weight) =
            (vec![0.0; constrained.len()], BOUNDARY_WEIGHT.powi(attempt as i32 + 2));
        let projection = project(form, constraints, &zeros, boundary_weight, y, team);
        failures += usize::from(!projection.is_solved);
        noise += projection.noise;
    }
    None
}
