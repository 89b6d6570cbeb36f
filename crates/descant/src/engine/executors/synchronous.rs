//! Steps of τ units whose gradients are all taken at the same point.
//!
//! Each worker owns a range of rows and a copy of z and u. In a step it sums its rows' part of
//! every gradient, swaps the partial sums with the others at one barrier, and applies all τ updates
//! to its own rows. No row's cache line changes core, and every sum has a fixed order, so a run is
//! reproducible from its seed and its number of workers.

use std::ops::Range;
use std::time::Instant;

use super::prefetch::{LOOKAHEAD, ahead, ahead_in_model};
use super::serial::Private;
use super::{Hand, Job};
use crate::engine::iterate::Iterate;
use crate::engine::rule::{BlockScratch, Memory};
use crate::engine::threads::{Barrier, Patience, Seat};
use crate::engine::{Executor, Model};
use crate::problem::matrix::{Column, Matrix};
use crate::problem::team::{Alone, Team, pieces};

/// Each worker's own copy of its rows of a model's columns, first touched by that worker.
/// Finding its part of each column anew in every step would cost more than the step.
#[derive(Default)]
pub(crate) struct Slabs(Vec<(Range<usize>, Matrix)>);

impl Slabs {
    /// A lone worker needs none.
    pub(crate) fn new(model: &Model, executor: Executor, team: &dyn Team) -> Self {
        let Executor::Sync { workers: workers @ 2.., .. } = executor else {
            return Self::default();
        };
        let copy = |rows: Range<usize>| {
            (rows.clone(), model.matrix.select_within(&model.columns, &rows, &Alone))
        };
        Self(team.map(model.matrix.row_ranges(workers), copy))
    }
}

/// One worker's rows, with its copy of z and u.
struct Slab<'a, const W: usize> {
    cells: Private<'a, W>,
    first_row: usize,
    /// `None` if it has all the rows.
    matrix: Option<&'a Matrix>,
}

impl<'a, const W: usize> Slab<'a, W> {
    #[inline(always)]
    fn column<'m>(&self, model: &'m Model, i: usize) -> Column<'m>
    where
        'a: 'm,
    {
        self.matrix.map_or_else(|| model.column(i), |matrix| matrix.column(i))
    }
}

impl<const W: usize> Memory<W> for Slab<'_, W> {
    #[inline(always)]
    fn z(&self, i: usize) -> f64 {
        self.cells.z(i)
    }

    #[inline(always)]
    fn gradient(&self, model: &Model, i: usize, alpha: f64) -> f64 {
        model.rows.gradient(self.column(model, i), self.cells.rows, self.first_row, alpha)
    }

    #[inline(always)]
    fn move_coordinate(&mut self, i: usize, from: f64, to: f64, u_change: f64) -> bool {
        self.cells.move_coordinate(i, from, to, u_change)
    }

    #[inline(always)]
    fn move_rows(&mut self, model: &Model, i: usize, change: [f64; W]) {
        self.column(model, i).add_to(self.cells.rows, change);
    }
}

/// Returns the step at which it stopped.
pub(in crate::engine) fn run<'a, const W: usize>(
    job: &'a Job<'a>,
    iterate: &mut Iterate<[f64; W]>,
    (tau, slabs): (usize, &Slabs),
    hands: Vec<Hand<'a>>,
    (team, patience): (&dyn Team, Patience),
) -> u64 {
    let model = job.rule.model;
    let longest = model.blocks.as_ref().map_or(1, |(blocks, _)| blocks.longest());
    let barrier = Barrier::new(hands.len(), (tau * longest).min(model.len()), patience);
    let mut parts: Vec<_> =
        slabs.0.iter().map(|(rows, matrix)| (rows.clone(), Some(matrix))).collect();
    if hands.len() == 1 {
        parts = vec![(0..iterate.rows.len(), None)];
    }
    assert_eq!(parts.len(), hands.len());
    let mut copies: Vec<_> = (1..hands.len()).map(|_| iterate.coordinates.clone()).collect();
    let coordinates = [&mut iterate.coordinates].into_iter().chain(&mut copies);
    let rows = pieces(&mut iterate.rows, parts.iter().map(|(rows, _)| rows.len()));
    let slabs = coordinates.zip(rows).zip(&parts).map(|((coordinates, rows), (range, matrix))| {
        Slab { cells: Private { coordinates, rows }, first_row: range.start, matrix: *matrix }
    });
    let parts = slabs.zip(hands).enumerate();
    team.map(parts, |(worker, (slab, hand))| work(job, tau, slab, hand, barrier.seat(worker)))[0]
}

fn work<const W: usize>(
    job: &Job,
    tau: usize,
    mut slab: Slab<W>,
    hand: Hand,
    mut seat: Seat,
) -> u64 {
    let ((sampler, tally), rule, model) = (hand, job.rule, job.rule.model);
    let mut gradients = Vec::with_capacity(tau);
    let mut scratch = BlockScratch::new(model);
    for step in job.steps.clone() {
        let began = tally.is_probe_due().then(Instant::now);
        let pace = job.schedule.pace(step);
        let (set, coming) = sampler.next_set(tau, LOOKAHEAD);
        gradients.clear();
        for (place, &unit) in set.iter().enumerate() {
            let (cells, later) =
                ((&*slab.cells.coordinates, &*slab.cells.rows), &coming[place + 1..]);
            match slab.matrix {
                _ if model.blocks.is_some() => {}
                Some(matrix) => ahead(rule, (matrix, |i| i), cells, later),
                None => ahead_in_model(rule, cells, later),
            }
            for i in model.unit(unit as usize) {
                gradients.push(slab.gradient(model, i, pace.alpha));
                tally.counts.nonzeros += slab.column(model, i).len() as u64;
            }
        }
        let arrived = began.map(|_| Instant::now());
        let goes_on = seat.sum(&mut gradients, job.control.interrupts());
        let waited = arrived.map(|arrived| arrived.elapsed());

        // Every worker sees every update. Each counts a share of the steps, so that none is doubled.
        let mut counts = tally.counts;
        let mut rest = gradients.as_slice();
        for unit in set.iter().map(|&unit| unit as usize) {
            let own;
            (own, rest) = rest.split_at(model.unit(unit).len());
            if model.blocks.is_some() {
                rule.update_block(&mut slab, unit, own, pace, (&mut scratch, &mut counts));
            } else {
                let z = slab.z(unit);
                rule.update(&mut slab, (unit, z), own[0], pace, &mut counts);
            }
        }
        if seat.is_turn(step) {
            counts.updates += set.len() as u64;
            tally.counts = counts;
        }
        if let Some(((probes, began), waited)) = tally.probes.as_mut().zip(began).zip(waited) {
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
    job.steps.end
}
