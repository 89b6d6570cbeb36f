//! A method just as its paper states it: one phase on the whole problem, from x = 0.

use std::sync::Arc;

use super::observer::Embedding;
use super::outer::smoothing;
use super::outer::working_set::WorkingSet;
use super::schedule::stepping::Stepping;
use super::schedule::workers;
use super::settings::{Mode, Sampling};
use super::state::SolverState;
use super::status::Status;
use super::subproblem::build;
use crate::engine::phase::{Executor, Phase};
use crate::error::Result;

/// A check costs about an epoch. Checking when the epochs have grown by this share bounds both the
/// checks' cost and the overshoot.
const CHECK_GROWTH: f64 = 1.0 / 16.0;
/// In async mode the monitor ends the run. The leader steps in only to notice a stall, after this
/// many updates and then whenever their number has doubled.
const FIRST_ASYNC_CHECK: u64 = 1 << 24;

pub(crate) fn plain(run: &mut SolverState) -> Result<Status> {
    let (form, config) = (run.form.clone(), run.config);
    let origin = Arc::new(form.origin());
    let smoothing = Arc::new(smoothing::fixed(&form, &config.settings));
    let at = form.evaluate(&origin, &smoothing, run.pool);
    if let (_, Some(status)) = run.judge(&origin, &at)? {
        return Ok(status);
    }
    let set = WorkingSet::whole(&form, &at, run.pool);
    if set.coordinates.is_empty() {
        return Ok(Status::Stalled);
    }
    let subproblem = build::exact(&form, &set, &origin, (&at, &smoothing), run.pool);
    let embedding =
        Embedding { form: form.clone(), smoothing, point: origin, coordinates: set.coordinates };
    let executor = workers::required(config, &subproblem, run.pool).unwrap_or(Executor::Serial);
    let is_shrinking = matches!(config.sampling, Sampling::Shrinking { .. });
    let epoch = subproblem.units() as u64;
    let mut state = subproblem.initial_state();
    // Shrinking renews its probabilities every epoch. It has no momentum, so nothing is restarted.
    loop {
        let stepping = Stepping::new(run, &subproblem, Some(&embedding), &state, executor);
        let plan = stepping.plan(run, config.momentum, 1.0);
        let mut phase = Phase::new(&subproblem, &stepping.v, &state, plan, run.pool);
        loop {
            let draws = match config.settings.mode {
                _ if is_shrinking => epoch,
                Mode::Async => run.updates().max(FIRST_ASYNC_CHECK),
                _ => epoch * (1 + (CHECK_GROWTH * run.epochs()) as u64),
            };
            run.advance(&mut phase, draws, Some(&embedding));
            state = phase.state(run.pool);
            let point = embedding.clone().into_point(&state.x);
            let at = form.evaluate(&point, &embedding.smoothing, run.pool);
            if let (_, Some(status)) = run.judge(&point, &at)? {
                return Ok(status);
            } else if is_shrinking {
                break;
            }
        }
    }
}
