//! One asynchronous worker's reads and writes of shared memory.
//!
//! Nearly every ordering here is Relaxed. A cell is only a number and guards no other data, and the
//! hand-over at the end of the phase orders all writes before whatever reads the result.

use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};

use atomic_float::AtomicF64;
use crossbeam::utils::CachePadded;

use super::sharing::Sharing;
use super::sleep::may_sleep;
use super::view::PrivateView;
use crate::engine::executors::batch::SteppingMemory;
use crate::engine::executors::prefetch::{prefetch_columns, prefetch_subproblem};
use crate::engine::iterate::SharedIterate;
use crate::engine::rule::{Memory, Rule};
use crate::engine::stats::WorkerStats;
use crate::engine::subproblem::Subproblem;
use crate::linalg::cache::prefetch_for_write;

/// Each worker's count of updates, kept only with probes on. Relaxed: they are only statistics.
pub(super) type UpdateCounters = [CachePadded<AtomicU64>];

/// One worker's access to the shared iterate.
pub(super) struct Shared<'a, const W: usize> {
    iterate: &'a SharedIterate<W>,
    pub sharing: &'a Sharing<'a>,
    pub view: Option<PrivateView<'a, W>>,
    failed_swaps: u64,
    /// The index of this worker.
    number: usize,
    counters: Option<&'a UpdateCounters>,
    /// The other workers' count of updates at the last exchange.
    last_count: u64,
    /// The other workers' updates between each two exchanges.
    staleness: Vec<u64>,
}

/// Atomic addition. Unlike `fetch_add`, it counts its retries.
#[inline(always)]
fn add(cell: &AtomicF64, change: f64, failed_swaps: &mut u64) {
    let mut seen = cell.load(Relaxed);
    may_sleep();
    while let Err(now) = cell.compare_exchange_weak(seen, seen + change, Relaxed, Relaxed) {
        // On some processors a weak swap can fail spuriously, which is not counted.
        *failed_swaps += u64::from(now.to_bits() != seen.to_bits());
        seen = now;
    }
}

impl<'a, const W: usize> Shared<'a, W> {
    pub(super) fn new(
        iterate: &'a SharedIterate<W>,
        sharing: &'a Sharing<'a>,
        number: usize,
        counters: Option<&'a UpdateCounters>,
    ) -> Self {
        let view = sharing.policy.buffering.map(|buffering| {
            let storage = &sharing.views[number];
            let place = [number, sharing.views.len()];
            PrivateView::new(buffering, iterate.hot_cells(), &iterate.chunk_locks, storage, place)
        });
        let staleness = Vec::new();
        Self { iterate, sharing, view, failed_swaps: 0, number, counters, last_count: 0, staleness }
    }

    fn count_of_others(&self) -> Option<u64> {
        let others = self.counters?.iter().enumerate().filter(|&(worker, _)| worker != self.number);
        Some(others.map(|(_, counter)| counter.load(Relaxed)).sum())
    }

    #[inline(never)]
    fn exchange(&mut self) {
        let Some(view) = &mut self.view else { return };
        view.exchange();
        if let Some(now) = self.count_of_others() {
            self.staleness.push(now - std::mem::replace(&mut self.last_count, now));
        }
    }

    /// Ends the worker's stretch. Returns its view, to be settled once all workers have ended.
    pub(super) fn finish(mut self, stats: &mut WorkerStats) -> Option<PrivateView<'a, W>> {
        self.exchange();
        stats.counts.failed_swaps += self.failed_swaps;
        if let Some(probes) = &mut stats.probes {
            self.staleness.into_iter().for_each(|updates| probes.record_staleness(updates));
        }
        self.view
    }
}

impl<const W: usize> Memory<W> for Shared<'_, W> {
    #[inline(always)]
    fn z(&self, i: usize) -> f64 {
        may_sleep();
        self.iterate.cells.coordinates[i][0].load(Relaxed)
    }

    /// Of two workers that drew the same i, one wins, so z_i is always the result of a proximal
    /// step and stays in ψ's domain. The other's gradient is stale, and its step is dropped.
    #[inline(always)]
    fn move_coordinate(&mut self, i: usize, from: f64, to: f64, u_change: f64) -> bool {
        let cell = &self.iterate.cells.coordinates[i];
        may_sleep();
        let has_moved = cell[0].compare_exchange(from, to, Relaxed, Relaxed).is_ok();
        self.failed_swaps += u64::from(!has_moved);
        if has_moved && W == 2 {
            add(&cell[W - 1], u_change, &mut self.failed_swaps);
        }
        has_moved
    }

    #[inline(always)]
    fn move_rows(&mut self, subproblem: &Subproblem, i: usize, change: [f64; W]) {
        let [hot, cold] = self.sharing.halves(subproblem, i);
        match (hot, &mut self.view) {
            (Some(hot), Some(view)) => view.add(hot, change),
            (Some(hot), None) => {
                // An atomic write stalls until its line arrives, so all lines are prefetched first.
                hot.visit(self.iterate.hot_cells(), |cell, _| prefetch_for_write(cell));
                hot.visit(self.iterate.hot_cells(), |cell, a| {
                    (0..W).for_each(|k| add(&cell[k], a * change[k], &mut self.failed_swaps));
                });
            }
            (None, _) => {}
        }
        if let Some(cold) = cold {
            cold.visit(&self.iterate.cells.rows, |cell, a| {
                for k in 0..W {
                    let sum = cell[k].load(Relaxed) + a * change[k];
                    may_sleep();
                    cell[k].store(sum, Relaxed);
                }
            });
        }
    }
}

impl<const W: usize> SteppingMemory<W> for Shared<'_, W> {
    #[inline(always)]
    fn gradient(&self, subproblem: &Subproblem, i: usize, alpha: f64) -> (f64, usize) {
        let [hot, cold] = self.sharing.halves(subproblem, i);
        let (mut sum, mut nonzeros) = (0.0, 0);
        if let Some(cold) = cold {
            sum = subproblem.rows.gradient(cold, &self.iterate.cells.rows, 0, alpha);
            nonzeros = cold.len();
        }
        if let Some(hot) = hot {
            let models =
                self.sharing.split.as_ref().map_or(&subproblem.rows, |split| &split.models);
            sum += match &self.view {
                Some(view) => models.gradient(hot, view.cells(), 0, alpha),
                None => models.gradient(hot, self.iterate.hot_cells(), 0, alpha),
            };
            nonzeros += hot.len();
        }
        (sum, nonzeros)
    }

    #[inline(always)]
    fn prefetch(&self, rule: &Rule, coming: &[u32]) {
        let (coordinates, rows) = (&self.iterate.cells.coordinates, &self.iterate.cells.rows);
        match (&self.sharing.split, &self.view) {
            (Some(split), _) => prefetch_columns(
                rule,
                &split.halves,
                |i| 2 * i..2 * i + 2,
                coordinates,
                rows,
                coming,
            ),
            (None, Some(view)) => prefetch_subproblem(rule, coordinates, view.cells(), coming),
            (None, None) => prefetch_subproblem(rule, coordinates, rows, coming),
        }
    }

    #[inline(always)]
    fn clock(&self) -> u64 {
        may_sleep();
        self.iterate.coarse_clock.load(Relaxed)
    }

    fn catch_up(&mut self) {
        self.exchange();
    }

    /// A block is too wide for one compare-and-swap. A worker that finds it locked skips it, and so
    /// never waits. Acquire and Release hand the block's z from one worker to the next.
    fn try_lock_block(&mut self, block: usize) -> bool {
        let is_taken = self.iterate.block_locks[block].swap(true, Acquire);
        self.failed_swaps += u64::from(is_taken);
        !is_taken
    }

    fn unlock_block(&mut self, block: usize) {
        self.iterate.block_locks[block].store(false, Release);
    }

    #[inline(always)]
    fn after_update(&mut self, nonzeros: usize) {
        if let Some(counters) = self.counters {
            counters[self.number].store(counters[self.number].load(Relaxed) + 1, Relaxed);
        }
        if self.view.as_mut().is_some_and(|view| view.is_due_after(nonzeros)) {
            self.exchange();
        }
    }

    /// `None` with a view: writes then appear only at exchanges, so staleness is measured there.
    fn updates_of_others(&self) -> Option<u64> {
        self.count_of_others().filter(|_| self.view.is_none())
    }
}
