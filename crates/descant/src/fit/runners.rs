//! Many runs at once: runners that take tasks in turn, while the calling thread watches.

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

/// Often enough for a progress bar and for Ctrl-C.
const WATCH_PERIOD: Duration = Duration::from_millis(50);

/// How far a [`Fitter`](crate::Fitter) has come.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Headway {
    /// The runs that have ended. There is one for each class, point of the path and fold.
    pub done: usize,
    /// All of them.
    pub total: usize,
    /// In [`Fitter::fit`](crate::Fitter::fit), each run's best point so far, if it has begun.
    pub snapshots: Vec<Option<Snapshot>>,
}

pub(super) type Watcher<'a> = Box<dyn FnMut(&Headway) -> ControlFlow<()> + 'a>;

/// What the runners and their watcher share.
#[derive(Default)]
pub(super) struct RunCounts {
    /// Relaxed: it is only shown.
    pub done: AtomicUsize,
    pub total: usize,
    pub shared: Vec<SharedState>,
}

pub(super) struct Runners<'a, 'w> {
    control: Control,
    watcher: Option<Watcher<'w>>,
    limits: Limits,
    /// Of a pass over the data, if known.
    nonzeros: Option<usize>,
    counts: &'a RunCounts,
}

impl<'a, 'w> Runners<'a, 'w> {
    /// The limit on time counts from now.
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

    /// Small jobs then run on the calling thread.
    pub(super) fn sized(self, nonzeros: usize) -> Self {
        Self { nonzeros: Some(nonzeros), ..self }
    }

    /// The leader is its own watcher, between phases.
    fn run_here<T, R>(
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
                if watcher.as_mut().is_some_and(|watch| watch(&counts.headway()).is_break()) {
                    control.stop();
                }
            }
        };
        let alone = PoolState::new(1, WaitPolicy::Spin);
        let mut pool = Pool::new(&alone, control);
        pool.watch = Some(&watch);
        let runner = Runner { config, pool: &pool, cores: Vec::new() };
        caught(|| tasks.into_iter().map(|task| job(task, &runner)).collect())?
    }

    /// The results in the order of the tasks. The first error stops the other tasks.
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
            return self.run_here(config, tasks, job);
        }
        let Self { control, watcher, limits, counts, .. } = self;
        let (runners, config, is_open) = share_threads(config, tasks.len());
        let placement =
            if is_open { Placement::default() } else { runner::place(&config, runners)? };
        let open = Vec::from_iter(
            (0..runners * usize::from(is_open))
                .map(|_| PoolState::open(1, runners, WaitPolicy::Spin)),
        );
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
        let lead_then_help = move |own: &PoolState| {
            let result = caught(|| {
                work(&Runner { config, pool: &Pool::new(own, control), cores: Vec::new() })
            });
            let result = result.and_then(|result| result).inspect_err(|_| control.stop());
            let needy = || {
                open.iter()
                    .filter_map(|pool| Some((pool.members()?, pool)))
                    .filter(|pool| pool.0 < config.threads)
                    .min_by_key(|pool| pool.0)
            };
            while let Some((_, pool)) = needy() {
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
                            Some(own) => lead_then_help(own),
                            None => with_runner(config, cores, None, control, work)
                                .inspect_err(|_| control.stop()),
                        }
                    });
                // No one may wait to be let go by a leader that never started.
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
                if watcher.as_mut().is_some_and(|watch| watch(&counts.headway()).is_break()) {
                    control.stop();
                }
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
    fn headway(&self) -> Headway {
        let snapshots = self.shared.iter().map(SharedState::snapshot).collect();
        Headway { done: self.done.load(Relaxed), total: self.total, snapshots }
    }
}

/// Refuses tasks on this problem whose runs, as many as go on at once, cannot fit in memory.
pub(super) fn check_memory_for(problem: &Problem, config: &Config, tasks: usize) -> Result<()> {
    if is_free(needed_bytes(problem, tasks, config.threads)) {
        return Ok(());
    }
    let (runners, ..) = share_threads(config, tasks);
    check_memory(problem, runners.min(tasks), runners.max(config.threads))
}

/// The number of runners, the config of each, and whether a runner that has no task left becomes a
/// worker of another. Independent runs scale better than one run's workers, so the threads go to
/// runners first, unless a mode asks for workers.
fn share_threads(config: &Config, tasks: usize) -> (usize, Config, bool) {
    let Settings { mode, threads, plain, tau, ref pinning, .. } = config.settings;
    let threads = match mode {
        Mode::Auto if tasks > 1 => Topology::usable_threads().min(threads.unwrap_or(usize::MAX)),
        Mode::Serial => config.threads,
        _ => return (1, config.clone(), false),
    };
    // Reproducible runs, and those that were told their cores or their steps, keep their workers.
    let is_free = matches!(pinning, Pinning::Compact | Pinning::None)
        && !plain
        && tau.is_none()
        && !config.is_full_gradient;
    if mode == Mode::Auto && is_free {
        return (threads.min(tasks * config.threads), config.clone(), true);
    }
    let runners = threads.min(tasks).max(1);
    (runners, config.narrowed(threads / runners), false)
}
