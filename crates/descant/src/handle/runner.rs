//! A leader with its pinned workers, ready for one run after another.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::thread::Builder;

use super::shared_state::SharedState;
use super::snapshot::{Snapshot, Solution, WorkerReport};
use crate::duality::separation::separating_columns;
use crate::engine::stats::{Counts, Probes, WorkerStats};
use crate::error::{Error, Result};
use crate::parallel::control::Control;
use crate::parallel::placement::{Pinning, Placement};
use crate::parallel::pool::{Pool, PoolState};
use crate::parallel::signal::WaitPolicy;
use crate::parallel::team::{Ranks, Team};
use crate::problem::penalty::table::Weights;
use crate::solver::algorithm::Algorithm;
use crate::solver::config::Config;
use crate::solver::observer::Observer;
use crate::solver::settings::Mode;
use crate::solver::solve::RunResult;
use crate::solver::track::Track;

pub(crate) struct Runner<'a> {
    pub config: &'a Config,
    pub pool: &'a Pool<'a>,
}

/// Whether the run has a single worker and default pinning. That worker is left unpinned, so that
/// the scheduler can move it to an idle core.
pub(crate) fn is_lone(config: &Config) -> bool {
    config.threads == 1
        && matches!(config.settings.mode, Mode::Auto | Mode::Serial)
        && config.settings.pinning == Pinning::default()
}

/// Chooses the cores for `runners` runners, `config.threads` consecutive entries for each.
pub(crate) fn place(config: &Config, runners: usize) -> Result<Placement> {
    match is_lone(config) {
        true => Ok(Placement::default()),
        false => Placement::new(&config.settings.pinning, runners * config.threads),
    }
}

/// Runs `job`, converting a panic into an error.
pub(crate) fn caught<T>(job: impl FnOnce() -> T) -> Result<T> {
    catch_unwind(AssertUnwindSafe(job)).map_err(|panic| Error::from_panic(&*panic))
}

/// Starts the workers and runs `job` with the calling thread as their leader. The calling thread
/// remains pinned afterwards.
pub(crate) fn with_runner<T>(
    config: &Config,
    cores: &[usize],
    ranks: Option<&dyn Ranks>,
    control: &Control,
    job: impl FnOnce(&Runner) -> Result<T>,
) -> Result<T> {
    let threads = [config.threads, config.concurrency];
    with_pool(threads, cores, ranks, control, |pool| job(&Runner { config, pool }))
}

/// As [`with_runner`], for `threads` workers of which `concurrency` can run at once.
pub(super) fn with_pool<T>(
    [threads, concurrency]: [usize; 2],
    cores: &[usize],
    ranks: Option<&dyn Ranks>,
    control: &Control,
    job: impl FnOnce(&Pool) -> Result<T>,
) -> Result<T> {
    let is_oversubscribed = threads > concurrency;
    let pool_state = &PoolState::new(
        threads,
        if is_oversubscribed { WaitPolicy::Yield } else { WaitPolicy::Spin },
    );
    std::thread::scope(|scope| {
        // However this closure ends, dropping the pool ends the workers.
        let mut pool = Pool::new(pool_state, control);
        (pool.ranks, pool.cores) = (ranks, concurrency);
        let spawn = |worker: usize| {
            let builder = Builder::new().name(format!("descant-{worker}"));
            builder.spawn_scoped(scope, move || pool_state.serve(worker, control))
        };
        let workers: Vec<_> =
            (1..threads).map(spawn).collect::<Result<_, _>>().map_err(Error::from_spawn)?;
        // New threads inherit the affinity of their parent, so nobody is pinned until all have started.
        pool.pin(cores);
        let result = caught(|| job(&pool));
        drop(pool);
        // Join explicitly: a scope waits for its threads' closures to return, but not for the
        // threads to exit.
        workers.into_iter().for_each(|worker| _ = worker.join());
        result?
    })
}

impl Runner<'_> {
    /// Solves the track's next problem. The solution's stages cover all of this runner's work since
    /// its previous solution.
    pub(crate) fn solve(
        &self,
        track: &mut Track,
        weights: Option<Weights>,
        shared: &SharedState,
        observer: &dyn Observer,
    ) -> Result<Solution> {
        let result = track.run(weights, self.config, self.pool, observer)?;
        let RunResult {
            status,
            incumbent,
            worker_stats,
            updates,
            epochs,
            update_time,
            rollbacks,
            rounds,
            dependent_columns,
            algorithms,
        } = result;
        let report = |(worker, stats): (usize, &WorkerStats)| {
            let Counts { updates, zero_steps, nonzeros, failed_swaps, .. } = stats.counts;
            WorkerReport {
                core: self.pool.core_of(worker),
                updates,
                zero_steps,
                nonzeros,
                failed_swaps,
            }
        };
        let has_worked = worker_stats.iter().rposition(|stats| stats.counts.updates > 0);
        let workers = self.pool.size().max(has_worked.map_or(0, |last| last + 1));
        let last =
            Snapshot::new(&incumbent, shared.version(), epochs, updates, shared.began.elapsed());
        Ok(Solution {
            status,
            form: self.config.side.form(),
            workers: worker_stats.iter().take(workers).enumerate().map(report).collect(),
            algorithms: Algorithm::distinct(algorithms),
            update_time,
            rollbacks,
            rounds,
            separating_columns: match status.is_stopped() {
                true => Vec::new(),
                false => separating_columns(track.form(), self.pool),
            },
            dependent_columns,
            trace: shared.close_trace(&last),
            probes: worker_stats
                .into_iter()
                .filter_map(|stats| stats.probes)
                .reduce(Probes::merged),
            stages: self.pool.stages.take().reports(),
            last,
        })
    }
}
