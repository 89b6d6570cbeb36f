//! λ_max: the smallest penalty weight at which the penalised coefficients are 0.

use std::ops::Range;

use super::repair::repair;
use crate::formulation::form::Formulation;
use crate::linalg::vector::norm;
use crate::parallel::team::{Alone, Team};
use crate::problem::elastic::Elastic;
use crate::problem::objective::Objective;
use crate::problem::penalty::group::{Member, excess_at_zero};
use crate::problem::penalty::table::Penalty;

/// A score within this fraction of the largest score from a kink counts as on the kink.
const KINK_WIDTH: f64 = 1e-9;

/// The smallest weight of the l1 or group `penalty` at which `x` is optimal. With g the gradient,
/// it is max_i |g_i|/factor_i for l1, and max_G ‖soft_threshold(g_G, l1)‖/factor_G for groups.
///
/// `x` is in the form's coordinates, and must be 0 where the penalty acts and optimal elsewhere.
pub(crate) fn weight_to_hold(
    form: &Formulation,
    penalty: Penalty,
    x: &[f64],
    team: &dyn Team,
) -> f64 {
    let gradient = form.matrix.rmatvec(&feasible_slopes(form, x, team), team);
    weight_for_gradient(form, penalty, x, &gradient)
}

/// As [`weight_to_hold`], given the gradient of all else at `x`.
pub(crate) fn weight_for_gradient(
    form: &Formulation,
    penalty: Penalty,
    x: &[f64],
    gradient: &[f64],
) -> f64 {
    let penalties = &form.objective.penalties;
    let member = |i: usize, l1: f64| {
        let term = Elastic { l1: l1 * penalties.factor(i), ..penalties.elastic(i) };
        Member { term, tilt: -gradient[i], curvature: 0.0 }
    };
    let threshold = |i: usize| match penalties.factor(i) {
        0.0 => 0.0,
        factor => excess_at_zero(&[member(i, 0.0)]) / factor,
    };
    let Some(blocks) = &form.blocks else {
        return (0..penalties.columns).map(threshold).fold(0.0, f64::max);
    };
    let needed = |block: Range<usize>| {
        let excess = |l1| excess_at_zero(&block.clone().map(|i| member(i, l1)).collect::<Vec<_>>());
        if penalty == Penalty::GroupL2 {
            return match penalties.group_factors.get(block.start) {
                0.0 => 0.0,
                factor => excess(penalties.l1) / factor,
            };
        }
        // The group penalty lowers the l1 weight that a zero group needs; find it by bisection.
        let (mut low, mut high) = (0.0, block.clone().map(threshold).fold(0.0, f64::max));
        let weight = penalties.group_weight(block.start);
        if weight > 0.0 && norm(&x[block.clone()]) == 0.0 {
            for _ in 0..f64::MANTISSA_DIGITS {
                let middle = 0.5 * (low + high);
                *(if excess(middle) <= weight { &mut high } else { &mut low }) = middle;
            }
        }
        high
    };
    blocks.iter().filter(|block| block.start < penalties.columns).map(needed).fold(0.0, f64::max)
}

/// A subgradient of the datafit at `x`, repaired to satisfy the unpenalised columns' constraints.
fn feasible_slopes(form: &Formulation, x: &[f64], team: &dyn Team) -> Vec<f64> {
    let scores = form.matrix.matvec(x, team);
    let mut slopes = if form.rows.are_smooth_datafit() {
        form.datafit.gradient(&scores, team)
    } else {
        let width = KINK_WIDTH * scores.iter().fold(0.0, |most: f64, score| most.max(score.abs()));
        // On a kink any slope will do. The middle one leaves repair the most room.
        let slope = |j: usize, offset: f64| form.rows.get(j).slope(scores[j] + offset);
        team.tabulate(scores.len(), |j| 0.5 * (slope(j, -width) + slope(j, width)))
    };
    if let Some(unpenalised) = &form.unpenalised {
        repair(form, unpenalised, &scores, &mut slopes, team);
    }
    slopes
}

/// An l2 that bounds the loss's curvature, so that it at least halves the fit in every direction.
pub(crate) fn dominant_l2(form: &Formulation) -> f64 {
    let Objective { loss, observed, penalties, .. } = &form.objective;
    let (rows, total) = (observed.len() as f64, observed.total_weight());
    let curvature = match loss.curvature_bound(total / rows) {
        // Where there is no bound, the curvature at the fit is about the size of the slopes at 0.
        _ if loss.has_unbounded_curvature() => {
            let slopes =
                form.datafit.gradient(&vec![0.0; form.matrix.outputs * observed.len()], &Alone);
            total.max(slopes.iter().map(|slope| slope.abs()).sum()) / rows
        }
        f64::INFINITY => total / rows,
        bound => bound,
    };
    let ones = rows * penalties.intercepts() as f64;
    curvature * (form.total_square - ones).max(0.0)
}
