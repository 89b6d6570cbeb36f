//! Workers that each draw their own coordinates and write shared memory, with no lock or barrier.

use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use crossbeam::utils::CachePadded;

use super::batch::{Batches, SteppingMemory};
use super::buffered::{Buffered, Buffering, Buffers};
use super::shared::Shared;
use super::stretch::{Stretch, WorkerState};
use crate::engine::iterate::SharedIterate;
use crate::parallel::pool::Pool;
use crate::parallel::team::Team;

/// Workers that outnumber the cores yield after about this many nonzeros, a fraction of a time
/// slice, so that they are seldom put to sleep in the middle of an update.
const TURN_NONZEROS: u64 = 100_000;

pub(in crate::engine) fn run<'a, const W: usize>(
    stretch: &'a Stretch<'a>,
    iterate: &SharedIterate<W>,
    buffered: Option<(Buffering, &Buffers)>,
    workers: Vec<WorkerState<'a>>,
    pool: &Pool,
) {
    let counters: Vec<_> = workers.iter().map(|_| CachePadded::new(AtomicU64::new(0))).collect();
    let is_crowded = workers.len() > pool.cores;
    (pool as &dyn Team).map(workers.into_iter().enumerate(), |(number, worker)| {
        let progress = worker.stats.probes.is_some().then_some((counters.as_slice(), number));
        let mut shared = Shared { iterate, failed_swaps: 0, progress };
        let mut batches = Batches::new(stretch, worker, counters.len());
        if let Some((buffering, buffers)) = buffered {
            let mut memory = Buffered::new(shared, buffering, buffers, number);
            work(stretch, iterate, &mut batches, &mut memory, is_crowded);
            memory.finish(batches.stats());
            shared = memory.shared;
        } else {
            work(stretch, iterate, &mut batches, &mut shared, is_crowded);
        }
        batches.stats().counts.failed_swaps += shared.failed_swaps;
    });
}

/// Claims and draws a batch, unless the stretch is over.
pub(super) fn claim<const W: usize>(
    stretch: &Stretch,
    iterate: &SharedIterate<W>,
    batches: &mut Batches,
) -> bool {
    if stretch.control.interrupts() {
        return false;
    }
    // Relaxed: the count guards no data.
    let first = iterate.clock.fetch_add(batches.len, Relaxed);
    (first < stretch.steps.end).then(|| batches.draw(first)).is_some()
}

fn work<const W: usize>(
    stretch: &Stretch,
    iterate: &SharedIterate<W>,
    batches: &mut Batches,
    memory: &mut impl SteppingMemory<W>,
    is_crowded: bool,
) {
    let mut turn_began = batches.stats().counts.nonzeros;
    while claim(stretch, iterate, batches) {
        batches.run(memory);
        if is_crowded && batches.stats().counts.nonzeros > turn_began + TURN_NONZEROS {
            turn_began = batches.stats().counts.nonzeros;
            std::thread::yield_now();
        }
    }
}
