//! One thread's gather, solve and scatter. With few cores, a thread runs several workers.

use std::ops::Range;
use std::sync::atomic::Ordering::Relaxed;

use atomic_float::AtomicF64;

use super::local_matrices::BlockPart;
use super::mailboxes::{Mail, OwnedIterate};
use super::ownership::Ownership;
use super::solving::{SolverScratch, SolverTask, publish, solver_units};
use crate::engine::executors::stretch::{Stretch, WorkerState};
use crate::engine::iterate::Cell;
use crate::engine::sampling::Sampler;
use crate::engine::stats::WorkerStats;
use crate::linalg::cache::{NUMBERS_PER_LINE, prefetch, prefetch_for_write};
use crate::parallel::ranges::share;

/// A thread draws this many blocks ahead: the current one, and two that it prefetches.
const KNOWN_BLOCKS: usize = 3;
/// The cache lines prefetched from each array of a solver's range; the hardware fetches the rest.
const HEAD_LINES: usize = 4;

/// What all the threads of a stretch share.
#[derive(Clone, Copy)]
pub(super) struct StepContext<'a, const W: usize> {
    pub stretch: &'a Stretch<'a>,
    pub ownership: &'a Ownership<'a>,
    coordinates: &'a [[AtomicF64; W]],
    mail_by_parity: &'a [Mail<W>; 2],
}

struct RowOwner<'a, const W: usize> {
    rows: &'a mut [[f64; W]],
    stats: &'a mut WorkerStats,
}

/// The workers that one thread runs.
pub(super) struct WorkerGroup<'a, const W: usize> {
    pub context: StepContext<'a, W>,
    /// The indices of the workers.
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

impl<'a, const W: usize> StepContext<'a, W> {
    fn mail(&self, step: u64) -> &'a Mail<W> {
        &self.mail_by_parity[(step % 2) as usize]
    }

    /// The worker that acts as `solver` in `step`. The solvers are spread evenly over the workers,
    /// and rotate with each step unless every worker is a solver.
    #[inline(always)]
    pub(super) fn worker_of(&self, solver: usize, step: u64) -> usize {
        let owners = self.ownership.owners;
        let solvers = self.ownership.blocking.solvers;
        match solvers == owners {
            true => solver,
            false => (solver * owners / solvers + step as usize) % owners,
        }
    }

    pub(super) fn part(&self, block: usize, owner: usize) -> BlockPart<'a> {
        let subproblem = &self.ownership.permuted;
        let coordinates = subproblem.coordinates_of(self.ownership.units(block));
        BlockPart { subproblem, block, coordinates, owner }
    }

    /// Whether the run was interrupted when this step was solved. All workers get the same answer.
    pub(super) fn halts(&self, step: u64) -> bool {
        // Relaxed: the `solved` milestone orders this load after the store.
        self.mail(step).halts.load(Relaxed)
    }
}

impl<'a, const W: usize> WorkerGroup<'a, W> {
    /// Divides the workers into one group for each of `threads`.
    pub(super) fn all(
        stretch: &'a Stretch<'a>,
        ownership: &'a Ownership<'a>,
        iterate: &'a mut OwnedIterate<W>,
        workers: Vec<WorkerState<'a>>,
        threads: usize,
    ) -> Vec<Self> {
        let OwnedIterate { coordinates, rows, mail_by_parity, unscattered } = iterate;
        // Relaxed: no worker runs, and the next hand-over publishes these stores.
        mail_by_parity.iter().for_each(|mail| mail.halts.store(false, Relaxed));
        let context = StepContext { stretch, ownership, coordinates, mail_by_parity };
        let mut all = workers.into_iter().zip(rows);
        let group = |thread: usize| {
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
                context,
                workers,
                owners,
            }
        };
        (0..threads).map(group).collect()
    }

    pub(super) fn stats(&mut self) -> &mut WorkerStats {
        self.owners[0].stats
    }

    pub(super) fn block(&self) -> usize {
        self.blocks[0] as usize
    }

    /// The solvers of `step` that belong to this group.
    pub(super) fn solvers(&self, step: u64) -> impl Iterator<Item = usize> + use<'a, W> {
        let (context, workers) = (self.context, self.workers.clone());
        (0..context.ownership.blocking.solvers)
            .filter(move |&solver| workers.contains(&context.worker_of(solver, step)))
    }

    /// Draws the step's block, and publishes each worker's partial gradients.
    pub(super) fn gather(&mut self, step: u64) {
        let StepContext { stretch, ownership, .. } = self.context;
        if step == stretch.steps.start {
            self.sampler.draw(step, &mut self.blocks);
        } else {
            self.blocks.rotate_left(1);
            self.sampler.draw(step + KNOWN_BLOCKS as u64 - 1, &mut self.blocks[KNOWN_BLOCKS - 1..]);
        }
        let block = self.block();
        let alpha = stretch.schedule.parameters(step).alpha;
        self.solvers(step).for_each(|solver| self.prefetch_solver_range(solver));
        for (number, owner) in self.workers.clone().zip(&mut self.owners) {
            let part = self.context.part(block, number);
            self.sums.clear();
            self.sums.resize(part.coordinates.len(), 0.0);
            let entries = ownership.local.gather(&part, owner.rows, alpha, &mut self.sums);
            owner.stats.counts.nonzeros += entries as u64;
            publish(&self.context.mail(step).sums[number], &self.sums);
        }
        ownership.local.prefetch(
            self.workers.start,
            self.blocks[1] as usize,
            self.blocks[2] as usize,
        );
    }

    fn prefetch_solver_range(&self, solver: usize) {
        let StepContext { stretch, ownership, coordinates, .. } = self.context;
        let range =
            ownership.permuted.coordinates_of(solver_units(ownership, self.block(), solver));
        for i in range.step_by(NUMBERS_PER_LINE).take(HEAD_LINES) {
            prefetch_for_write(&coordinates[i]);
            prefetch(&stretch.rule.v[i]);
            prefetch(&ownership.permuted.linear[i]);
            prefetch(ownership.permuted.terms.get(i));
            prefetch(ownership.scales.as_ptr().wrapping_add(i));
            prefetch(ownership.loadings.as_ptr().wrapping_add(i));
        }
    }

    /// Applies the rule to this group's parts of the block. Every owner's sums must have arrived.
    pub(super) fn solve(&mut self, step: u64) {
        let (context, block) = (self.context, self.block());
        for solver in self.solvers(step) {
            let task = SolverTask {
                rule: context.stretch.rule,
                ownership: context.ownership,
                coordinates: context.coordinates,
                step_index: step,
                step: context.stretch.schedule.parameters(step),
                mail: context.mail(step),
                unseen: self.previous.map(|block| (block, context.mail(step - 1))),
                block,
                solver,
            };
            let owner = &mut self.owners[context.worker_of(solver, step) - self.workers.start];
            task.run(&mut self.scratch, &mut owner.stats.counts);
            if solver == 0 && context.stretch.control.interrupts() {
                // Relaxed: the `solved` milestone publishes this store.
                context.mail(step).halts.store(true, Relaxed);
            }
        }
    }

    /// Adds the changes that `step` made in `block` to this group's rows. Every solver's changes
    /// must have arrived.
    pub(super) fn scatter(&mut self, step: u64, block: usize) {
        let width = self.context.part(block, 0).coordinates.len();
        self.changes.clear();
        self.changes.extend(self.context.mail(step).changes[..width].iter().map(Cell::read));
        if self.changes.iter().all(|change| change[0] == 0.0) {
            return;
        }
        for (number, owner) in self.workers.clone().zip(&mut self.owners) {
            let part = self.context.part(block, number);
            self.context.ownership.local.scatter(&part, &self.changes, owner.rows);
        }
    }
}
