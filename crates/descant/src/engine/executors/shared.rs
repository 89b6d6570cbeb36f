//! One asynchronous worker's reads and writes of shared memory.
//!
//! Nearly every ordering here is Relaxed. A cell is only a number and guards no other data; its
//! read-modify-writes are totally ordered, so none is lost; and the hand-over at the end of the
//! phase orders all of them before whatever reads the result.

use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};

use atomic_float::AtomicF64;
use crossbeam::utils::CachePadded;

use super::batch::SteppingMemory;
use super::prefetch::ahead_in_model;
use super::sleep::may_sleep;
use crate::engine::iterate::SharedIterate;
use crate::engine::rule::{Memory, Rule};
use crate::engine::subproblem::Subproblem;
use crate::linalg::cache::prefetch_for_write;
use crate::linalg::column::Column;

/// One worker's access to the shared iterate.
pub(in crate::engine) struct Shared<'a, const W: usize> {
    pub(super) iterate: &'a SharedIterate<W>,
    pub(super) failed_swaps: u64,
    /// With probes on, each worker's count of updates, and which of them is this one's.
    pub(super) progress: Option<(&'a [CachePadded<AtomicU64>], usize)>,
}

/// Unlike `fetch_add`, this counts its retries.
#[inline(always)]
fn add(cell: &AtomicF64, change: f64, failed_swaps: &mut u64) {
    let mut seen = cell.load(Relaxed);
    may_sleep();
    while let Err(now) = cell.compare_exchange_weak(seen, seen + change, Relaxed, Relaxed) {
        // On some processors a weak swap can fail with no rival.
        *failed_swaps += u64::from(now.to_bits() != seen.to_bits());
        seen = now;
    }
}

impl<const W: usize> Memory<W> for Shared<'_, W> {
    #[inline(always)]
    fn z(&self, i: usize) -> f64 {
        may_sleep();
        self.iterate.cells.coordinates[i][0].load(Relaxed)
    }

    /// Of two workers who drew the same i, one wins, so z_i is always the result of a proximal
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
        // An atomic write waits for its line, so all the lines are sent for first.
        subproblem.column(i).visit(&self.iterate.cells.rows, |cell, _| prefetch_for_write(cell));
        subproblem.column(i).visit(&self.iterate.cells.rows, |cell, a| {
            for k in 0..W {
                add(&cell[k], a * change[k], &mut self.failed_swaps);
            }
        });
    }
}

impl<const W: usize> SteppingMemory<W> for Shared<'_, W> {
    #[inline(always)]
    fn gradient(&self, subproblem: &Subproblem, column: Column, alpha: f64) -> f64 {
        subproblem.rows.gradient(column, &self.iterate.cells.rows, 0, alpha)
    }

    #[inline(always)]
    fn prefetch(&self, rule: &Rule, coming: &[u32]) {
        ahead_in_model(rule, &self.iterate.cells.coordinates, &self.iterate.cells.rows, coming);
    }

    #[inline(always)]
    fn clock(&self) -> u64 {
        may_sleep();
        self.iterate.clock.load(Relaxed)
    }

    /// A block is too wide for one compare-and-swap. A worker that finds it taken moves on, and so
    /// never waits. Acquire and Release hand the block's z from one worker to the next.
    fn enter(&mut self, block: usize) -> bool {
        let is_taken = self.iterate.taken[block].swap(true, Acquire);
        self.failed_swaps += u64::from(is_taken);
        !is_taken
    }

    fn leave(&mut self, block: usize) {
        self.iterate.taken[block].store(false, Release);
    }

    #[inline(always)]
    fn after_update(&mut self, _nonzeros: usize) {
        if let Some((counters, own)) = self.progress {
            counters[own].store(counters[own].load(Relaxed) + 1, Relaxed);
        }
    }

    fn updates_of_others(&self) -> Option<u64> {
        let (counters, own) = self.progress?;
        let others = counters.iter().enumerate().filter(|&(worker, _)| worker != own);
        Some(others.map(|(_, counter)| counter.load(Relaxed)).sum())
    }
}
