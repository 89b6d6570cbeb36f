//! A thread's work in the three parts of a step. With few cores, a thread carries several workers.

use std::ops::Range;
use std::sync::atomic::Ordering::Relaxed;

use atomic_float::AtomicF64;

use super::mailboxes::{Mail, OwnedIterate};
use super::ownership::Ownership;
use super::shares::BlockPart;
use super::solving::{SolverScratch, SolverTask, publish, solver_units};
use crate::engine::executors::stretch::{Stretch, WorkerState};
use crate::engine::iterate::Cell;
use crate::engine::sampling::Sampler;
use crate::engine::stats::WorkerStats;
use crate::linalg::cache::{NUMBERS_PER_LINE, prefetch, prefetch_for_write};
use crate::parallel::ranges::share;

/// The blocks that a thread knows: the current one and the two after it, which it prefetches.
const KNOWN_BLOCKS: usize = 3;
/// The lines of each array of a solver's share that are fetched before the hardware follows on.
const HEAD_LINES: usize = 4;

/// What all the threads of a stretch share.
#[derive(Clone, Copy)]
pub(super) struct Crew<'a, const W: usize> {
    pub stretch: &'a Stretch<'a>,
    pub ownership: &'a Ownership<'a>,
    coordinates: &'a [[AtomicF64; W]],
    sides: &'a [Mail<W>; 2],
}

struct RowOwner<'a, const W: usize> {
    rows: &'a mut [[f64; W]],
    stats: &'a mut WorkerStats,
}

pub(super) struct Carrier<'a, const W: usize> {
    pub crew: Crew<'a, W>,
    /// The numbers of its workers.
    workers: Range<usize>,
    owners: Vec<RowOwner<'a, W>>,
    sampler: &'a mut Sampler,
    blocks: [u32; KNOWN_BLOCKS],
    /// The block before the current one, if steps are lagged and there was one.
    pub previous: Option<usize>,
    sums: Vec<f64>,
    changes: Vec<[f64; W]>,
    scratch: SolverScratch<W>,
}

impl<'a, const W: usize> Crew<'a, W> {
    fn mail(&self, step: u64) -> &'a Mail<W> {
        &self.sides[(step % 2) as usize]
    }

    /// The worker that is this solver in a step. The solvers are spread evenly over the workers, and
    /// move on with each step unless every worker is one.
    #[inline(always)]
    pub(super) fn worker_of(&self, solver: usize, step: u64) -> usize {
        let (owners, solvers) = (self.ownership.owners, self.ownership.blocking.solvers);
        match solvers == owners {
            true => solver,
            false => (solver * owners / solvers + step as usize) % owners,
        }
    }

    pub(super) fn part(&self, block: usize, owner: usize) -> BlockPart<'a> {
        let subproblem = &self.ownership.dealt;
        let coordinates = subproblem.coordinates_of(self.ownership.units(block));
        BlockPart { subproblem, block, coordinates, owner }
    }

    /// Whether the run was interrupted when this step was solved. All workers get the same answer.
    pub(super) fn halts(&self, step: u64) -> bool {
        self.mail(step).halts.load(Relaxed)
    }
}

impl<'a, const W: usize> Carrier<'a, W> {
    /// Divides the workers among so many threads.
    pub(super) fn all(
        stretch: &'a Stretch<'a>,
        ownership: &'a Ownership<'a>,
        iterate: &'a mut OwnedIterate<W>,
        workers: Vec<WorkerState<'a>>,
        threads: usize,
    ) -> Vec<Self> {
        let OwnedIterate { coordinates, rows, sides, unscattered } = iterate;
        sides.iter().for_each(|mail| mail.halts.store(false, Relaxed));
        let crew = Crew { stretch, ownership, coordinates, sides };
        let mut all = workers.into_iter().zip(rows);
        let carrier = |thread: usize| {
            let workers = share(ownership.owners, threads, thread);
            let (mut samplers, owners): (Vec<_>, _) = (all.by_ref().take(workers.len()))
                .map(|(WorkerState { sampler, stats }, rows)| (sampler, RowOwner { rows, stats }))
                .unzip();
            Self {
                sampler: samplers.remove(0),
                blocks: [0; KNOWN_BLOCKS],
                previous: *unscattered,
                sums: Vec::new(),
                changes: Vec::new(),
                scratch: SolverScratch::new(ownership),
                crew,
                workers,
                owners,
            }
        };
        (0..threads).map(carrier).collect()
    }

    pub(super) fn stats(&mut self) -> &mut WorkerStats {
        self.owners[0].stats
    }

    pub(super) fn block(&self) -> usize {
        self.blocks[0] as usize
    }

    /// The solvers of a step that are among its workers.
    pub(super) fn solvers(&self, step: u64) -> impl Iterator<Item = usize> + use<'a, W> {
        let (crew, workers) = (self.crew, self.workers.clone());
        (0..crew.ownership.blocking.solvers)
            .filter(move |&solver| workers.contains(&crew.worker_of(solver, step)))
    }

    /// Draws the step's block, and publishes its owners' sums.
    pub(super) fn gather(&mut self, step: u64) {
        let Crew { stretch, ownership, .. } = self.crew;
        if step == stretch.steps.start {
            self.sampler.draw(step, &mut self.blocks);
        } else {
            self.blocks.rotate_left(1);
            self.sampler.draw(step + KNOWN_BLOCKS as u64 - 1, &mut self.blocks[KNOWN_BLOCKS - 1..]);
        }
        let (block, alpha) = (self.block(), stretch.schedule.parameters(step).alpha);
        self.solvers(step).for_each(|solver| self.prefetch_share(solver));
        for (number, owner) in self.workers.clone().zip(&mut self.owners) {
            let part = self.crew.part(block, number);
            self.sums.clear();
            self.sums.resize(part.coordinates.len(), 0.0);
            let entries = ownership.shares.gather(&part, owner.rows, alpha, &mut self.sums);
            owner.stats.counts.nonzeros += entries as u64;
            publish(&self.crew.mail(step).sums[number], &self.sums);
        }
        ownership.shares.prefetch(
            self.workers.start,
            self.blocks[1] as usize,
            self.blocks[2] as usize,
        );
    }

    fn prefetch_share(&self, solver: usize) {
        let Crew { stretch, ownership, coordinates, .. } = self.crew;
        let own = ownership.dealt.coordinates_of(solver_units(ownership, self.block(), solver));
        for i in own.step_by(NUMBERS_PER_LINE).take(HEAD_LINES) {
            prefetch_for_write(&coordinates[i]);
            prefetch(&stretch.rule.v[i]);
            prefetch(&ownership.dealt.linear[i]);
            prefetch(ownership.dealt.terms.get(i));
            prefetch(ownership.scales.as_ptr().wrapping_add(i));
            prefetch(ownership.loadings.as_ptr().wrapping_add(i));
        }
    }

    /// Applies the rule to its solvers' shares of the block. Every owner's sums must have arrived.
    pub(super) fn solve(&mut self, step: u64) {
        let (crew, block) = (self.crew, self.block());
        for solver in self.solvers(step) {
            let task = SolverTask {
                rule: crew.stretch.rule,
                ownership: crew.ownership,
                coordinates: crew.coordinates,
                step: crew.stretch.schedule.parameters(step),
                mail: crew.mail(step),
                unseen: self.previous.map(|block| (block, crew.mail(step - 1))),
                block,
                solver,
            };
            let owner = &mut self.owners[crew.worker_of(solver, step) - self.workers.start];
            task.run(&mut self.scratch, &mut owner.stats.counts);
            if solver == 0 && crew.stretch.control.interrupts() {
                crew.mail(step).halts.store(true, Relaxed);
            }
        }
    }

    /// Adds the changes of this step, which had this block, to its owners' rows. Every solver's
    /// changes must have arrived.
    pub(super) fn scatter(&mut self, step: u64, block: usize) {
        let width = self.crew.part(block, 0).coordinates.len();
        self.changes.clear();
        self.changes.extend(self.crew.mail(step).changes[..width].iter().map(Cell::read));
        if self.changes.iter().all(|change| change[0] == 0.0) {
            return;
        }
        for (number, owner) in self.workers.clone().zip(&mut self.owners) {
            let part = self.crew.part(block, number);
            self.crew.ownership.shares.scatter(&part, &self.changes, owner.rows);
        }
    }
}
