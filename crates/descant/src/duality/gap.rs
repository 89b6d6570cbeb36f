//! The objective of a point, and the duality gap that bounds its distance from the optimum.
//!
//! For any x and y, objective(x) − dual(y) is a sum of Fenchel-Young gaps, one for each row and
//! column. None is negative, so the sum keeps its digits however large the objective is.

use super::certificate::{Certificate, ROUNDING_MARGIN, allowance};
use super::polish::polished;
use super::repair::{is_affordable, repair};
use super::scaling::{dual_scales, penalty_gap, penalty_value};
use crate::formulation::form::{Formulation, Unpenalised};
use crate::formulation::point::{DataProducts, Evaluation, Pair};
use crate::linalg::vector::{clip, norm};
use crate::parallel::team::Team;
use crate::problem::objective::Objective;
use crate::tuning::values::tuning;

/// Without a gap, a cosine between the slopes and a column counts this many times as a relative
/// error. The true error is about its square times the condition number, so this is conservative.
const COSINE_WEIGHT: f64 = 100.0;
/// A measure below this share of the objective may end the run, so it is checked by a projection.
const CONFIRMED_BELOW: f64 = 1e-2;

/// No effort goes into making a gap smaller than `tol` asks.
pub(crate) fn certify(
    form: &Formulation,
    at: &Evaluation,
    tol: f64,
    team: &dyn Team,
) -> Certificate {
    let pair = &form.side.pair(at);
    let penalty = penalty_value(form, pair.x, pair.columns, team);
    let objective = form.side.joined(form.datafit.value(pair.scores, team), penalty, team);
    let Rounding { of_slopes: noise, of_objective } = Rounding::of(form, pair, team);
    let rounding = team.total(of_objective);
    let allowed = |gap: f64| gap.max(0.0) + allowance(objective, rounding);
    let enough = tol * objective.abs();
    let mut gap = repaired_gap(form, pair, team).map(allowed);
    if gap.is_none_or(|gap| gap > enough) {
        gap = polished_gap(form, pair, noise, team)
            .map(allowed)
            .into_iter()
            .chain(gap)
            .reduce(f64::min);
    }
    let error = match form.unpenalised {
        Some(_) => gap.unwrap_or(f64::INFINITY),
        None => optimality_measure(form, pair, objective, noise, team),
    };
    if form.unpenalised.is_none() && error <= enough {
        gap = unpenalised_gap(form, pair, team).map(allowed).filter(|&gap| gap <= enough);
    }
    let is_built_in = form.objective.is_built_in();
    Certificate {
        objective,
        gap,
        error,
        rounding,
        unit: objective.abs(),
        is_separating: penalty == 0.0 && !team.is_distributed() && separates(&form.objective, pair),
        floor: if is_built_in && form.unpenalised.is_some() { 0.0 } else { f64::NEG_INFINITY },
        is_zero_to_rounding: is_built_in && objective <= rounding && rounding.is_finite(),
        stands_alone: false,
    }
}

fn repaired_gap(form: &Formulation, pair: &Pair, team: &dyn Team) -> Option<f64> {
    let unpenalised = form.unpenalised.as_ref()?;
    if unpenalised.indices.is_empty() {
        return scaled_gap(form, pair, team);
    }
    gap_from(form, pair, pair.slopes(team), unpenalised, team)
}

/// Without any penalty every column needs repair, which is worth trying at the last point only.
fn unpenalised_gap(form: &Formulation, pair: &Pair, team: &dyn Team) -> Option<f64> {
    let indices = form.objective.penalties.unpenalised_columns();
    (form.objective.is_built_in() && is_affordable(indices.len(), form.matrix.nonzeros()))
        .then_some(())?;
    let all = Unpenalised { columns: form.matrix.data_columns(&indices, team), indices };
    gap_from(form, pair, pair.slopes(team), &all, team)
}

/// A second try, for when x is as stationary as the noise in the slopes can show.
fn polished_gap(form: &Formulation, pair: &Pair, noise: f64, team: &dyn Team) -> Option<f64> {
    let unpenalised = form
        .unpenalised
        .as_ref()
        .filter(|_| tuning().polish && pair.is_x_first && !team.is_distributed())?;
    let is_stationary = |(i, correlation): (usize, f64)| {
        let allowed =
            form.objective.penalties.term(i).elastic().map(|term| term.subdifferential(pair.x[i]));
        allowed.is_some_and(|(left, right)| {
            (correlation - clip(correlation, left, right)).abs()
                <= noise * form.data_square(i).sqrt()
        })
    };
    pair.correlations().all(is_stationary).then_some(())?;
    gap_from(form, pair, polished(form, pair, team)?, unpenalised, team)
}

/// The gap of the dual point that repair and scaling make of these slopes.
fn gap_from(
    form: &Formulation,
    pair: &Pair,
    mut slopes: Vec<f64>,
    unpenalised: &Unpenalised,
    team: &dyn Team,
) -> Option<f64> {
    repair(form, unpenalised, &mut slopes, team).then_some(())?;
    let DataProducts { columns, values } = form.side.data_products(form, pair.x, &slopes, team);
    scaled_gap(
        form,
        &Pair { y: &slopes, sign: 1.0, columns: columns.as_deref(), products: &values, ..*pair },
        team,
    )
}

fn scaled_gap(form: &Formulation, pair: &Pair, team: &dyn Team) -> Option<f64> {
    let gap = |scale: f64| {
        let losses = form.datafit.fenchel_gap(pair.scores, pair.y, pair.sign * scale, team);
        form.side.joined(losses, penalty_gap(form, pair, scale, team), team)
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
    let size = norm(pair.y);
    let mut measure = form.datafit.fenchel_gap(pair.scores, pair.y, pair.sign, team);
    let mut cosine: f64 = 0.0;
    for (column, correlation) in pair.correlations() {
        let (term, x) = (form.objective.penalties.term(column), pair.x[column]);
        let (lower, upper) = term.conjugate_domain();
        let length = form.data_square(column).sqrt();
        let blur = length * (noise + ROUNDING_MARGIN * f64::EPSILON * size);
        let correlation = correlation - clip(correlation, -blur, blur);
        let allowed = clip(correlation, lower, upper);
        measure += term.fenchel_gap(x, allowed) + ((correlation - allowed) * x).abs();
        cosine = cosine.max((correlation - allowed).abs() / (length * size));
    }
    measure += COSINE_WEIGHT * cosine * objective.abs();
    if measure <= CONFIRMED_BELOW * objective.abs()
        && let Some(slopes) = polished(form, pair, team)
    {
        measure = measure.max(form.datafit.fenchel_gap(pair.scores, &slopes, 1.0, team));
    }
    measure
}

/// What the rounding of the scores can do.
struct Rounding {
    /// To their norm.
    of_slopes: f64,
    of_objective: f64,
}

impl Rounding {
    fn of(form: &Formulation, pair: &Pair, team: &dyn Team) -> Self {
        let Objective { loss, observed, .. } = &form.objective;
        let square = |values: &[f64]| {
            team.map_chunks(values.len(), |chunk| values[chunk].iter().map(|v| v * v).sum::<f64>())
                .into_iter()
                .sum::<f64>()
        };
        let mut magnitude = square(pair.scores);
        if pair.is_x_first {
            let terms = |places: std::ops::Range<usize>| {
                let columns =
                    places.map(|place| pair.correlation(place).0).filter(|&i| pair.x[i] != 0.0);
                columns.map(|i| form.data_square(i) * pair.x[i].powi(2)).sum::<f64>()
            };
            magnitude += team.map_chunks(pair.products.len(), terms).into_iter().sum::<f64>();
        }
        let blur = ROUNDING_MARGIN * f64::EPSILON * magnitude.sqrt();
        let heaviest = observed.largest_weight();
        if !loss.is_smooth() {
            return Self {
                of_slopes: 0.0,
                of_objective: blur * heaviest * (pair.y.len() as f64).sqrt(),
            };
        }
        let mut curvature = loss.of_row(1.0, heaviest).curvature_bound();
        if curvature.is_infinite() {
            curvature = form
                .datafit
                .curvature(pair.scores, &pair.slopes(team), team)
                .into_iter()
                .fold(0.0, f64::max);
        }
        Self {
            of_slopes: blur * curvature,
            of_objective: blur * (square(pair.y).sqrt() + blur * curvature),
        }
    }
}

/// Whether every margin is positive, and x can grow without meeting a bound.
fn separates(objective: &Objective, pair: &Pair) -> bool {
    let Objective { loss, observed, penalties, .. } = objective;
    let is_right = |(row, score): (usize, &f64)| {
        observed.weight(row) == 0.0 || observed.targets[row] * score > 0.0
    };
    let can_grow = |(column, &x): (usize, &f64)| {
        let (lower, upper) = penalties.term(column).domain();
        x == 0.0 || (if x > 0.0 { upper } else { lower }).is_infinite()
    };
    // A piecewise quadratic loss of the margin reaches 0; any other only nears it.
    let never_vanishes = loss.is_classification() && loss.smooth_formula().is_some();
    never_vanishes
        && objective.is_built_in()
        && pair.scores.iter().enumerate().all(is_right)
        && pair.x.iter().enumerate().all(can_grow)
}
