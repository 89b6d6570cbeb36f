//! For tests: one thread that delays its writes, as many asynchronous workers would, but repeatably.

use std::collections::VecDeque;

use super::batch::{Batches, SteppingMemory};
use super::serial::Private;
use super::stretch::{Stretch, WorkerState};
use crate::engine::iterate::Iterate;
use crate::engine::rule::{Memory, Rule};
use crate::engine::subproblem::Subproblem;

/// Each update misses the row changes of the `workers − 1` before it.
struct Delayed<'a, const W: usize> {
    cells: Private<'a, W>,
    workers: usize,
    current: Vec<(usize, [f64; W])>,
    unseen: VecDeque<Vec<(usize, [f64; W])>>,
}

impl<const W: usize> Delayed<'_, W> {
    fn land_all_but(&mut self, kept: usize) {
        let landed = self.unseen.len().saturating_sub(kept);
        for (row, change) in self.unseen.drain(..landed).flatten() {
            (0..W).for_each(|k| self.cells.rows[row][k] += change[k]);
        }
    }
}

impl<const W: usize> Memory<W> for Delayed<'_, W> {
    fn z(&self, i: usize) -> f64 {
        self.cells.z(i)
    }

    fn gradient(&self, subproblem: &Subproblem, i: usize, alpha: f64) -> f64 {
        self.cells.gradient(subproblem, i, alpha)
    }

    fn move_coordinate(&mut self, i: usize, from: f64, to: f64, u_change: f64) -> bool {
        self.cells.move_coordinate(i, from, to, u_change)
    }

    fn move_rows(&mut self, subproblem: &Subproblem, i: usize, change: [f64; W]) {
        self.current
            .extend(subproblem.column(i).entries().map(|(row, a)| (row, change.map(|c| a * c))));
    }
}

impl<const W: usize> SteppingMemory<W> for Delayed<'_, W> {
    fn prefetch(&self, _rule: &Rule, _coming: &[u32]) {}

    fn after_update(&mut self, _nonzeros: usize) {
        self.unseen.push_back(std::mem::take(&mut self.current));
        self.land_all_but(self.workers - 1);
    }
}

pub(in crate::engine) fn run<'a, const W: usize>(
    stretch: &'a Stretch<'a>,
    iterate: &mut Iterate<[f64; W]>,
    workers: usize,
    worker_state: WorkerState<'a>,
) -> u64 {
    let cells = Private { coordinates: &mut iterate.coordinates, rows: &mut iterate.rows };
    let mut memory = Delayed { cells, workers, current: Vec::new(), unseen: VecDeque::new() };
    let step = Batches::new(stretch, worker_state).run_alone(&mut memory);
    memory.land_all_but(0);
    step
}
