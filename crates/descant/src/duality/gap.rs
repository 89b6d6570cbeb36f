//! The objective of a point, and the duality gap that bounds its distance from the optimum.
//!
//! For any x and y, objective(x) − dual(y) is a sum of Fenchel-Young gaps f(u) + f*(v) − u·v, one
//! for each row and column (Rockafellar, Convex Analysis, §31). No term is negative, so the sum has
//! no cancellation however large the objective is.

use super::certificate::{Certificate, Evidence};
use super::polish::polished;
use super::relaxation::relaxed;
use super::repair::{repair, violations};
use super::rounding::{Magnitudes, ROUNDING_MARGIN, Sensitivity};
use super::scaling::{dual_scales, fused_value, linear_gap, penalty_gap, penalty_value};
use super::separation::separates;
use super::stationarity;
use crate::formulation::form::{Formulation, Unpenalised};
use crate::formulation::point::{DataProducts, Evaluation, Pair};
use crate::linalg::vector::{clip, norm};
use crate::parallel::team::Team;
use crate::problem::predictor::Predictor;
use crate::tuning::values::tuning;

/// Weight of the largest cosine between the slopes and a column in the optimality measure. The true
/// relative error is about the squared cosine times the condition number.
const COSINE_WEIGHT: f64 = 100.0;
/// Relative rounding error of the objective above which the scores are recomputed exactly.
const EXACT_FROM: f64 = 1e-9;
/// When testing for a zero objective, cancelling terms count up to this multiple of the scores'
/// norm.
const MAX_CANCELLATION: f64 = 1e6;

/// How much effort goes into a gap.
#[derive(Clone, Copy)]
pub(crate) struct Demand {
    /// The relative gap at which no further dual points are tried.
    pub tol: f64,
    /// Whether the solver has stalled. The gap is linear in the cosines while the true error is
    /// quadratic, so the dual point is then polished as soon as the cosines are below the
    /// tolerance.
    pub is_stuck: bool,
}

/// Certifies `answer`, the user's coefficients at the evaluation `at`.
///
/// The gap is the smallest of up to three, each tried only if the last was too large: from the
/// repaired slopes, from the polished slopes, and from the problem without its negligible
/// penalties.
pub(crate) fn certify(
    form: &Formulation,
    at: &Evaluation,
    answer: &Predictor,
    Demand { tol, is_stuck }: Demand,
    team: &dyn Team,
) -> Certificate {
    if !form.objective.penalties.is_convex() {
        return stationarity::certify(form, at, team);
    }
    let mut pair = form.side.pair(at);
    let penalty =
        penalty_value(form, pair.x, pair.columns, team) + fused_value(form, pair.residuals, team);
    let value = |scores: &[f64]| form.side.joined(form.datafit.value(scores, team), penalty, team);
    let mut objective = form.side.joined(form.loss_at(at, team), penalty, team);

    let sizes = Magnitudes::of(form, &pair, team);
    let sensitivity = Sensitivity::of(form, &pair, sizes.uncentred, team);
    let objective_error = |magnitude: f64| team.sum_over_ranks(sensitivity.of_objective(magnitude));
    let (noise, mut uncertainty) =
        (sensitivity.of_slopes(sizes.centred), objective_error(sizes.uncentred));
    let exact;
    if uncertainty > EXACT_FROM.min(tol) * objective.abs() && !team.is_distributed() {
        exact = form.exact_scores(answer, team);
        (pair.scores, objective, uncertainty) =
            (&exact, value(&exact), objective_error(sizes.scores));
    }
    let allowance = 4.0 * f64::EPSILON * objective.abs() + uncertainty / ROUNDING_MARGIN;
    // Weights below 1 can make the Cox loss negative, and so 0 by chance.
    let unit = objective.abs().max(objective - form.datafit.lower_bound());
    let (pair, target_gap) = (&pair, tol * unit);
    let zero = objective_error(sizes.uncentred.min(MAX_CANCELLATION * sizes.scores));
    let is_built_in = form.objective.is_built_in();
    let least = form.datafit.lower_bound();
    let is_zero_to_rounding = is_built_in
        && least == 0.0
        && objective <= zero
        && zero.is_finite()
        && (penalty <= 0.5 * objective || sizes.coefficients_are_negligible(form, pair, team));

    // The scores' rounding error, which is large for nearly collinear columns, limits the accuracy
    // of any dual point. With unpenalised columns the uncentred magnitude applies, since the
    // orthogonality constraints are only known to the last digits of the user's data.
    let has_free_columns = form.unpenalised.as_ref().is_none_or(|free| {
        free.indices.first().is_some_and(|&i| (i as usize) < form.objective.penalties.columns)
    });
    let hidden_gap =
        sensitivity.of_gap(if has_free_columns { sizes.uncentred } else { sizes.centred });
    let allowed = |gap: f64| gap.max(0.0) + allowance + hidden_gap;
    let mut gap = repaired_gap(form, pair, team).map(allowed);
    // Polishing copies the free columns, which under an l2 penalty alone are all of them.
    let is_costly =
        form.objective.has_quadratic_gap() && form.matrix.data.design.is_too_large_to_copy();
    if gap.is_none_or(|gap| gap > target_gap && !is_costly) {
        let accepted_noise = if is_stuck { tol * sensitivity.slopes } else { 0.0 };
        let second = polished_gap(form, pair, noise.max(accepted_noise), tol, team).map(allowed);
        gap = second.into_iter().chain(gap).reduce(f64::min);
    }
    if is_stuck
        && gap.is_none_or(|gap| gap > target_gap)
        && let Some((relaxed, dropped)) = relaxed(form, pair, [noise, target_gap, tol], team)
    {
        let hidden_gap = sensitivity.of_gap(sizes.uncentred);
        let third =
            unpenalised_gap(&relaxed, pair, team).map(|gap| allowed(gap) + dropped + hidden_gap);
        gap = third.into_iter().chain(gap).reduce(f64::min);
    }
    let (mut error, mut evidence) = match form.unpenalised {
        Some(_) => (gap.unwrap_or(f64::INFINITY), Evidence::Checked),
        None => (optimality_measure(form, pair, objective, noise, team), Evidence::Gradient),
    };
    if evidence == Evidence::Gradient && is_zero_to_rounding {
        gap = Some(allowed(objective));
    } else if evidence == Evidence::Gradient
        && (error <= target_gap || is_stuck && form.linear.is_some())
    {
        let is_small = error <= target_gap;
        gap = unpenalised_gap(form, pair, team).map(allowed);
        (error, evidence) = match gap.or_else(|| is_small.then(|| newton_gain(form, pair, team))?) {
            Some(found) => (found, Evidence::Checked),
            None if is_small && (is_stuck || form.linear.is_none()) => {
                (error, Evidence::Inconclusive)
            }
            None => (error, Evidence::Gradient),
        };
    }
    Certificate {
        objective,
        gap,
        stationarity: None,
        infeasibility: 0.0,
        is_feasible: true,
        error,
        evidence,
        allowance,
        least_gap: allowance + hidden_gap,
        rounding: objective_error(sizes.centred),
        unit,
        is_separating: penalty == 0.0 && !team.is_distributed() && separates(form, pair, team),
        floor: if is_built_in && form.unpenalised.is_some() { least } else { f64::NEG_INFINITY },
        is_zero_to_rounding,
        stands_alone: false,
    }
}

/// The gap of the pair's dual point, after repair (if it is needed) and scaling.
fn repaired_gap(form: &Formulation, pair: &Pair, team: &dyn Team) -> Option<f64> {
    let unpenalised = form.unpenalised.as_ref()?;
    let is_violated = || match form.linear {
        Some(_) => violations(form, unpenalised, &pair.slopes(team), 1.0, team).contains(&true),
        None => violations(form, unpenalised, pair.y, pair.sign, team).contains(&true),
    };
    if unpenalised.indices.is_empty() || !is_violated() {
        return scaled_gap(form, pair, team);
    }
    gap_from(form, pair, pair.slopes(team), 0.0, unpenalised, team)
}

/// The gap after repairing against all unpenalised columns. Without any penalty that is the whole
/// matrix, so this is only tried at the last point.
fn unpenalised_gap(form: &Formulation, pair: &Pair, team: &dyn Team) -> Option<f64> {
    let indices = form.objective.penalties.unpenalised_columns();
    form.objective.is_built_in().then_some(())?;
    let all = Unpenalised { columns: form.columns_with_linear(&indices, team), indices };
    gap_from(form, pair, pair.slopes(team), 0.0, &all, team)
}

/// The decrease predicted by a Newton step on the free coefficients, if that system can be solved.
/// It replaces the gap where no dual point is feasible, as when a coefficient has no finite
/// optimum.
fn newton_gain(form: &Formulation, pair: &Pair, team: &dyn Team) -> Option<f64> {
    let (slopes, projection) = polished(form, pair, 0.0, 0.0, team)?;
    let (slopes, multipliers) = slopes.split_at(pair.y.len());
    let gain = || form.datafit.fenchel_gap(pair.scores, slopes, 1.0, team);
    let of_rows = linear_gap(form, &Pair { multipliers, ..*pair }, 1.0, team);
    projection.is_solved.then(|| projection.gain.unwrap_or_else(gain) + of_rows)
}

/// The gap of the polished dual point. `None` unless every column's violation of the optimality
/// conditions is at most `noise`·‖A_i‖, where `noise` bounds the error in the slopes.
fn polished_gap(
    form: &Formulation,
    pair: &Pair,
    noise: f64,
    tol: f64,
    team: &dyn Team,
) -> Option<f64> {
    let unpenalised = form
        .unpenalised
        .as_ref()
        .filter(|_| tuning().polish && pair.is_x_first && !team.is_distributed())?;
    let worse = |worst: f64, (i, correlation): (usize, f64)| {
        let (left, right) = form.objective.penalties.term(i).elastic()?.subdifferential(pair.x[i]);
        let (excess, length) =
            ((correlation - clip(correlation, left, right)).abs(), form.data_square(i).sqrt());
        (excess <= noise * length).then(|| worst.max(excess / length))
    };
    let worst = pair.correlations().try_fold(0.0, worse)?;
    let (slopes, projection) = polished(form, pair, worst, tol, team)?;
    let hidden_gap = projection.gain.map_or(0.0, |_| projection.noise);
    gap_from(form, pair, slopes, hidden_gap, unpenalised, team)
}

/// Repairs and scales `slopes`, and returns (√gap + √noise)². The noise is the repair's squared
/// rounding error plus `hidden_gap`, the part of the gap that the datafit cannot evaluate.
fn gap_from(
    form: &Formulation,
    pair: &Pair,
    mut slopes: Vec<f64>,
    hidden_gap: f64,
    unpenalised: &Unpenalised,
    team: &dyn Team,
) -> Option<f64> {
    let noise = hidden_gap + repair(form, unpenalised, pair.scores, &mut slopes, team)?;
    noise.is_finite().then_some(())?;
    let DataProducts { columns, values } = form.side.data_products(form, pair.x, &slopes, team);
    let (y, multipliers) = slopes.split_at(pair.y.len());
    scaled_gap(
        form,
        &Pair {
            y,
            multipliers,
            sign: 1.0,
            columns: columns.as_deref(),
            products: &values,
            ..*pair
        },
        team,
    )
    .map(|gap| (gap.max(0.0).sqrt() + noise.sqrt()).powi(2))
}

/// The smallest finite gap of the dual points s·y, over the scales s from [`dual_scales`].
fn scaled_gap(form: &Formulation, pair: &Pair, team: &dyn Team) -> Option<f64> {
    let gap = |scale: f64| {
        let losses = form.datafit.fenchel_gap(pair.scores, pair.y, pair.sign * scale, team);
        form.side.joined(losses, penalty_gap(form, pair, scale, team), team)
            + linear_gap(form, pair, scale, team)
    };
    dual_scales(form, pair, team)
        .into_iter()
        .map(gap)
        .filter(|gap| gap.is_finite())
        .reduce(f64::min)
}

/// The gap that the dual point would give if it were feasible, plus its worst infeasibility.
fn optimality_measure(
    form: &Formulation,
    pair: &Pair,
    objective: f64,
    noise: f64,
    team: &dyn Team,
) -> f64 {
    let size = norm(pair.y).hypot(norm(pair.multipliers));
    let mut measure = form.datafit.fenchel_gap(pair.scores, pair.y, pair.sign, team)
        + linear_gap(form, pair, 1.0, team);
    let mut cosine: f64 = 0.0;
    for (column, correlation) in pair.correlations() {
        let (term, x) = (form.objective.penalties.term(column), pair.x[column]);
        let (lower, upper) = term.conjugate_domain();
        let length = form.data_square(column).sqrt();
        let rounding_bound = length * noise
            + size * form.data_rounding_bound(column, ROUNDING_MARGIN * f64::EPSILON);
        let correlation = correlation - clip(correlation, -rounding_bound, rounding_bound);
        let allowed = clip(correlation, lower, upper);
        measure += term.fenchel_gap(x, allowed) + ((correlation - allowed) * x).abs();
        cosine = cosine.max((correlation - allowed).abs() / (length * size));
    }
    // The method of multipliers converges only linearly, so the digits that it would need to make the
    // cosine itself small cost more than a check that comes too early.
    measure
        + COSINE_WEIGHT
            * if form.linear.is_some() { cosine * cosine } else { cosine }
            * objective.abs()
}
