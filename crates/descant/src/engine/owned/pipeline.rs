//! The order of a thread's gathers, solves and scatters, and what it waits for between them.
//!
//! ```text
//! without a lag:  gather k,                 solve k,  scatter k,  gather k + 1 …
//! with a lag:     gather k,  scatter k − 1, solve k,              gather k + 1 …
//! ```
//!
//! A solve waits for every owner's gather, and a scatter for every solver. With a lag, other work
//! lies between each message and its use, so a worker that is a little late holds up nobody.

use std::time::{Duration, Instant};

use super::mailboxes::OwnedIterate;
use super::ownership::Ownership;
use super::prediction::predict;
use super::worker_group::WorkerGroup;
use crate::engine::executors::stretch::{Stretch, WorkerState};
use crate::parallel::milestones::Milestones;
use crate::parallel::pool::Pool;
use crate::parallel::ranges::even_ranges;
use crate::parallel::signal::WaitPolicy;
use crate::parallel::team::Team;

/// How many steps each thread has gathered and solved.
struct Pipeline {
    gathered: Milestones,
    solved: Milestones,
    threads: usize,
    /// The thread that runs each worker.
    thread_of: Vec<usize>,
}

/// Runs the stretch, and returns the step at which it stopped. With a lag, the last block is left
/// for [`drain`].
pub(in crate::engine) fn run<'a, const W: usize>(
    stretch: &'a Stretch<'a>,
    ownership: &'a Ownership<'a>,
    iterate: &mut OwnedIterate<W>,
    workers: Vec<WorkerState<'a>>,
    pool: &Pool,
) -> u64 {
    let simulated = pool.simulated.filter(|_| ownership.owners > 1);
    let threads = ownership.owners.min(pool.cores);
    let mut groups = WorkerGroup::all(stretch, ownership, iterate, workers, threads);
    let end = match simulated {
        Some(simulated) => pool.stages.simulate(|| predict(&mut groups, simulated.machine)),
        None => {
            let ranges = even_ranges(ownership.owners, threads).into_iter().enumerate();
            let pipeline = Pipeline {
                gathered: Milestones::new(threads, stretch.steps.start, WaitPolicy::Spin),
                solved: Milestones::new(threads, stretch.steps.start, WaitPolicy::Spin),
                thread_of: ranges
                    .flat_map(|(thread, workers)| workers.map(move |_| thread))
                    .collect(),
                threads,
            };
            let ends = (pool as &dyn Team)
                .map(groups.iter_mut().enumerate(), |(thread, group)| pipeline.work(group, thread));
            ends[0].unwrap_or(stretch.steps.start)
        }
    };
    let unscattered = groups[0].previous;
    drop(groups);
    iterate.unscattered = unscattered;
    end
}

/// Scatters the pending block of a lagged run, which belongs to the step before `stretch`.
pub(in crate::engine) fn drain<'a, const W: usize>(
    stretch: &'a Stretch<'a>,
    ownership: &'a Ownership<'a>,
    iterate: &mut OwnedIterate<W>,
    workers: Vec<WorkerState<'a>>,
    pool: &Pool,
) {
    let Some(block) = iterate.unscattered.take() else { return };
    let groups =
        WorkerGroup::all(stretch, ownership, iterate, workers, ownership.owners.min(pool.cores));
    (pool as &dyn Team).map(groups, |mut group| group.scatter(stretch.steps.start - 1, block));
}

impl Pipeline {
    /// One thread's loop. Returns the step at which it stopped; `None` if another thread panicked.
    fn work<const W: usize>(&self, group: &mut WorkerGroup<W>, thread: usize) -> Option<u64> {
        let (context, blocking) = (group.context, group.context.ownership.blocking);
        let (mut gathered, mut solved) = (self.gathered.poster(thread), self.solved.poster(thread));
        let solvers = |step: u64| {
            (0..blocking.solvers).map(move |solver| self.thread_of[context.worker_of(solver, step)])
        };
        for step in context.stretch.steps.clone() {
            let mut timer = StepTimer::new(group.stats().is_probe_due());
            let mut halts = false;
            group.gather(step);
            gathered.post(step + 1);
            if let Some(block) = group.previous {
                timer.waiting(|| self.solved.wait(solvers(step - 1), step))?;
                halts = context.halts(step - 1);
                group.scatter(step - 1, block);
            }
            if group.solvers(step).next().is_some() {
                timer.waiting(|| self.gathered.wait(0..self.threads, step + 1))?;
                group.solve(step);
                solved.post(step + 1);
            }
            if blocking.is_lagged {
                group.previous = Some(group.block());
            } else {
                timer.waiting(|| self.solved.wait(solvers(step), step + 1))?;
                halts = context.halts(step);
                group.scatter(step, group.block());
            }
            if let Some((probes, began)) = group.stats().probes.as_mut().zip(timer.began) {
                let unseen = blocking.size * (1 + usize::from(blocking.is_lagged)) - 1;
                probes.record_step(began.elapsed(), timer.waited, unseen as u64);
            }
            if halts {
                return Some(step + 1);
            }
        }
        Some(context.stretch.steps.end)
    }
}

/// Times a step that is probed, and its waits.
struct StepTimer {
    began: Option<Instant>,
    waited: Duration,
}

impl StepTimer {
    fn new(is_probed: bool) -> Self {
        Self { began: is_probed.then(Instant::now), waited: Duration::ZERO }
    }

    #[inline(always)]
    fn waiting<T>(&mut self, wait: impl FnOnce() -> T) -> T {
        let arrived = self.began.map(|_| Instant::now());
        let result = wait();
        self.waited += arrived.map_or(Duration::ZERO, |time| time.elapsed());
        result
    }
}
