//! The leader thread, which starts the monitor and the workers, solves each version of the problem,
//! and joins them.

use std::sync::Arc;

use super::monitor::Monitor;
use super::runner::{Runner, caught, with_runner};
use super::service::{Job, Service};
use super::shared_state::SharedState;
use super::snapshot::Solution;
use crate::error::Result;
use crate::parallel::placement::Placement;
use crate::parallel::tenancy::Tenancy;
use crate::problem::statement::Problem;
use crate::solver::config::Config;

/// A leader's threads.
pub(super) struct Crew {
    /// The first version's configuration. No later version gets more `threads`.
    pub config: Config,
    pub placement: Placement,
    /// The number of threads that the process can run at once.
    pub cores: usize,
}

/// A run with its result, which is not yet published.
type Ended = (Arc<SharedState>, Result<Solution>);

pub(super) fn lead(service: &Service, crew: Crew) {
    let Crew { config, placement, .. } = &crew;
    let last = caught(|| {
        std::thread::scope(|scope| {
            // The monitor starts first, since it would inherit the leader's pin.
            let monitor = Monitor::start(scope)?;
            let last =
                with_runner(config, &placement.cores, None, &service.mailbox.control, |runner| {
                    Ok(serve(service, &crew, runner, &monitor))
                });
            monitor.join();
            last
        })
    });
    drop(crew);
    match last.and_then(|last| last) {
        Ok(last) => last.into_iter().for_each(|(run, result)| service.end(&run, result)),
        Err(error) => service.abandon(&error),
    }
}

/// Solves versions until the leader may go. The last result is returned, so that it is published
/// only when the other threads have ended.
fn serve(service: &Service, crew: &Crew, runner: &Runner, monitor: &Monitor) -> Option<Ended> {
    while let Some(job) = service.mailbox.take() {
        service.begin(&job);
        let run = job.run.clone();
        let result = monitor.watching(&run, &job.config.settings.clone(), || {
            caught(|| solve(job, service, crew, runner))?
        });
        runner.pool.rent(None);
        if !crew.config.settings.keeps_workers && service.mailbox.release_leader() {
            return Some((run, result));
        }
        service.end(&run, result);
    }
    None
}

fn solve(job: Job, service: &Service, crew: &Crew, runner: &Runner) -> Result<Solution> {
    let Job { version, problem, config, lineage, run } = job;
    if version > 0 {
        // A paused solver's snapshots must stay as they are.
        run.control.should_continue();
    }
    let config = &config.narrowed(crew.config.threads);
    let (pool, mut succession) = (runner.pool, service.succession.lock());
    pool.stages.take();
    pool.rent(Some(Tenancy::new(config.demand(), crew.cores, &crew.placement)));
    let (objective, specification) = (problem.objective.clone(), problem.specification.clone());
    let weights = objective.penalties.weights();
    let mut track = succession.track_for(problem, lineage, config, pool)?;
    let design = track.form().matrix.data.design.clone();
    service.adopt(version, Problem { specification, ..Problem::derived(design, objective) });
    let solution = Runner { config, pool }.solve(&mut track, Some(weights), &run, &*run)?;
    succession.keep(track, solution.predictor().clone());
    Ok(solution)
}
