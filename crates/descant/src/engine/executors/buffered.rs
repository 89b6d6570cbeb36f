//! An asynchronous worker that adds its changes to the shared rows in bulk.
//!
//! Where rows are few or hot, moving their cache lines between cores costs many times the update
//! itself. So the worker keeps a view of its own and, after a bounded amount of work, adds what it
//! has changed to the shared rows and takes in what the others have. Nothing is lost.
//!
//! The rows are exchanged in stripes, each claimed by one swap, which costs a third as much as an
//! atomic addition for every row. A worker that finds a stripe taken keeps those changes for later.

use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};

use crossbeam::utils::CachePadded;

use super::batch::SteppingMemory;
use super::prefetch::ahead_in_model;
use super::shared::Shared;
use crate::engine::iterate::Cell;
use crate::engine::rule::{Memory, Rule};
use crate::engine::stats::WorkerStats;
use crate::engine::subproblem::Subproblem;
use crate::linalg::column::prefetch_for_write;
use crate::parallel::pages;
use crate::parallel::ranges::share;

/// How far ahead an exchange claims cache lines: more than a trip between cores takes.
const PREFETCH_BYTES: usize = 2048;
/// With this many stripes for each worker, two seldom want the same one.
const STRIPES_PER_WORKER: usize = 4;
/// A shorter stripe would cost less than its claim.
const LEAST_STRIPE: usize = 1024;

/// Whether a worker is exchanging each stripe of the rows.
pub(super) struct Stripes(Vec<CachePadded<AtomicBool>>);

impl Stripes {
    pub(super) fn new(rows: usize, workers: usize) -> Self {
        let count = (rows / LEAST_STRIPE).clamp(1, STRIPES_PER_WORKER * workers);
        Self((0..count).map(|_| CachePadded::default()).collect())
    }
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Buffering {
    /// Nonzeros that a worker reads between two exchanges.
    pub stretch: usize,
    /// How many times a worker counts its own changes in its view. The others are making much the
    /// same correction unseen, and if each made all of it, their sum would overshoot.
    pub own_weight: f64,
}

pub(super) struct Buffered<'a, 'b, const W: usize> {
    shared: &'a mut Shared<'b, W>,
    buffering: Buffering,
    stripes: &'a Stripes,
    view: Vec<[f64; W]>,
    /// The shared rows as they were at the last exchange.
    seen: Vec<[f64; W]>,
    nonzeros_left: usize,
    others_at_exchange: Option<u64>,
    staleness: Vec<u64>,
}

impl<'a, 'b, const W: usize> Buffered<'a, 'b, W> {
    pub(super) fn new(
        shared: &'a mut Shared<'b, W>,
        buffering: Buffering,
        stripes: &'a Stripes,
        worker: usize,
        workers: usize,
    ) -> Self {
        let rows = &shared.iterate.cells.rows;
        let [mut view, mut seen] = [(); 2].map(|()| pages::with_capacity(rows.len()));
        seen.extend(rows.iter().map(Cell::read));
        view.extend_from_slice(&seen);
        // Staggered, so that workers seldom exchange at the same moment.
        let nonzeros_left = buffering.stretch * (worker + 1) / workers;
        let others_at_exchange = shared.updates_of_others();
        Self {
            shared,
            buffering,
            stripes,
            view,
            seen,
            nonzeros_left,
            others_at_exchange,
            staleness: vec![],
        }
    }

    /// Exchanges one stripe, unless another worker is doing so. Returns whether it did.
    fn try_exchange(&mut self, stripe: usize) -> bool {
        // Acquire and Release hand the stripe's cells on, so plain loads and stores lose nothing.
        if self.stripes.0[stripe].swap(true, Acquire) {
            return false;
        }
        let rows = share(self.view.len(), self.stripes.0.len(), stripe);
        let cells = &self.shared.iterate.cells.rows[rows.clone()];
        let own = self.view[rows.clone()].iter_mut().zip(&mut self.seen[rows]);
        let share = 1.0 / self.buffering.own_weight;
        for (cell, (view, seen)) in cells.iter().zip(own) {
            prefetch_for_write(std::ptr::from_ref(cell).wrapping_byte_add(PREFETCH_BYTES));
            let shared = cell.read();
            let sum = std::array::from_fn(|k| shared[k] + share * (view[k] - seen[k]));
            (0..W).for_each(|k| cell[k].store(sum[k], Relaxed));
            (*view, *seen) = (sum, sum);
        }
        self.stripes.0[stripe].store(false, Release);
        true
    }

    /// Tries each stripe twice, and returns those that were taken both times.
    #[inline(never)]
    fn exchange(&mut self) -> Vec<usize> {
        let mut missed: Vec<_> =
            (0..self.stripes.0.len()).filter(|&k| !self.try_exchange(k)).collect();
        self.shared.failed_swaps += missed.len() as u64;
        missed.retain(|&stripe| !self.try_exchange(stripe));
        self.nonzeros_left = self.buffering.stretch;
        if let Some(before) = self.others_at_exchange {
            self.others_at_exchange = self.shared.updates_of_others();
            self.staleness.extend(self.others_at_exchange.map(|now| now - before));
        }
        missed
    }

    pub(super) fn finish(mut self, stats: &mut WorkerStats) {
        // The phase is over, so this worker would be waiting for the others in any case.
        for stripe in self.exchange() {
            while !self.try_exchange(stripe) {
                std::thread::yield_now();
            }
        }
        if let Some(probes) = &mut stats.probes {
            self.staleness.into_iter().for_each(|updates| probes.record_staleness(updates));
        }
    }
}

impl<const W: usize> Memory<W> for Buffered<'_, '_, W> {
    #[inline(always)]
    fn z(&self, i: usize) -> f64 {
        self.shared.z(i)
    }

    #[inline(always)]
    fn gradient(&self, subproblem: &Subproblem, i: usize, alpha: f64) -> f64 {
        subproblem.rows.gradient(subproblem.column(i), &self.view, 0, alpha)
    }

    #[inline(always)]
    fn move_coordinate(&mut self, i: usize, from: f64, to: f64, u_change: f64) -> bool {
        self.shared.move_coordinate(i, from, to, u_change)
    }

    #[inline(always)]
    fn move_rows(&mut self, subproblem: &Subproblem, i: usize, change: [f64; W]) {
        subproblem
            .column(i)
            .add_to(&mut self.view, change.map(|change| self.buffering.own_weight * change));
    }
}

impl<const W: usize> SteppingMemory<W> for Buffered<'_, '_, W> {
    #[inline(always)]
    fn prefetch(&self, rule: &Rule, coming: &[u32]) {
        ahead_in_model(rule, &self.shared.iterate.cells.coordinates, &self.view, coming);
    }

    fn enter(&mut self, block: usize) -> bool {
        self.shared.enter(block)
    }

    fn leave(&mut self, block: usize) {
        self.shared.leave(block);
    }

    #[inline(always)]
    fn after_update(&mut self, nonzeros: usize) {
        self.shared.after_update(nonzeros);
        match self.nonzeros_left.checked_sub(nonzeros) {
            Some(left) => self.nonzeros_left = left,
            None => drop(self.exchange()),
        }
    }

    /// A read takes effect at one exchange and its write at the next, so staleness is taken there.
    fn updates_of_others(&self) -> Option<u64> {
        None
    }
}
