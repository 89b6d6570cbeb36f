//! One worker on plain memory.

use super::batch::{Batches, SteppingMemory};
use super::prefetch::prefetch_subproblem;
use super::stretch::{Stretch, WorkerState};
use crate::engine::iterate::{Iterate, cell};
use crate::engine::rule::{Memory, Rule};
use crate::engine::subproblem::Subproblem;

/// Cells that no other thread touches.
pub(in crate::engine) struct Private<'a, const W: usize> {
    pub coordinates: &'a mut [[f64; W]],
    pub rows: &'a mut [[f64; W]],
}

impl<const W: usize> Memory<W> for Private<'_, W> {
    #[inline(always)]
    fn z(&self, i: usize) -> f64 {
        self.coordinates[i][0]
    }

    #[inline(always)]
    fn move_coordinate(&mut self, i: usize, _from: f64, to: f64, u_change: f64) -> bool {
        self.coordinates[i] = cell(to, self.coordinates[i][W - 1] + u_change);
        true
    }

    #[inline(always)]
    fn move_rows(&mut self, subproblem: &Subproblem, i: usize, change: [f64; W]) {
        subproblem.column(i).add_to(self.rows, change);
    }
}

impl<const W: usize> SteppingMemory<W> for Private<'_, W> {
    #[inline(always)]
    fn gradient(&self, subproblem: &Subproblem, i: usize, alpha: f64) -> (f64, usize) {
        let column = subproblem.column(i);
        (subproblem.rows.gradient(column, self.rows, 0, alpha), column.len())
    }

    #[inline(always)]
    fn prefetch(&self, rule: &Rule, coming: &[u32]) {
        prefetch_subproblem(rule, self.coordinates, self.rows, coming);
    }
}

/// Runs the stretch, and returns the step at which it stopped.
pub(in crate::engine) fn run<'a, const W: usize>(
    stretch: &'a Stretch<'a>,
    iterate: &mut Iterate<[f64; W]>,
    worker_state: WorkerState<'a>,
) -> u64 {
    let Iterate { coordinates, rows } = iterate;
    Batches::new(stretch, worker_state, 1).run_alone(&mut Private { coordinates, rows })
}
