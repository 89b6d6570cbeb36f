//! The outer loop. Each round certifies the point from the original data, picks a working set,
//! and minimises a subproblem of it about as far as the last certificate makes worthwhile.

use std::sync::Arc;

use super::inner::extrapolation::Extrapolation;
use super::inner::restart::Goal;
use super::observer::Embedding;
use super::outer::line_search::backtrack;
use super::outer::smoothing::SmoothingSchedule;
use super::outer::warm_start::WarmStart;
use super::outer::working_set::WorkingSet;
use super::schedule::distributed;
use super::state::SolverState;
use super::status::Status;
use super::subproblem::build;
use crate::duality::certificate::Certificate;
use crate::error::Result;
use crate::formulation::form::{Formulation, Side};
use crate::parallel::team::Team;

/// The share of its first movement that a round leaves: much while the subproblem is likely to change,
/// little once it has settled.
const UNSETTLED_REDUCTION: f64 = 0.15;
const SETTLED_REDUCTION: f64 = 1e-4;
/// A round aims this far below the tolerance, since falling just short costs a whole round.
const AIM: f64 = 0.5;
/// Work up to this share of a round's own cost is spent whatever it achieves.
const FREE_WORK: f64 = 0.15;
/// Even free work stops at this share. Smoothed subproblems are about to be re-centred, so stop sooner.
const LEAST_REDUCTION: f64 = 1e-12;
const LEAST_SMOOTHED_REDUCTION: f64 = 1e-8;
/// Movement says little of a custom certificate, and an unbounded subproblem never stops moving. So such
/// a round ends after this many passes' work, or this share of the run's so far.
const CUSTOM_ROUND_PASSES: f64 = 16.0;
const CUSTOM_ROUND_SHARE: f64 = 0.25;

pub(crate) fn rounds(run: &mut SolverState, warm_start: &mut WarmStart) -> Result<Status> {
    let form = run.form.clone();
    let is_near = warm_start.reached().is_some();
    let (mut point, smoothing, mut at) = warm_start.take_up(&form, &run.config.settings, run.pool);
    let mut tuner = SmoothingSchedule::new(&smoothing);
    let mut smoothing = Arc::new(smoothing);
    // Whether its subproblem was easy, and whether its working set had settled.
    let mut last_round = None;
    loop {
        let (certificate, status) = run.judge(&point, &at)?;
        if let Some(status) = status {
            warm_start.leave(&form, point, at);
            return Ok(status);
        }
        if let Some(last_round) = last_round.filter(|_| form.needs_smoothing()) {
            smoothing =
                Arc::new(tuner.recentre(&form, &smoothing, (&at, &certificate), last_round));
            at = form.evaluate_at(&point, at.image, &smoothing, run.pool);
        }
        let set = WorkingSet::choose(&form, &point, &at, last_round.is_none(), run.pool);
        let subproblem = match run.pool.is_distributed() {
            true => {
                let sigma_primes = distributed::sigma_primes(run, &set);
                build::echoing(&form, &set, &point, (&at, &smoothing), sigma_primes, run.pool)
            }
            false => build::fast(
                &form,
                &set,
                &point,
                (&at, &smoothing),
                &mut warm_start.gram_cache,
                run.pool,
            ),
        };
        let l1 = form.objective.elastic.l1;
        let extrapolation = (is_near && last_round.is_none() && has_forecasts(&form))
            .then(|| warm_start.path_history.extrapolation(l1, &subproblem, &set.coordinates));
        let goal = goal(run, &set, (&certificate, extrapolation), &tuner, is_near);
        let old_image = build::is_approximate(&form).then_some(at.image);
        drop((at.slopes, at.unscreened, at.gradient));
        let coordinates = set.coordinates;
        let embedding = Embedding {
            form: form.clone(),
            smoothing: smoothing.clone(),
            point: Arc::new(point),
            coordinates: coordinates.clone(),
        };
        let (values, is_easy) =
            warm_start.descent.minimise(run, &subproblem, Some(&embedding), goal);
        last_round = Some((is_easy, set.is_settled));
        point = embedding.into_point(&values);
        let mut image = form.image(&point, run.pool);
        if let Some(old_image) = old_image {
            backtrack(
                &form,
                &coordinates,
                (&subproblem.start, &old_image),
                (&mut point, &mut image),
                run.pool,
            );
        }
        drop(subproblem);
        at = form.evaluate_at(&point, image, &smoothing, run.pool);
    }
}

fn has_forecasts(form: &Formulation) -> bool {
    form.objective.elastic.l1 > 0.0
        && form.side == Side::Primal
        && form.blocks.is_none()
        && !form.needs_smoothing()
}

/// After a neighbouring problem's optimum, `is_near`, the first working set is usually the last.
fn goal(
    run: &SolverState,
    set: &WorkingSet,
    (certificate, extrapolation): (&Certificate, Option<Extrapolation>),
    tuner: &SmoothingSchedule,
    is_near: bool,
) -> Goal {
    let form = &run.form;
    let error = extrapolation
        .as_ref()
        .map_or(0.0, |extrapolation| extrapolation.error)
        .max(certificate.error);
    let needed = AIM * run.config.settings.tol * certificate.unit / error;
    // Movement is quadratic in the distance from the optimum. So is the gap of a smooth, strongly
    // convex problem; any other gap is linear in it.
    let is_quadratic = form.objective.is_strongly_convex() && form.objective.loss.is_smooth();
    let last = needed.min(AIM).powi(if is_quadratic { 1 } else { 2 });
    let usual = match set.is_settled {
        _ if form.needs_smoothing() => tuner.reduction,
        _ if is_near && !build::is_approximate(form) => LEAST_REDUCTION,
        true => SETTLED_REDUCTION,
        false => UNSETTLED_REDUCTION,
    };
    Goal {
        enough: usual.max(last),
        plenty: if form.needs_smoothing() {
            LEAST_SMOOTHED_REDUCTION
        } else {
            last.max(LEAST_REDUCTION)
        },
        extrapolation,
        free_work: FREE_WORK * run.pass_work,
        renewal_work: run.pass_work,
        most_work: match form.objective.custom.is_some() && !form.needs_smoothing() {
            true => (CUSTOM_ROUND_PASSES * run.pass_work).max(CUSTOM_ROUND_SHARE * run.work),
            false => f64::INFINITY,
        },
    }
}
