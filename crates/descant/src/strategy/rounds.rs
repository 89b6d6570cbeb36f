//! The outer loop. Each round certifies the point from the original data, picks a working set,
//! and minimises a model of it about as far as the last certificate makes worthwhile.

use std::sync::Arc;

use super::Status;
use super::descent::Goal;
use super::forecast::Forecast;
use super::line_search::backtrack;
use super::run::Run;
use super::sight::Scene;
use super::smoothing::Tuner;
use super::working_set::WorkingSet;
use super::{Trail, ranks, subproblem};
use crate::error::Result;
use crate::problem::form::{Certificate, Formulation, Side};
use crate::problem::team::Team;

/// The share of its first movement that a round leaves: much while the model is likely to change,
/// little once it has settled.
const UNSETTLED_REDUCTION: f64 = 0.15;
const SETTLED_REDUCTION: f64 = 1e-4;
/// A round aims this far below the tolerance, since falling just short costs a whole round.
const AIM: f64 = 0.5;
/// Work up to this share of a round's own cost is spent whatever it achieves.
const FREE_WORK: f64 = 0.15;
/// Even free work stops at this share. Smoothed models are about to be re-centred, so stop sooner.
const LEAST_REDUCTION: f64 = 1e-12;
const LEAST_SMOOTHED_REDUCTION: f64 = 1e-8;
/// Movement says little of a custom certificate, and an unbounded model never stops moving. So such
/// a round ends after this many passes' work, or this share of the run's so far.
const CUSTOM_ROUND_PASSES: f64 = 16.0;
const CUSTOM_ROUND_SHARE: f64 = 0.25;

pub(super) fn solve(run: &mut Run, trail: &mut Trail) -> Result<Status> {
    let form = run.form.clone();
    let is_near = trail.reached().is_some();
    let (mut point, smoothing, mut at) = trail.take_up(&form, &run.course.settings, run.crew);
    let mut tuner = Tuner::new(&smoothing);
    let mut smoothing = Arc::new(smoothing);
    // Whether its model was easy, and whether its working set had settled.
    let mut last_round = None;
    loop {
        let (certificate, status) = run.judge(&point, &at)?;
        if let Some(status) = status {
            trail.leave(&form, point, at);
            return Ok(status);
        }
        if let Some(last_round) = last_round.filter(|_| form.needs_smoothing()) {
            smoothing =
                Arc::new(tuner.recentre(&form, &smoothing, (&at, &certificate), last_round));
            at = form.evaluate_at(&point, at.image, &smoothing, run.crew);
        }
        let set = WorkingSet::choose(&form, &point, &at, last_round.is_none(), run.crew);
        let model = match run.crew.is_distributed() {
            true => {
                let echoes = ranks::echoes(run, &set);
                subproblem::echoing(&form, &set, &point, (&at, &smoothing), echoes, run.crew)
            }
            false => subproblem::fast(
                &form,
                &set,
                &point,
                (&at, &smoothing),
                &mut trail.compressor,
                run.crew,
            ),
        };
        let l1 = form.objective.elastic.l1;
        let forecast = (is_near && last_round.is_none() && has_forecasts(&form))
            .then(|| trail.heading.forecast(l1, &model, &set.coordinates));
        let goal = goal(run, &set, (&certificate, forecast), &tuner, is_near);
        let old_image = subproblem::is_approximate(&form).then_some(at.image);
        drop((at.slopes, at.awake, at.gradient));
        let coordinates = set.coordinates;
        let scene = Scene {
            form: form.clone(),
            smoothing: smoothing.clone(),
            point: Arc::new(point),
            coordinates: coordinates.clone(),
        };
        let (values, is_easy) = trail.descent.minimise(run, &model, Some(&scene), goal);
        last_round = Some((is_easy, set.is_settled));
        point = scene.into_point(&values);
        let mut image = form.image(&point, run.crew);
        if let Some(old_image) = old_image {
            backtrack(
                &form,
                &coordinates,
                (&model.start, &old_image),
                (&mut point, &mut image),
                run.crew,
            );
        }
        drop(model);
        at = form.evaluate_at(&point, image, &smoothing, run.crew);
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
    run: &Run,
    set: &WorkingSet,
    (certificate, forecast): (&Certificate, Option<Forecast>),
    tuner: &Tuner,
    is_near: bool,
) -> Goal {
    let form = &run.form;
    let error = forecast.as_ref().map_or(0.0, |forecast| forecast.error).max(certificate.error);
    let needed = AIM * run.course.settings.tol * certificate.unit / error;
    // Movement is quadratic in the distance from the optimum. So is the gap of a smooth, strongly
    // convex problem; any other gap is linear in it.
    let is_quadratic = form.objective.is_strongly_convex() && form.objective.loss.is_smooth();
    let last = needed.min(AIM).powi(if is_quadratic { 1 } else { 2 });
    let usual = match set.is_settled {
        _ if form.needs_smoothing() => tuner.reduction,
        _ if is_near && !subproblem::is_approximate(form) => LEAST_REDUCTION,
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
        forecast,
        free_work: FREE_WORK * run.pass_work,
        renewal_work: run.pass_work,
        most_work: match form.objective.custom.is_some() && !form.needs_smoothing() {
            true => (CUSTOM_ROUND_PASSES * run.pass_work).max(CUSTOM_ROUND_SHARE * run.work),
            false => f64::INFINITY,
        },
    }
}
