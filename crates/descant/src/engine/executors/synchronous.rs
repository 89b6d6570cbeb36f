//! Steps of τ units whose gradients are all taken at the same point.
//!
//! Each worker owns a range of rows and a copy of z and u. In a step it sums its rows' part of
//! every gradient, swaps the partial sums with the others at one barrier, and applies all τ updates
//! to its own rows. No row's cache line changes core, and every sum has a fixed order, so a run is
//! reproducible from its seed and its number of workers.

use std::ops::Range;
use std::time::Instant;

use super::prefetch::{ahead, ahead_in_model};
use super::serial::Private;
use super::stretch::{Stretch, WorkerState};
use crate::engine::iterate::Iterate;
use crate::engine::rule::{BlockScratch, Memory};
use crate::engine::subproblem::Subproblem;
use crate::linalg::column::Column;
use crate::linalg::matrix::Matrix;
use crate::parallel::barrier::{Barrier, Participant};
use crate::parallel::pool::Pool;
use crate::parallel::ranges::pieces;
use crate::parallel::team::{Alone, Team};
use crate::tuning::values::tuning;

/// Each worker's own copy of its rows of a subproblem's columns, first touched by that worker.
/// CertifiedPoint its part of each column anew in every step would cost more than the step.
#[derive(Default)]
pub(crate) struct RowBlocks(Vec<(Range<usize>, Matrix)>);

impl RowBlocks {
    /// A lone worker needs none.
    pub(crate) fn new(subproblem: &Subproblem, workers: usize, team: &dyn Team) -> Self {
        if workers == 1 {
            return Self::default();
        }
        let copy = |rows: Range<usize>| {
            (rows.clone(), subproblem.matrix.select_within(&subproblem.columns, &rows, &Alone))
        };
        Self(team.map(subproblem.matrix.row_ranges(workers), copy))
    }
}

/// One worker's rows, with its copy of z and u.
struct RowBlock<'a, const W: usize> {
    cells: Private<'a, W>,
    first_row: usize,
    /// `None` if it has all the rows.
    matrix: Option<&'a Matrix>,
}

impl<'a, const W: usize> RowBlock<'a, W> {
    #[inline(always)]
    fn column<'m>(&self, subproblem: &'m Subproblem, i: usize) -> Column<'m>
    where
        'a: 'm,
    {
        self.matrix.map_or_else(|| subproblem.column(i), |matrix| matrix.column(i))
    }
}

impl<const W: usize> Memory<W> for RowBlock<'_, W> {
    #[inline(always)]
    fn z(&self, i: usize) -> f64 {
        self.cells.z(i)
    }

    #[inline(always)]
    fn gradient(&self, subproblem: &Subproblem, i: usize, alpha: f64) -> f64 {
        subproblem.rows.gradient(self.column(subproblem, i), self.cells.rows, self.first_row, alpha)
    }

    #[inline(always)]
    fn move_coordinate(&mut self, i: usize, from: f64, to: f64, u_change: f64) -> bool {
        self.cells.move_coordinate(i, from, to, u_change)
    }

    #[inline(always)]
    fn move_rows(&mut self, subproblem: &Subproblem, i: usize, change: [f64; W]) {
        self.column(subproblem, i).add_to(self.cells.rows, change);
    }
}

/// Returns the step at which it stopped.
pub(in crate::engine) fn run<'a, const W: usize>(
    stretch: &'a Stretch<'a>,
    iterate: &mut Iterate<[f64; W]>,
    tau: usize,
    row_blocks: &RowBlocks,
    worker_states: Vec<WorkerState<'a>>,
    pool: &Pool,
) -> u64 {
    let subproblem = stretch.rule.subproblem;
    let longest = subproblem.blocks.as_ref().map_or(1, |(blocks, _)| blocks.longest());
    let barrier = Barrier::new(
        worker_states.len(),
        (tau * longest).min(subproblem.len()),
        pool.wait_policy(),
    );
    let mut parts: Vec<_> =
        row_blocks.0.iter().map(|(rows, matrix)| (rows.clone(), Some(matrix))).collect();
    if worker_states.len() == 1 {
        parts = vec![(0..iterate.rows.len(), None)];
    }
    assert_eq!(parts.len(), worker_states.len());
    let mut copies: Vec<_> =
        (1..worker_states.len()).map(|_| iterate.coordinates.clone()).collect();
    let coordinates = [&mut iterate.coordinates].into_iter().chain(&mut copies);
    let rows = pieces(&mut iterate.rows, parts.iter().map(|(rows, _)| rows.len()));
    let row_blocks =
        coordinates.zip(rows).zip(&parts).map(|((coordinates, rows), (range, matrix))| RowBlock {
            cells: Private { coordinates, rows },
            first_row: range.start,
            matrix: *matrix,
        });
    let parts = row_blocks.zip(worker_states).enumerate();
    (pool as &dyn Team).map(parts, |(worker, (row_block, worker_state))| {
        work(stretch, tau, row_block, worker_state, barrier.participant(worker))
    })[0]
}

fn work<const W: usize>(
    stretch: &Stretch,
    tau: usize,
    mut row_block: RowBlock<W>,
    worker_state: WorkerState,
    mut participant: Participant,
) -> u64 {
    let (WorkerState { sampler, stats }, rule, subproblem) =
        (worker_state, stretch.rule, stretch.rule.subproblem);
    let mut gradients = Vec::with_capacity(tau);
    let mut scratch = BlockScratch::new(subproblem);
    for step in stretch.steps.clone() {
        let began = stats.is_probe_due().then(Instant::now);
        let parameters = stretch.schedule.parameters(step);
        let (set, coming) = sampler.next_set(tau, 2 * tuning().prefetch_ahead);
        gradients.clear();
        for (place, &unit) in set.iter().enumerate() {
            let (Private { coordinates, rows }, later) = (&row_block.cells, &coming[place + 1..]);
            match row_block.matrix {
                _ if subproblem.blocks.is_some() => {}
                Some(matrix) => ahead(rule, matrix, |i| i, coordinates, rows, later),
                None => ahead_in_model(rule, coordinates, rows, later),
            }
            for i in subproblem.unit(unit as usize) {
                gradients.push(row_block.gradient(subproblem, i, parameters.alpha));
                stats.counts.nonzeros += row_block.column(subproblem, i).len() as u64;
            }
        }
        let arrived = began.map(|_| Instant::now());
        let goes_on = participant.sum(&mut gradients, stretch.control.interrupts());
        let waited = arrived.map(|arrived| arrived.elapsed());

        // Every worker sees every update. Each counts a share of the steps, so that none is doubled.
        let mut counts = stats.counts;
        let mut rest = gradients.as_slice();
        for unit in set.iter().map(|&unit| unit as usize) {
            let own;
            (own, rest) = rest.split_at(subproblem.unit(unit).len());
            if subproblem.blocks.is_some() {
                rule.update_block(&mut row_block, unit, own, parameters, &mut scratch, &mut counts);
            } else {
                let z = row_block.z(unit);
                rule.update(&mut row_block, unit, z, own[0], parameters, &mut counts);
            }
        }
        if participant.is_turn(step) {
            counts.updates += set.len() as u64;
            stats.counts = counts;
        }
        if let Some(((probes, began), waited)) = stats.probes.as_mut().zip(began).zip(waited) {
            let latency = began.elapsed();
            probes.record_latency(latency);
            probes.record_staleness(set.len() as u64 - 1);
            probes.step_time += latency;
            probes.barrier_time += waited;
        }
        if !goes_on {
            return step + 1;
        }
    }
    stretch.steps.end
}
