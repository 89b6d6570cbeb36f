//! The three parts of a step for one of the paper's synchronous workers, which draw a new set in
//! every step. A barrier follows the first part and the second.
//!
//! 1. The worker sums its own rows' part of every drawn coordinate's gradient.
//! 2. For its range of the units it adds up all workers' parts, in order, and applies the rule.
//! 3. It adds every step to its own rows.
//!
//! That is a reduce-scatter and an all-gather. No row's cache line changes core, and every sum has
//! a fixed order. Every ordering is Relaxed, since the barriers order whatever is shared.

use std::sync::atomic::Ordering::Relaxed;

use atomic_float::AtomicF64;

use super::deferred::DeferredRows;
use super::prefetch::prefetch_subproblem;
use super::stretch::{Stretch, WorkerState};
use crate::engine::iterate::Cell;
use crate::engine::partition::RowPartition;
use crate::engine::rule::{BlockScratch, Memory};
use crate::parallel::ranges::share;
use crate::tuning::values::tuning;

/// The messages between the workers. A slot is a drawn coordinate's position in its step.
pub(super) struct Mailboxes<'a, const W: usize> {
    pub stretch: &'a Stretch<'a>,
    pub partition: &'a RowPartition,
    pub coordinates: &'a [[AtomicF64; W]],
    /// The units in a step.
    pub tau: usize,
    /// For each worker and slot, that worker's part of the gradient.
    pub partial_sums: Vec<Vec<AtomicF64>>,
    /// For each slot, the changes of z and u.
    pub changes: Vec<[AtomicF64; W]>,
}

pub(super) struct SetWorker<'a, const W: usize> {
    mail: &'a Mailboxes<'a, W>,
    number: usize,
    pub worker: WorkerState<'a>,
    rows: &'a mut [[f64; W]],
    set: Vec<u32>,
    /// The first slot of each unit of the set, and the end of the last.
    slots: Vec<usize>,
    sums: Vec<f64>,
    moves: Vec<[f64; W]>,
    scratch: BlockScratch,
}

impl<'a, const W: usize> SetWorker<'a, W> {
    pub(super) fn new(
        mail: &'a Mailboxes<'a, W>,
        number: usize,
        worker: WorkerState<'a>,
        rows: &'a mut [[f64; W]],
    ) -> Self {
        let scratch = BlockScratch::new(mail.stretch.rule.subproblem);
        Self {
            mail,
            number,
            worker,
            rows,
            set: vec![],
            slots: vec![],
            sums: vec![],
            moves: vec![],
            scratch,
        }
    }

    /// The number of coordinates in the current step.
    pub(super) fn coordinates(&self) -> usize {
        self.slots[self.set.len()]
    }

    /// The positions in the set that this worker updates. The assignment rotates with the step,
    /// since there may be fewer units than workers.
    pub(super) fn own_places(&self, step: u64) -> std::ops::Range<usize> {
        let owners = self.mail.partial_sums.len();
        share(self.set.len(), owners, (self.number + step as usize) % owners)
    }

    #[inline(never)]
    pub(super) fn sum_own_rows(&mut self, step: u64) {
        let Mailboxes { stretch, partition, coordinates, .. } = self.mail;
        let (rule, subproblem) = (stretch.rule, stretch.rule.subproblem);
        let alpha = stretch.schedule.parameters(step).alpha;
        let ahead = 3 * tuning().prefetch_ahead;
        let (set, coming) = self.worker.sampler.next_set(self.mail.tau, ahead);
        let first_row = partition.ranges[self.number].start;
        let outbox = &self.mail.partial_sums[self.number];
        set.clone_into(&mut self.set);
        self.slots.clear();
        let (mut slot, mut nonzeros) = (0, 0);
        for (place, &unit) in set.iter().enumerate() {
            self.slots.push(slot);
            if subproblem.blocks.is_none() {
                // The rows of a coming column are not fetched, since most are other workers'.
                prefetch_subproblem::<_, ()>(rule, coordinates, &[], &coming[place + 1..]);
                let later = coming.get(place + tuning().prefetch_ahead);
                later.inspect(|&&later| partition.prefetch(later as usize, self.number));
            }
            for i in subproblem.unit(unit as usize) {
                let part = partition.part(subproblem, i, self.number);
                let sum = subproblem.rows.gradient(part, self.rows, first_row, alpha);
                outbox[slot].store(sum, Relaxed);
                slot += 1;
                nonzeros += part.len();
            }
        }
        self.slots.push(slot);
        self.worker.stats.counts.nonzeros += nonzeros as u64;
    }

    #[inline(never)]
    pub(super) fn update_own_units(&mut self, step: u64) {
        let Mailboxes { stretch, coordinates, partial_sums, changes, .. } = self.mail;
        let (rule, subproblem) = (stretch.rule, stretch.rule.subproblem);
        let parameters = stretch.schedule.parameters(step);
        let places = self.own_places(step);
        let slot_range = self.slots[places.start]..self.slots[places.end];
        self.sums.clear();
        self.sums.resize(slot_range.len(), 0.0);
        for parts in partial_sums {
            self.sums
                .iter_mut()
                .zip(&parts[slot_range.clone()])
                .for_each(|(sum, part)| *sum += part.load(Relaxed));
        }
        self.moves.clear();
        self.moves.resize(slot_range.len(), [0.0; W]);
        let counts = &mut self.worker.stats.counts;
        counts.updates += places.len() as u64;
        for place in places {
            let (unit, slot) = (self.set[place] as usize, self.slots[place] - slot_range.start);
            let members = subproblem.unit(unit);
            let sums = &self.sums[slot..];
            let changes = &mut self.moves[slot..];
            let mut memory = DeferredRows { coordinates, changes, first: members.start };
            if subproblem.blocks.is_some() {
                self.scratch.read.clear();
                self.scratch.read.extend(members.map(|i| memory.z(i)).zip(sums.iter().copied()));
                rule.update_block(&mut memory, unit, parameters, &mut self.scratch, counts);
            } else {
                let z = memory.z(unit);
                rule.update(&mut memory, unit, z, sums[0], parameters, counts);
            }
        }
        let pairs = changes[slot_range].as_flattened().iter().zip(self.moves.as_flattened());
        pairs.for_each(|(cell, &change)| cell.store(change, Relaxed));
    }

    #[inline(never)]
    pub(super) fn move_own_rows(&mut self) {
        let Mailboxes { stretch, partition, changes, .. } = self.mail;
        let subproblem = stretch.rule.subproblem;
        let changes = &changes[..self.coordinates()];
        self.moves.clear();
        self.moves.extend(changes.iter().map(Cell::read));
        let drawn = self.set.iter().flat_map(|&unit| subproblem.unit(unit as usize));
        for (i, &change) in drawn.zip(&self.moves).filter(|pair| pair.1[0] != 0.0) {
            partition.part(subproblem, i, self.number).add_to(self.rows, change);
        }
    }
}
