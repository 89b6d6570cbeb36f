//! Many runs at once: runners that take tasks in turn, while the calling thread watches.

use std::ops::ControlFlow;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;
use std::thread::Builder;
use std::time::{Duration, Instant};

use crossbeam::channel::{RecvTimeoutError, bounded};
use parking_lot::Mutex;

use crate::error::{Error, Result};
use crate::handle::runner::{self, Runner};
use crate::handle::shared_state::SharedState;
use crate::handle::snapshot::Snapshot;
use crate::parallel::control::Control;
use crate::parallel::topology::Topology;
use crate::solver::config::Config;
use crate::solver::settings::Mode;
use crate::solver::status::Status;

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
    pub shared_states: Vec<SharedState>,
}

pub(super) struct Runners<'a> {
    control: Control,
    watcher: Option<Watcher<'a>>,
    deadline: Option<Instant>,
    is_out_of_time: bool,
}

impl<'a> Runners<'a> {
    pub(super) fn new(watcher: Option<Watcher<'a>>, max_time: Option<Duration>) -> Self {
        let deadline = max_time.and_then(|time| Instant::now().checked_add(time));
        Self { control: Control::default(), watcher, deadline, is_out_of_time: false }
    }

    /// Runs see only that they were stopped, and not why.
    pub(super) fn explained(&self, status: Status) -> Status {
        if status == Status::Interrupted && self.is_out_of_time { Status::MaxTime } else { status }
    }

    /// The results in the order of the tasks. The first error stops the other tasks.
    pub(super) fn run<T: Send, R: Send>(
        &mut self,
        (config, score): (&Config, &RunCounts),
        tasks: Vec<T>,
        job: impl Fn(T, &Runner) -> Result<R> + Sync,
    ) -> Result<Vec<R>> {
        let Self { control, watcher, deadline, is_out_of_time } = self;
        let (runners, config) = share_threads(config, tasks.len());
        let placement = runner::place(&config, runners)?;
        let (queue, results) = (Mutex::new(tasks.into_iter().enumerate()), Mutex::new(Vec::new()));
        let take = || queue.lock().next();
        let work = |runner: &Runner| {
            while let Some((place, task)) = take() {
                let result = job(task, runner)?;
                results.lock().push((place, result));
            }
            Ok(())
        };
        let (control, config, work) = (&*control, &config, &work);
        std::thread::scope(|scope| {
            // Nothing is sent: the channel closes when the last runner has ended.
            let (running, ended) = bounded::<()>(0);
            let spawn = |number: usize| {
                let cores = placement.cores.get(number * config.threads..).unwrap_or_default();
                let running = running.clone();
                Builder::new().name("descant-0".into()).spawn_scoped(scope, move || {
                    let _running = running;
                    runner::staff(config, (cores, None), control, work)
                        .inspect_err(|_| control.stop())
                })
            };
            let leaders: Result<Vec<_>, _> = (0..runners).map(spawn).collect();
            let leaders = leaders.inspect_err(|_| control.stop()).map_err(Error::from_spawn)?;
            drop(running);
            let left = |end: Instant| end.saturating_duration_since(Instant::now());
            while ended.recv_timeout(deadline.map_or(WATCH_PERIOD, left).min(WATCH_PERIOD))
                == Err(RecvTimeoutError::Timeout)
            {
                if deadline.take_if(|end| left(*end).is_zero()).is_some() {
                    *is_out_of_time = !control.is_stopped();
                    control.stop();
                }
                if config.settings.is_flagged()
                    || watcher.as_mut().is_some_and(|watch| watch(&score.headway()).is_break())
                {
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
        let snapshots = self.shared_states.iter().map(SharedState::snapshot).collect();
        Headway { done: self.done.load(Relaxed), total: self.total, snapshots }
    }
}

/// The number of runners, and the config of each. Independent runs scale better than one run's
/// workers, so the threads go to runners first, unless a mode asks for workers.
fn share_threads(config: &Config, tasks: usize) -> (usize, Config) {
    let threads = match config.settings.mode {
        Mode::Auto if tasks > 1 => {
            Topology::usable_threads().min(config.settings.threads.unwrap_or(usize::MAX))
        }
        Mode::Serial => config.threads,
        _ => return (1, config.clone()),
    };
    let runners = threads.min(tasks).max(1);
    (runners, config.narrowed(threads / runners))
}
