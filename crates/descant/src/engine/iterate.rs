//! Where z, u, Az and Au live.
//!
//! A cell is `[z_i, u_i]` or `[(Az)_j, (Au)_j]`, side by side so that one cache line serves both.
//! Without momentum u stays 0, and cells have width `W = 1`.

use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU64};

use atomic_float::AtomicF64;
use crossbeam::utils::CachePadded;

use super::schedule::Schedule;
use crate::parallel::team::Team;

/// A point of a subproblem between phases, with A·(x − start).
#[derive(Clone)]
pub(crate) struct State {
    pub x: Vec<f64>,
    pub residuals: Vec<f64>,
}

/// A cell of plain or atomic numbers.
pub(super) trait Cell<const W: usize> {
    fn of(numbers: [f64; W]) -> Self;

    fn read(&self) -> [f64; W];
}

impl<const W: usize> Cell<W> for [f64; W] {
    fn of(numbers: Self) -> Self {
        numbers
    }

    #[inline(always)]
    fn read(&self) -> [f64; W] {
        *self
    }
}

impl<const W: usize> Cell<W> for [AtomicF64; W] {
    fn of(numbers: [f64; W]) -> Self {
        numbers.map(AtomicF64::new)
    }

    /// Relaxed: a cell guards no other data, and the method tolerates a stale value.
    #[inline(always)]
    fn read(&self) -> [f64; W] {
        std::array::from_fn(|k| self[k].load(Relaxed))
    }
}

/// z + α·u.
#[inline(always)]
pub(super) fn combine<const W: usize>(cell: [f64; W], alpha: f64) -> f64 {
    if W == 1 { cell[0] } else { cell[0] + alpha * cell[W - 1] }
}

/// `[z, u]`, or `[z]` alone.
#[inline(always)]
pub(super) fn cell<const W: usize>(z: f64, u: f64) -> [f64; W] {
    std::array::from_fn(|k| if k == 0 { z } else { u })
}

/// The cells of the coordinates (z, u) and of the rows (Az, Au).
pub(super) struct Iterate<C, R = C> {
    pub coordinates: Vec<C>,
    pub rows: Vec<R>,
}

impl<C: Send + Sync, R: Send + Sync> Iterate<C, R> {
    pub(super) fn new<const W: usize>(state: &State, team: &dyn Team) -> Self
    where
        C: Cell<W>,
        R: Cell<W>,
    {
        Self {
            coordinates: team.tabulate(state.x.len(), |i| C::of(cell(state.x[i], 0.0))),
            rows: team.tabulate(state.residuals.len(), |j| R::of(cell(state.residuals[j], 0.0))),
        }
    }

    pub(super) fn state<const W: usize>(&self, alpha: f64, team: &dyn Team) -> State
    where
        C: Cell<W>,
        R: Cell<W>,
    {
        State {
            x: team
                .tabulate(self.coordinates.len(), |i| combine(self.coordinates[i].read(), alpha)),
            residuals: team.tabulate(self.rows.len(), |j| combine(self.rows[j].read(), alpha)),
        }
    }
}

/// The iterate of an asynchronous phase.
pub(super) struct SharedIterate<const W: usize> {
    pub cells: Iterate<[AtomicF64; W]>,
    /// The step counter k: the steps that workers have claimed. It may run past the phase's end.
    pub clock: CachePadded<AtomicU64>,
    /// A copy of `clock`, refreshed about once in every round of batches. Updates read this copy,
    /// since its cache line seldom changes.
    pub coarse_clock: CachePadded<AtomicU64>,
    /// The cells of the hot rows, if only some rows are hot. Their cells in `cells` are then
    /// unused.
    pub hot: Vec<[AtomicF64; W]>,
    /// A try-lock for each chunk of the hot rows, held during an exchange; empty without buffering.
    pub chunk_locks: Vec<AtomicBool>,
    /// A try-lock for each block, held to update a constrained one; empty if there are no blocks.
    pub block_locks: Vec<AtomicBool>,
    pub schedule: Schedule,
}

impl<const W: usize> SharedIterate<W> {
    #[inline(always)]
    pub(super) fn hot_cells(&self) -> &[[AtomicF64; W]] {
        if self.hot.is_empty() { &self.cells.rows } else { &self.hot }
    }
}

/// What the monitor may read while workers run.
pub(crate) trait LiveIterate: Send + Sync {
    /// Returns z + α·u and the step count. The cells are read one by one, not at a single instant.
    fn copy(&self) -> (Vec<f64>, u64);
}

impl<const W: usize> LiveIterate for SharedIterate<W> {
    fn copy(&self) -> (Vec<f64>, u64) {
        // Relaxed: the monitor certifies the copy from the data, so any point will do.
        let updates = self.clock.load(Relaxed);
        let alpha = self.schedule.final_alpha(updates);
        (self.cells.coordinates.iter().map(|cell| combine(cell.read(), alpha)).collect(), updates)
    }
}
