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

use super::carrier::Carrier;
use super::mailboxes::OwnedIterate;
use super::ownership::Ownership;
use super::prediction::predict;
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
    /// The thread that carries each worker.
    carriers: Vec<usize>,
}

/// Returns the step at which it stopped. The last block may be left for [`drain`].
pub(in crate::engine) fn run<'a, const W: usize>(
    stretch: &'a Stretch<'a>,
    ownership: &'a Ownership<'a>,
    iterate: &mut OwnedIterate<W>,
    workers: Vec<WorkerState<'a>>,
    pool: &Pool,
) -> u64 {
    let simulated = pool.simulated.filter(|_| ownership.owners > 1);
    let threads = ownership.owners.min(pool.cores);
    let mut carriers = Carrier::all(stretch, ownership, iterate, workers, threads);
    let end = match simulated {
        Some(simulated) => pool.stages.simulate(|| predict(&mut carriers, simulated.machine)),
        None => {
            let shares = even_ranges(ownership.owners, threads).into_iter().enumerate();
            let pipeline = Pipeline {
                gathered: Milestones::new(threads, stretch.steps.start, WaitPolicy::Spin),
                solved: Milestones::new(threads, stretch.steps.start, WaitPolicy::Spin),
                carriers: shares
                    .flat_map(|(thread, workers)| workers.map(move |_| thread))
                    .collect(),
                threads,
            };
            let ends = (pool as &dyn Team)
                .map(carriers.iter_mut().enumerate(), |(thread, carrier)| {
                    pipeline.work(carrier, thread)
                });
            ends[0].unwrap_or(stretch.steps.start)
        }
    };
    let unscattered = carriers[0].previous;
    drop(carriers);
    iterate.unscattered = unscattered;
    end
}

/// Scatters the block that a lagged run has left, which was that of the step before the stretch.
pub(in crate::engine) fn drain<'a, const W: usize>(
    stretch: &'a Stretch<'a>,
    ownership: &'a Ownership<'a>,
    iterate: &mut OwnedIterate<W>,
    workers: Vec<WorkerState<'a>>,
    pool: &Pool,
) {
    let Some(block) = iterate.unscattered.take() else { return };
    let carriers =
        Carrier::all(stretch, ownership, iterate, workers, ownership.owners.min(pool.cores));
    (pool as &dyn Team)
        .map(carriers, |mut carrier| carrier.scatter(stretch.steps.start - 1, block));
}

impl Pipeline {
    /// Returns the step at which it stopped; `None` if another thread has panicked.
    fn work<const W: usize>(&self, carrier: &mut Carrier<W>, thread: usize) -> Option<u64> {
        let (crew, blocking) = (carrier.crew, carrier.crew.ownership.blocking);
        let (mut gathered, mut solved) = (self.gathered.poster(thread), self.solved.poster(thread));
        let solvers = |step: u64| {
            (0..blocking.solvers).map(move |solver| self.carriers[crew.worker_of(solver, step)])
        };
        for step in crew.stretch.steps.clone() {
            let mut timer = StepTimer::new(carrier.stats().is_probe_due());
            let mut halts = false;
            carrier.gather(step);
            gathered.post(step + 1);
            if let Some(block) = carrier.previous {
                timer.waiting(|| self.solved.wait(solvers(step - 1), step))?;
                halts = crew.halts(step - 1);
                carrier.scatter(step - 1, block);
            }
            if carrier.solvers(step).next().is_some() {
                timer.waiting(|| self.gathered.wait(0..self.threads, step + 1))?;
                carrier.solve(step);
                solved.post(step + 1);
            }
            if blocking.is_lagged {
                carrier.previous = Some(carrier.block());
            } else {
                timer.waiting(|| self.solved.wait(solvers(step), step + 1))?;
                halts = crew.halts(step);
                carrier.scatter(step, carrier.block());
            }
            if let Some((probes, began)) = carrier.stats().probes.as_mut().zip(timer.began) {
                let unseen = blocking.size * (1 + usize::from(blocking.is_lagged)) - 1;
                probes.record_step(began.elapsed(), timer.waited, unseen as u64);
            }
            if halts {
                return Some(step + 1);
            }
        }
        Some(crew.stretch.steps.end)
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
