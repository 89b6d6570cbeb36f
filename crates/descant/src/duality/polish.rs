//! Better dual points for nearly collinear columns, where the loss's slopes alone mislead.
//!
//! Large cancelling coefficients put rounding noise into the slopes, far above what dual
//! feasibility allows. Conversely, a tiny gradient can lie along a flat direction with a large
//! decrease. Projecting the slopes onto the optimality conditions removes the noise and reveals
//! that decrease.

use super::projection::{Constraints, ORTHOGONAL, Projection, project};
use crate::formulation::form::Formulation;
use crate::formulation::point::Pair;
use crate::linalg::vector::clip;
use crate::parallel::team::Team;

/// A correlation's error is negligible below this fraction of the tolerance times its l1 weight.
const NEGLIGIBLE: f64 = 0.1;

/// Projects the pair's slopes y onto −A_iᵀy = ψ_i′(x_i), for every i at which ψ_i is
/// differentiable. Returns the new slopes and the projection's outcome; `None` with groups or a
/// custom penalty.
///
/// A column is left out if moving the slopes by `distance` could not spoil a gap of `tol`. Columns
/// of small norm are often linearly dependent, and would make the constraints inconsistent.
pub(super) fn polished(
    form: &Formulation,
    pair: &Pair,
    distance: f64,
    tol: f64,
    team: &dyn Team,
) -> Option<(Vec<f64>, Projection)> {
    let penalties = &form.objective.penalties;
    (penalties.group_l2 == 0.0).then_some(())?;
    let (mut free, mut wanted) = (Vec::new(), Vec::new());
    let size = pair.dual_norm(team);
    for (i, _) in pair.correlations() {
        if pair.x[i] != 0.0 || penalties.l1_of(i) == 0.0 {
            let (left, right) = penalties.term(i).elastic()?.subdifferential(pair.x[i]);
            let (length, negligible) =
                (form.data_square(i).sqrt(), NEGLIGIBLE * tol * penalties.l1_of(i));
            if left == right && length > 0.0 && distance * length >= negligible {
                free.push(i as u32);
                // Rounding must not carry a long column's correlation past its l1 term.
                let rounding_bound = size * form.data_rounding_bound(i, ORTHOGONAL);
                let margin = clip(rounding_bound - negligible, 0.0, penalties.l1_of(i));
                wanted.push(left - clip(left, -margin, margin));
            }
        }
    }
    let (columns, mut y) = (&form.columns_with_linear(&free, team), pair.slopes(team));
    let constraints = Constraints { indices: &free, columns, scores: pair.scores };
    let projection = project(form, constraints, &wanted, 0.0, &mut y, team);
    Some((y, projection))
}
