//! A method just as its paper states it: one phase on the whole problem, from x = 0.

use std::sync::Arc;

use super::Status;
use super::gear::Gear;
use super::run::Run;
use super::sight::Scene;
use super::working_set::WorkingSet;
use super::{Mode, Sampling, smoothing, staffing, subproblem};
use crate::engine::Phase;
use crate::error::Result;

/// A check costs about an epoch. Checking when the epochs have grown by this share bounds both the
/// checks' cost and the overshoot.
const CHECK_GROWTH: f64 = 1.0 / 16.0;
/// In async mode the monitor ends the run. The leader steps in only to notice a stall, after this
/// many updates and then whenever their number has doubled.
const FIRST_ASYNC_CHECK: u64 = 1 << 24;

pub(super) fn solve(run: &mut Run) -> Result<Status> {
    let (form, course) = (run.form.clone(), run.course);
    let origin = Arc::new(form.origin());
    let smoothing = Arc::new(smoothing::fixed(&form, &course.settings));
    let at = form.evaluate(&origin, &smoothing, run.crew);
    if let (_, Some(status)) = run.judge(&origin, &at)? {
        return Ok(status);
    }
    let set = WorkingSet::whole(&form, &at, run.crew);
    if set.coordinates.is_empty() {
        return Ok(Status::Stalled);
    }
    let model = subproblem::exact(&form, &set, &origin, (&at, &smoothing), run.crew);
    let scene =
        Scene { form: form.clone(), smoothing, point: origin, coordinates: set.coordinates };
    let executor =
        staffing::required(course, &model, run.crew).unwrap_or(crate::engine::Executor::Serial);
    let is_shrinking = matches!(course.sampling, Sampling::Shrinking { .. });
    let epoch = model.units() as u64;
    let mut state = model.initial_state();
    // Shrinking renews its probabilities every epoch. It has no momentum, so nothing is restarted.
    loop {
        let gear = Gear::new(run, &model, Some(&scene), &state, executor);
        let plan = gear.plan(run, course.momentum, 1.0);
        let mut phase = Phase::new(&model, &gear.v, &state, plan, run.crew);
        loop {
            let draws = match course.settings.mode {
                _ if is_shrinking => epoch,
                Mode::Async => run.updates().max(FIRST_ASYNC_CHECK),
                _ => epoch * (1 + (CHECK_GROWTH * run.epochs()) as u64),
            };
            run.advance(&mut phase, draws, Some(&scene));
            state = phase.state(run.crew);
            let point = scene.clone().into_point(&state.x);
            let at = form.evaluate(&point, &scene.smoothing, run.crew);
            if let (_, Some(status)) = run.judge(&point, &at)? {
                return Ok(status);
            } else if is_shrinking {
                break;
            }
        }
    }
}
