//! Making a dual point orthogonal to the unpenalised columns, such as the intercept.
//!
//! No scaling can do that, so the point is projected.

use super::projection::{Constraints, ORTHOGONAL, project};
use crate::formulation::form::{Formulation, Unpenalised};
use crate::linalg::vector::{clip, parallel_dot};
use crate::parallel::team::Team;

/// Near the optimum one projection suffices; the others recover from clipping.
const MAX_PROJECTIONS: usize = 8;

/// Moves the slopes `y` until the unpenalised columns allow them. Returns whether it succeeded.
pub(super) fn repair(
    form: &Formulation,
    unpenalised: &Unpenalised,
    y: &mut [f64],
    team: &dyn Team,
) -> bool {
    let Unpenalised { indices, columns } = unpenalised;
    let allowed = |k: usize| form.objective.penalties.term(indices[k] as usize).conjugate_domain();
    let size = parallel_dot(y, y, team).sqrt();
    let (mut constrained, mut failures) = (Vec::<u32>::new(), 0);
    for attempt in 0..=MAX_PROJECTIONS {
        let is_violated = columns.map_columns(team, |k, column| {
            let ((lower, upper), correlation) = (allowed(k), -column.accurate_dot(y));
            let excess = (correlation - clip(correlation, lower, upper)).abs();
            excess.is_nan() || excess > size * form.data_blur(indices[k] as usize, ORTHOGONAL)
        });
        if !is_violated.contains(&true) {
            return true;
        } else if attempt == MAX_PROJECTIONS || failures == 2 {
            break;
        }
        let binds = |&k: &usize| is_violated[k] || allowed(k) == (0.0, 0.0);
        constrained.extend((0..indices.len()).filter(binds).map(|k| k as u32));
        constrained.sort_unstable();
        constrained.dedup();
        let some = (constrained.len() < indices.len()).then(|| columns.select(&constrained, team));
        let constraints = Constraints {
            indices: &Vec::from_iter(constrained.iter().map(|&k| indices[k as usize])),
            columns: some.as_ref().unwrap_or(columns),
        };
        // Rows on their edge get a little freedom at first, in case the others cannot do it.
        let (zeros, edge_freedom) =
            (vec![0.0; constrained.len()], 1e-4_f64.powi(attempt as i32 + 2));
        failures += usize::from(!project(form, constraints, &zeros, edge_freedom, y, team));
    }
    false
}
