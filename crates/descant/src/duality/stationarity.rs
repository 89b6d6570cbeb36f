//! The certificate of a problem that is not convex, and so has no duality gap.
//!
//! Stationarity is max_i dist(−∇_i f, ∂ψ_i(x_i)) / l1, over the coefficients and the intercepts. It
//! is 0 exactly at the points that satisfy the first-order conditions.

use super::certificate::{Certificate, Evidence};
use super::scaling::{fused_value, penalty_value};
use crate::formulation::form::Formulation;
use crate::formulation::point::Evaluation;
use crate::linalg::vector::clip;
use crate::parallel::team::Team;

/// `at` must be a point of the primal form.
pub(super) fn certify(form: &Formulation, at: &Evaluation, team: &dyn Team) -> Certificate {
    let penalties = &form.objective.penalties;
    let of_intercepts = &at.gradient[at.gradient.len() - penalties.intercepts()..];
    let distance = |place: usize| {
        let i = at.unscreened[place] as usize;
        // Undo centring, which subtracts a multiple of the intercept's derivative from each
        // column's.
        let centred_off =
            of_intercepts.get(i % penalties.outputs).map_or(0.0, |g| g * form.data_shift(i));
        let descent = -at.gradient[place] - centred_off;
        if at.point[i] == 0.0 && descent.abs() <= penalties.l1_of(i) {
            return 0.0;
        }
        let slopes = penalties.term(i).subdifferential(at.point[i]);
        slopes.map_or(f64::INFINITY, |(left, right)| (descent - clip(descent, left, right)).abs())
    };
    let largest =
        team.map_chunks(at.gradient.len(), |places| places.map(distance).fold(0.0, f64::max));
    let stationarity = largest.into_iter().fold(0.0, f64::max) / penalties.l1;

    let objective = form.loss_at(at, team)
        + penalty_value(form, &at.point, Some(&at.unscreened), team)
        + fused_value(form, &at.linear.residuals, team);
    let unit =
        objective.abs().max(objective - form.datafit.lower_bound()).max(f64::MIN_POSITIVE.sqrt());
    let rounding = 4.0 * f64::EPSILON * unit;
    Certificate {
        objective,
        gap: None,
        stationarity: Some(stationarity),
        infeasibility: 0.0,
        is_feasible: true,
        error: stationarity * unit,
        unit,
        rounding,
        allowance: rounding,
        least_gap: 0.0,
        evidence: Evidence::Checked,
        is_separating: false,
        floor: f64::NEG_INFINITY,
        is_zero_to_rounding: false,
        stands_alone: true,
    }
}
