//! The leader thread, which starts the monitor and the workers, runs the solver, and joins them.

use std::thread::{Builder, Scope};

use super::monitor;
use super::runner::{caught, with_runner};
use super::shared_state::SharedState;
use super::snapshot::Solution;
use crate::error::{Error, Result};
use crate::parallel::placement::Placement;
use crate::problem::statement::Problem;
use crate::solver::config::Config;
use crate::solver::track::Track;

pub(super) fn lead(problem: Problem, config: &Config, placement: Placement, shared: &SharedState) {
    let result = caught(|| {
        std::thread::scope(|scope| run(scope, problem, config, &placement.cores, shared))
    });
    drop(placement);
    shared.end(result.and_then(|result| result));
}

fn run<'scope>(
    scope: &'scope Scope<'scope, '_>,
    problem: Problem,
    config: &'scope Config,
    cores: &[usize],
    shared: &'scope SharedState,
) -> Result<Solution> {
    let settings = &config.settings;
    // Dropping `shutdown` ends the monitor, including on an early return or a panic.
    let (shutdown, shutdown_receiver) = crossbeam::channel::bounded(0);
    let watch = move || {
        caught(|| monitor::watch(shared, settings, &shutdown_receiver))
            .inspect_err(|_| shared.control.stop())
    };
    let monitor = Builder::new()
        .name("descant-monitor".into())
        .spawn_scoped(scope, watch)
        .map_err(Error::from_spawn)?;
    let solution = with_runner(config, cores, None, &shared.control, |runner| {
        runner.solve(&mut Track::single(problem, config, runner.pool)?, None, shared, shared)
    });
    drop(shutdown);
    monitor.join().map_err(|panic| Error::from_panic(&*panic))??;
    solution
}
