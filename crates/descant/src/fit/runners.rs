//! Runs tasks in parallel. Each runner takes tasks from a shared queue, while the calling thread
//! enforces the time limit and reports progress.

use std::cell::RefCell;
use std::ops::ControlFlow;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;
use std::thread::Builder;
use std::time::{Duration, Instant};

use crossbeam::channel::{RecvTimeoutError, bounded};

use crate::error::{Error, Result};
use crate::handle::runner::{self, Runner, caught, with_runner};
use crate::handle::shared_state::SharedState;
use crate::handle::snapshot::Snapshot;
use crate::parallel::control::Control;
use crate::parallel::lock::Mutex;
use crate::parallel::placement::{Pinning, Placement};
use crate::parallel::pool::{Pool, PoolState};
use crate::parallel::signal::WaitPolicy;
use crate::parallel::team::Alone;
use crate::parallel::topology::Topology;
use crate::problem::statement::Problem;
use crate::solver::config::Config;
use crate::solver::limits::Limits;
use crate::solver::memory::{check_memory, is_free, needed_bytes};
use crate::solver::settings::{Mode, Settings};
use crate::tuning::values::tuning;

/// The interval between calls to the watcher: short enough for a progress bar and for Ctrl-C.
const WATCH_PERIOD: Duration = Duration::from_millis(50);

/// How far a [`Fitter`](crate::Fitter) has come.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Headway {
    /// The runs that have ended. There is one for each class, point of the path and fold.
    pub done: usize,
    /// The total number of runs.
    pub total: usize,
    /// In [`Fitter::fit`](crate::Fitter::fit), each run's best point so far, if it has begun.
    pub snapshots: Vec<Option<Snapshot>>,
}

pub(super) type Watcher<'a> = Box<dyn FnMut(&Headway) -> ControlFlow<()> + 'a>;

/// What the runners and their watcher share.
#[derive(Default)]
pub(super) struct RunCounts {
    /// The number of finished runs. Relaxed ordering suffices, since it is only displayed.
    pub done: AtomicUsize,
    pub total: usize,
    pub shared: Vec<SharedState>,
}

pub(super) struct Runners<'a, 'w> {
    control: Control,
    watcher: Option<Watcher<'w>>,
    limits: Limits,
    /// The number of nonzeros in the data, if known.
    nonzeros: Option<usize>,
    counts: &'a RunCounts,
}

impl<'a, 'w> Runners<'a, 'w> {
    /// Starts the clock for the time limit.
    pub(super) fn new(
        settings: &Settings,
        watcher: Option<Watcher<'w>>,
        counts: &'a RunCounts,
    ) -> Self {
        Self {
            control: Control::default(),
            watcher,
            limits: Limits::new(settings),
            nonzeros: None,
            counts,
        }
    }

    /// Records the size of the data, which lets `run` keep small jobs on the calling thread.
    pub(super) fn sized(self, nonzeros: usize) -> Self {
        Self { nonzeros: Some(nonzeros), ..self }
    }

    /// Runs the tasks on the calling thread, which checks the time limit and calls the watcher
    /// between phases.
    fn run_inline<T, R>(
        &mut self,
        config: &Config,
        tasks: Vec<T>,
        job: impl Fn(T, &Runner) -> Result<R>,
    ) -> Result<Vec<R>> {
        let Self { control, watcher, limits, counts, .. } = self;
        let (control, watching) = (&*control, RefCell::new((watcher, Instant::now())));
        let watch = || {
            let (watcher, last) = &mut *watching.borrow_mut();
            limits.enforce(control, &Alone);
            if last.elapsed() >= WATCH_PERIOD {
                *last = Instant::now();
                counts.report(watcher, control);
            }
        };
        let alone = PoolState::new(1, WaitPolicy::Spin);
        let mut pool = Pool::new(&alone, control);
        pool.watch = Some(&watch);
        let runner = Runner { config, pool: &pool };
        caught(|| tasks.into_iter().map(|task| job(task, &runner)).collect())?
    }

    /// Runs `job` on every task and returns the results in task order. The first error stops the
    /// other tasks.
    pub(super) fn run<T: Send, R: Send>(
        &mut self,
        config: &Config,
        tasks: Vec<T>,
        job: impl Fn(T, &Runner) -> Result<R> + Sync,
    ) -> Result<Vec<R>> {
        let runs = if tasks.len() > 1 { self.counts.total } else { 1 };
        let is_small =
            |nonzeros: usize| nonzeros.saturating_mul(runs) <= tuning().most_inline_nonzeros;
        if self.nonzeros.is_some_and(is_small) && runner::is_lone(config) {
            return self.run_inline(config, tasks, job);
        }
        let Self { control, watcher, limits, counts, .. } = self;
        let (runners, config, is_open) = divide_threads(config, tasks.len());
        let placement =
            if is_open { Placement::default() } else { runner::place(&config, runners)? };
        let open_pool = |_| PoolState::open(1, runners, WaitPolicy::Spin);
        let open = if is_open { (0..runners).map(open_pool).collect() } else { Vec::new() };
        let (queue, results) = (Mutex::new(tasks.into_iter().enumerate()), Mutex::new(Vec::new()));
        let take = || queue.lock().next();
        let work = |runner: &Runner| {
            while let Some((place, task)) = take() {
                let result = job(task, runner)?;
                results.lock().push((place, result));
            }
            Ok(())
        };
        let (control, config, work, open) = (&*control, &config, &work, &open);
        let lead_then_help = move |own_pool: &PoolState| {
            let result = caught(|| work(&Runner { config, pool: &Pool::new(own_pool, control) }));
            let result = result.and_then(|result| result).inspect_err(|_| control.stop());
            let smallest_open_pool = || {
                open.iter()
                    .filter_map(|pool| Some((pool.members()?, pool)))
                    .filter(|pool| pool.0 < config.threads)
                    .min_by_key(|pool| pool.0)
            };
            while let Some((_, pool)) = smallest_open_pool() {
                pool.join(control);
            }
            result
        };
        std::thread::scope(|scope| {
            // Nothing is sent: the channel closes when the last runner has ended.
            let (running, ended) = bounded::<()>(0);
            let spawn = |number: usize| {
                let cores = placement.cores.get(number * config.threads..).unwrap_or_default();
                let running = running.clone();
                let thread =
                    Builder::new().name("descant-0".into()).spawn_scoped(scope, move || {
                        let _running = running;
                        match open.get(number) {
                            Some(own_pool) => lead_then_help(own_pool),
                            None => with_runner(config, cores, None, control, work)
                                .inspect_err(|_| control.stop()),
                        }
                    });
                // If a spawn fails, close the pools that will have no leader, so that no helper
                // waits on them for ever.
                thread.inspect_err(|_| {
                    open.iter().skip(number).for_each(|pool| drop(Pool::new(pool, control)))
                })
            };
            let leaders: Result<Vec<_>, _> = (0..runners).map(spawn).collect();
            let leaders = leaders.inspect_err(|_| control.stop()).map_err(Error::from_spawn)?;
            drop(running);
            while ended.recv_timeout(limits.next_check(control, WATCH_PERIOD))
                == Err(RecvTimeoutError::Timeout)
            {
                limits.enforce(control, &Alone);
                counts.report(watcher, control);
            }
            let ends: Vec<_> = leaders.into_iter().map(|leader| leader.join()).collect();
            ends.into_iter().try_for_each(|end| end.map_err(|panic| Error::from_panic(&*panic))?)
        })?;
        let mut results = results.into_inner();
        results.sort_unstable_by_key(|&(place, _)| place);
        Ok(results.into_iter().map(|(_, result)| result).collect())
    }
}

impl RunCounts {
    /// Passes the progress to the watcher, if there is one, and stops the runs if it breaks.
    fn report(&self, watcher: &mut Option<Watcher>, control: &Control) {
        let Some(watch) = watcher else { return };
        let snapshots = self.shared.iter().map(SharedState::snapshot).collect();
        let headway = Headway { done: self.done.load(Relaxed), total: self.total, snapshots };
        if watch(&headway).is_break() {
            control.stop();
        }
    }
}

/// Returns an error if the tasks that would run concurrently do not fit in memory.
pub(super) fn check_memory_for(problem: &Problem, config: &Config, tasks: usize) -> Result<()> {
    if is_free(needed_bytes(problem, tasks, config.threads)) {
        return Ok(());
    }
    let (runners, ..) = divide_threads(config, tasks);
    check_memory(problem, runners.min(tasks), runners.max(config.threads))
}

/// Divides the threads among runners. Returns the number of runners, the config of each, and
/// whether a runner with no task left joins another's pool as a worker.
///
/// Independent runs scale better than the workers of one run, so threads go to runners first,
/// unless the mode asks for workers.
fn divide_threads(config: &Config, tasks: usize) -> (usize, Config, bool) {
    let Settings { mode, threads, ref pinning, .. } = config.settings;
    let threads = match mode {
        _ if config.is_remote => return (1, config.clone(), false),
        Mode::Auto if tasks > 1 => Topology::usable_threads().min(threads.unwrap_or(usize::MAX)),
        Mode::Serial => config.threads,
        _ => return (1, config.clone(), false),
    };
    if config.is_elastic() && *pinning != Pinning::Spread {
        return (threads.min(tasks * config.threads), config.clone(), true);
    }
    let runners = threads.min(tasks).max(1);
    (runners, config.narrowed(threads / runners), false)
}
