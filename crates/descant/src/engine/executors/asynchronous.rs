//! Workers that each draw their own coordinates and write shared memory, with no lock or barrier.

use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use crossbeam::utils::CachePadded;

use super::batch::{Batches, SteppingMemory};
use super::buffered::{Buffered, Buffering, Stripes};
use super::shared::Shared;
use super::stretch::{Stretch, WorkerState};
use crate::engine::iterate::SharedIterate;
use crate::parallel::team::Team;

/// Returns the step at which it stopped.
pub(in crate::engine) fn run<'a, const W: usize>(
    stretch: &'a Stretch<'a>,
    iterate: &SharedIterate<W>,
    buffering: Option<Buffering>,
    worker_states: Vec<WorkerState<'a>>,
    team: &dyn Team,
) -> u64 {
    let counters: Vec<_> =
        worker_states.iter().map(|_| CachePadded::new(AtomicU64::new(0))).collect();
    let stripes = Stripes::new(iterate.cells.rows.len(), worker_states.len());
    team.map(worker_states.into_iter().enumerate(), |(worker, worker_state)| {
        let progress = worker_state.stats.probes.is_some().then_some((counters.as_slice(), worker));
        let mut shared = Shared { iterate, failed_swaps: 0, progress };
        let mut batches = Batches::new(stretch, worker_state);
        match buffering {
            None => work(stretch, iterate, &mut batches, &mut shared),
            Some(buffering) => {
                let mut buffered =
                    Buffered::new(&mut shared, buffering, &stripes, worker, counters.len());
                work(stretch, iterate, &mut batches, &mut buffered);
                buffered.finish(batches.stats());
            }
        }
        batches.stats().counts.failed_swaps += shared.failed_swaps;
    });
    iterate.clock.fetch_min(stretch.steps.end, Relaxed).min(stretch.steps.end)
}

fn work<const W: usize>(
    stretch: &Stretch,
    iterate: &SharedIterate<W>,
    batches: &mut Batches,
    memory: &mut impl SteppingMemory<W>,
) {
    while !stretch.control.interrupts() {
        // Relaxed: the count guards no data.
        let first = iterate.clock.fetch_add(batches.len, Relaxed);
        if first >= stretch.steps.end {
            return;
        }
        batches.run(memory, first);
    }
}
