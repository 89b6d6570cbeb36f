//! Plain runs: a method exactly as its paper states it, in one phase on the whole problem, starting
//! from x = 0.

use std::sync::Arc;

use super::algorithm::Algorithm;
use super::embedding::Embedding;
use super::outer::smoothing::first_smoothing;
use super::outer::working_set::WorkingSet;
use super::schedule::choices::plain_executor;
use super::schedule::stepping::Stepping;
use super::settings::{Mode, Sampling};
use super::state::SolverState;
use super::status::Status;
use super::subproblem::build::Local;
use super::termination::Termination;
use crate::engine::phase::Phase;
use crate::engine::survey::Survey;
use crate::error::Result;

/// Convergence is checked each time the epoch count has grown by this fraction. A check costs about
/// an epoch, so this bounds both the cost of the checks and the overshoot.
const CHECK_GROWTH: f64 = 1.0 / 16.0;
/// In async mode the monitor ends the run. The leader steps in only to notice a stall, after this
/// many updates and then whenever their number has doubled.
const FIRST_ASYNC_CHECK: u64 = 1 << 24;

pub(super) fn plain(state: &mut SolverState, termination: &mut Termination) -> Result<Status> {
    let (form, config, pool) = (state.form.clone(), state.config, state.pool);
    let mut smoothing = first_smoothing(&form, &config.settings, None, pool);
    if config.settings.smoothing.is_none() {
        // μ stays fixed in a plain run, so it is scaled to keep the smoothing bias within the
        // tolerance.
        smoothing.mu *= config.settings.tol.clamp(1e-12, 1.0);
    }
    state.note(Algorithm::CoordinateDescent);
    let at = form.evaluate(form.origin(pool), &smoothing, pool);
    if let Some(status) = termination.judge(state, &at)?.status {
        return Ok(status);
    }
    let set = WorkingSet::whole(&form, &at, pool);
    if set.coordinates.is_empty() {
        return Ok(Status::Stalled);
    }
    let subproblem = Local {
        form: &form,
        set: &set,
        at: &at,
        smoothing: &smoothing,
        is_majorised: false,
        damping: Default::default(),
    }
    .exact(pool);
    let (smoothing, point) = (Arc::new(smoothing), Arc::new(at.point));
    let embedding =
        Embedding { form: form.clone(), smoothing, point, coordinates: set.coordinates };
    let executor = plain_executor(config, subproblem.units(), pool);
    let is_shrinking = matches!(config.sampling, Sampling::Shrinking { .. });
    let epoch = subproblem.units() as u64;
    let mut iterate = subproblem.initial_state(pool);
    // Shrinking renews its probabilities every epoch. It has no momentum, so nothing is restarted.
    loop {
        let survey = Survey::default();
        let stepping =
            Stepping::new(state, &subproblem, Some(&embedding), &iterate, executor, None, &survey);
        let plan = stepping.plan(state, config.momentum, 1.0);
        let mut phase = Phase::new(&subproblem, &stepping.v, &iterate, plan, pool);
        loop {
            let draws = match config.settings.mode {
                _ if is_shrinking => epoch,
                Mode::Async if pool.simulated.is_none() => state.updates().max(FIRST_ASYNC_CHECK),
                _ => epoch * (1 + (CHECK_GROWTH * state.epochs()) as u64),
            };
            state.advance(&mut phase, draws, Some(&embedding));
            iterate = phase.state(pool);
            let point = embedding.clone().into_point(&iterate.x, pool);
            let at = form.evaluate(point, &embedding.smoothing, pool);
            if let Some(status) = termination.judge(state, &at)?.status {
                return Ok(status);
            } else if is_shrinking {
                break;
            }
        }
    }
}
