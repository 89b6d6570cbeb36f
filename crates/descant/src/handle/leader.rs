//! The leader's thread: it starts the others, runs the strategy, and outlives them all.

use std::thread::{Builder, Scope};

use super::monitor;
use super::runner::{self, caught};
use super::shared_state::SharedState;
use super::snapshot::Solution;
use crate::error::{Error, Result};
use crate::formulation::form::Formulation;
use crate::parallel::placement::Placement;
use crate::problem::statement::Problem;
use crate::solver::config::Config;
use crate::solver::outer::warm_start::WarmStart;
use crate::solver::state;
use crate::solver::status::Status;

pub(super) fn lead(
    problem: Problem,
    config: &Config,
    placement: Placement,
    shared_state: &SharedState,
) {
    let result = caught(|| {
        std::thread::scope(|scope| run(scope, problem, config, &placement.cores, shared_state))
    });
    drop(placement);
    shared_state.end(result.and_then(|result| result));
}

fn run<'scope>(
    scope: &'scope Scope<'scope, '_>,
    problem: Problem,
    config: &'scope Config,
    cores: &[usize],
    shared_state: &'scope SharedState,
) -> Result<Solution> {
    let settings = &config.settings;
    // However this function ends, dropping this sends the monitor home.
    let (farewell, farewell_receiver) = crossbeam::channel::bounded(0);
    let watch = move || {
        caught(|| monitor::watch(shared_state, settings, &farewell_receiver))
            .inspect_err(|_| shared_state.control.stop())
    };
    let monitor = Builder::new()
        .name("descant-monitor".into())
        .spawn_scoped(scope, watch)
        .map_err(Error::from_spawn)?;
    let ended = runner::staff(config, (cores, None), &shared_state.control, |runner| {
        let form = Formulation::new(problem, config.side, !settings.plain, runner.pool)?;
        let warm_start = &mut WarmStart::new(settings.start.clone());
        Ok((
            state::solve((form, warm_start), config, runner.pool, shared_state)?,
            runner.cores.clone(),
        ))
    });
    drop(farewell);
    let is_out_of_time = monitor.join().map_err(|panic| Error::from_panic(&*panic))??;
    let (mut outcome, cores) = ended?;
    if outcome.status == Status::Interrupted && is_out_of_time {
        outcome.status = Status::MaxTime;
    }
    Ok(runner::solution(outcome, config.side, &cores, shared_state))
}
