//! The memory of a synchronous worker while it applies the rule.

use std::sync::atomic::Ordering::Relaxed;

use atomic_float::AtomicF64;

use crate::engine::rule::Memory;
use crate::engine::subproblem::Subproblem;

/// No other worker touches these coordinates in this step, so every ordering is Relaxed. Changes to
/// the rows are only recorded, and the rows' owners apply them later.
pub(in crate::engine) struct DeferredRows<'a, const W: usize> {
    pub coordinates: &'a [[AtomicF64; W]],
    /// The changes of z and u. The caller must zero them.
    pub changes: &'a mut [[f64; W]],
    /// The coordinate that `changes` begins with.
    pub first: usize,
}

impl<const W: usize> Memory<W> for DeferredRows<'_, W> {
    #[inline(always)]
    fn z(&self, i: usize) -> f64 {
        self.coordinates[i][0].load(Relaxed)
    }

    #[inline(always)]
    fn move_coordinate(&mut self, i: usize, _from: f64, to: f64, u_change: f64) -> bool {
        let cell = &self.coordinates[i];
        cell[W - 1].store(cell[W - 1].load(Relaxed) + u_change, Relaxed);
        cell[0].store(to, Relaxed);
        true
    }

    #[inline(always)]
    fn move_rows(&mut self, _subproblem: &Subproblem, i: usize, change: [f64; W]) {
        self.changes[i - self.first] = change;
    }
}
