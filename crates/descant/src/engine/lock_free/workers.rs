//! The workers' loop: claim a batch of steps from the shared clock, and run it.

use std::sync::atomic::Ordering::Relaxed;

use crossbeam::utils::CachePadded;

use super::shared::Shared;
use super::sharing::Sharing;
use super::view::PrivateView;
use crate::engine::executors::batch::Batches;
use crate::engine::executors::stretch::{Stretch, WorkerState};
use crate::engine::iterate::SharedIterate;
use crate::parallel::pool::Pool;
use crate::parallel::team::Team;

/// Workers that outnumber the cores yield after about this many nonzeros, a fraction of a time
/// slice, so that they are seldom preempted in the middle of an update.
const TURN_NONZEROS: u64 = 100_000;

pub(in crate::engine) fn run<'a, const W: usize>(
    stretch: &'a Stretch<'a>,
    iterate: &SharedIterate<W>,
    sharing: &Sharing,
    workers: Vec<WorkerState<'a>>,
    pool: &Pool,
) {
    let counters = Vec::from_iter(workers.iter().map(|_| CachePadded::default()));
    let is_oversubscribed = workers.len() > pool.cores;
    let unsettled = (pool as &dyn Team).map(workers.into_iter().enumerate(), |(number, worker)| {
        let counted = worker.stats.probes.is_some().then_some(counters.as_slice());
        let mut memory = Shared::new(iterate, sharing, number, counted);
        let mut batches = Batches::new(stretch, worker, counters.len());
        let mut turn_began = batches.stats().counts.nonzeros;
        while claim(stretch, iterate, &mut batches) {
            batches.run(&mut memory);
            if is_oversubscribed && batches.stats().counts.nonzeros > turn_began + TURN_NONZEROS {
                turn_began = batches.stats().counts.nonzeros;
                std::thread::yield_now();
            }
        }
        memory.finish(batches.stats())
    });
    unsettled.into_iter().flatten().for_each(PrivateView::settle);
}

/// Claims the next batch of steps and draws its units. Returns false if the stretch is over.
pub(super) fn claim<const W: usize>(
    stretch: &Stretch,
    iterate: &SharedIterate<W>,
    batches: &mut Batches,
) -> bool {
    if stretch.control.interrupts() {
        return false;
    }
    // Relaxed: neither count guards any data.
    let first = iterate.clock.fetch_add(batches.len, Relaxed);
    if first % batches.tick < batches.len {
        iterate.coarse_clock.fetch_max(first, Relaxed);
    }
    (first < stretch.steps.end).then(|| batches.draw(first)).is_some()
}
