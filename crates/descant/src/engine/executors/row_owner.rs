//! One synchronous worker's three parts of a step. A barrier follows the first and the second.
//!
//! 1. It sums its own rows' part of every drawn coordinate's gradient.
//! 2. For its share of the bundles it adds up all workers' parts, in their order, and applies the rule.
//! 3. It adds every step to its own rows.
//!
//! That is a reduce-scatter and an all-gather. No row's cache line changes core, and every sum has a
//! fixed order. Every ordering is Relaxed, since the barriers order whatever is shared.

use std::sync::atomic::Ordering::Relaxed;

use atomic_float::AtomicF64;

use super::prefetch::ahead_in_model;
use super::stretch::{Stretch, WorkerState};
use crate::engine::iterate::{Cell, combine};
use crate::engine::partition::{RowPartition, TileEntry};
use crate::engine::row_models::RowModels;
use crate::engine::rule::{BlockScratch, Memory};
use crate::engine::subproblem::Subproblem;
use crate::linalg::cache::{prefetch, prefetch_for_write};
use crate::parallel::ranges::share;
use crate::tuning::values::tuning;

/// Independent sums for each coordinate of a tile, whose entries mostly follow each other.
const LANES: usize = 4;
/// How many bundles ahead a tile is fetched. Its place is fetched twice as early.
const TILES_AHEAD: usize = 2;
/// The entries in a cache line, and the lines that are fetched before the hardware follows on.
const LINE_ENTRIES: usize = 4;
const HEAD_LINES: usize = 8;

/// What the workers of a stretch pass to each other. A slot is a drawn coordinate's place in its step.
pub(super) struct Mailboxes<'a, const W: usize> {
    pub stretch: &'a Stretch<'a>,
    pub partition: &'a RowPartition,
    pub coordinates: &'a [[AtomicF64; W]],
    /// The bundles in a step.
    pub draws: usize,
    /// For each worker and slot.
    pub partial_sums: Vec<Vec<AtomicF64>>,
    /// For each slot, the changes of z and u.
    pub changes: Vec<[AtomicF64; W]>,
}

pub(super) struct RowOwner<'a, const W: usize> {
    mail: &'a Mailboxes<'a, W>,
    number: usize,
    pub worker: WorkerState<'a>,
    rows: &'a mut [[f64; W]],
    set: Vec<u32>,
    /// The first slot of each bundle of the set, and the end of the last.
    slots: Vec<usize>,
    lanes: Vec<[f64; LANES]>,
    sums: Vec<f64>,
    moves: Vec<[f64; W]>,
    scratch: BlockScratch,
}

/// The coordinates of one bundle. Changes of the rows are noted for their owners to make.
struct DeferredRows<'a, const W: usize> {
    coordinates: &'a [[AtomicF64; W]],
    moves: &'a mut [[f64; W]],
    /// The coordinate that `moves` begins with.
    first: usize,
}

impl<const W: usize> Memory<W> for DeferredRows<'_, W> {
    #[inline(always)]
    fn z(&self, i: usize) -> f64 {
        self.coordinates[i][0].load(Relaxed)
    }

    #[inline(always)]
    fn move_coordinate(&mut self, i: usize, _from: f64, to: f64, u_change: f64) -> bool {
        let own = &self.coordinates[i];
        own[W - 1].store(own[W - 1].load(Relaxed) + u_change, Relaxed);
        own[0].store(to, Relaxed);
        true
    }

    #[inline(always)]
    fn move_rows(&mut self, _subproblem: &Subproblem, i: usize, change: [f64; W]) {
        self.moves[i - self.first] = change;
    }
}

impl<'a, const W: usize> RowOwner<'a, W> {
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
            lanes: vec![],
            sums: vec![],
            moves: vec![],
            scratch,
        }
    }

    /// The coordinates of the current step.
    pub(super) fn coordinates(&self) -> usize {
        self.slots[self.set.len()]
    }

    /// The places in the set of the bundles that it updates. They rotate, as there may be few.
    pub(super) fn own_places(&self, step: u64) -> std::ops::Range<usize> {
        let owners = self.mail.partial_sums.len();
        share(self.set.len(), owners, (self.number + step as usize) % owners)
    }

    #[inline(never)]
    pub(super) fn sum_own_rows(&mut self, step: u64) {
        let Mailboxes { stretch, partition, coordinates, .. } = self.mail;
        let (rule, subproblem, alpha) =
            (stretch.rule, stretch.rule.subproblem, stretch.schedule.parameters(step).alpha);
        let (set, coming) =
            self.worker.sampler.next_set(self.mail.draws, 3 * tuning().prefetch_ahead);
        let (range, outbox) =
            (&partition.ranges[self.number], &self.mail.partial_sums[self.number]);
        set.clone_into(&mut self.set);
        self.slots.clear();
        let (mut slot, mut nonzeros) = (0, 0);
        for (place, &bundle) in set.iter().enumerate() {
            let members = partition.members(subproblem, bundle as usize);
            let outbox = &outbox[slot..slot + members.len()];
            self.slots.push(slot);
            slot += outbox.len();
            let Some(tiles) = &partition.tiles else {
                if partition.bundles == subproblem.len() && subproblem.blocks.is_none() {
                    ahead_in_model(rule, coordinates, self.rows, &coming[place + 1..]);
                }
                for (i, sum) in members.zip(outbox) {
                    let part = subproblem.column(i).within(range);
                    sum.store(
                        subproblem.rows.gradient(part, self.rows, range.start, alpha),
                        Relaxed,
                    );
                    nonzeros += part.len();
                }
                continue;
            };
            coming
                .get(place + 2 * TILES_AHEAD)
                .inspect(|&&later| tiles.prefetch_place(later as usize, self.number));
            if let Some(&later) = coming.get(place + TILES_AHEAD) {
                let head = tiles
                    .get(later as usize, self.number)
                    .iter()
                    .step_by(LINE_ENTRIES)
                    .take(HEAD_LINES);
                head.for_each(|entry| prefetch(entry));
            }
            let (tile, rows) = (tiles.get(bundle as usize, self.number), &*self.rows);
            self.lanes.clear();
            self.lanes.resize(outbox.len(), [0.0; LANES]);
            let factor = match &subproblem.rows {
                RowModels::Quadratic { curvature } => {
                    sum_tile(tile, &mut self.lanes, |row| combine(rows[row], alpha));
                    *curvature
                }
                models => {
                    sum_tile(tile, &mut self.lanes, |row| {
                        models.slope(range.start + row, combine(rows[row], alpha))
                    });
                    1.0
                }
            };
            outbox
                .iter()
                .zip(&self.lanes)
                .for_each(|(sum, [a, b, c, d])| sum.store(factor * ((a + b) + (c + d)), Relaxed));
            nonzeros += tile.len();
        }
        self.slots.push(slot);
        self.worker.stats.counts.nonzeros += nonzeros as u64;
        if partition.tiles.is_some() {
            for i in self.set[self.own_places(step)]
                .iter()
                .flat_map(|&bundle| partition.members(subproblem, bundle as usize))
            {
                prefetch_for_write(&coordinates[i]);
                [&rule.v[i], &subproblem.linear[i]].into_iter().for_each(|number| prefetch(number));
                prefetch(subproblem.terms.get(i));
            }
        }
    }

    #[inline(never)]
    pub(super) fn update_own_bundles(&mut self, step: u64) {
        let Mailboxes { stretch, partition, coordinates, partial_sums, changes, .. } = self.mail;
        let (rule, subproblem, parameters) =
            (stretch.rule, stretch.rule.subproblem, stretch.schedule.parameters(step));
        let places = self.own_places(step);
        let own = self.slots[places.start]..self.slots[places.end];
        self.sums.clear();
        self.sums.resize(own.len(), 0.0);
        for parts in partial_sums {
            self.sums
                .iter_mut()
                .zip(&parts[own.clone()])
                .for_each(|(sum, part)| *sum += part.load(Relaxed));
        }
        self.moves.clear();
        self.moves.resize(own.len(), [0.0; W]);
        let counts = &mut self.worker.stats.counts;
        for place in places {
            let (bundle, slots) = (
                self.set[place] as usize,
                self.slots[place] - own.start..self.slots[place + 1] - own.start,
            );
            let (sums, moves) = (&mut self.sums[slots.clone()], &mut self.moves[slots]);
            if subproblem.blocks.is_some() {
                let mut memory =
                    DeferredRows { coordinates, moves, first: subproblem.unit(bundle).start };
                self.scratch.read.clear();
                self.scratch
                    .read
                    .extend(subproblem.unit(bundle).map(|i| memory.z(i)).zip(sums.iter().copied()));
                rule.update_block(&mut memory, bundle, parameters, &mut self.scratch, counts);
                counts.updates += 1;
                continue;
            }
            let mut gram = partition.grams.get(bundle).map_or(&[][..], Vec::as_slice);
            for (k, i) in partition.members(subproblem, bundle).enumerate() {
                let mut memory = DeferredRows { coordinates, moves: &mut moves[k..], first: i };
                let z = memory.z(i);
                rule.update(&mut memory, i, z, sums[k], parameters, counts);
                if let Some(products) = gram.split_off(..sums.len() - k - 1) {
                    // The point z + α·u has moved by θ/p times the step.
                    let moved = combine(moves[k], parameters.alpha);
                    sums[k + 1..]
                        .iter_mut()
                        .zip(products)
                        .for_each(|(sum, product)| *sum += product * moved);
                }
            }
            counts.updates += sums.len() as u64;
        }
        let pairs = changes[own].as_flattened().iter().zip(self.moves.as_flattened());
        pairs.for_each(|(cell, &change)| cell.store(change, Relaxed));
    }

    #[inline(never)]
    pub(super) fn move_own_rows(&mut self) {
        let Mailboxes { stretch, partition, changes, .. } = self.mail;
        let (subproblem, range) = (stretch.rule.subproblem, &partition.ranges[self.number]);
        let changes = &changes[..self.coordinates()];
        self.moves.clear();
        self.moves.extend(changes.iter().map(Cell::read));
        for (&bundle, slots) in self.set.iter().zip(self.slots.windows(2)) {
            let moves = &self.moves[slots[0]..slots[1]];
            match &partition.tiles {
                _ if moves.iter().all(|change| change[0] == 0.0) => {}
                Some(tiles) => {
                    for &TileEntry { value, row, place } in tiles.get(bundle as usize, self.number)
                    {
                        let (cell, change) = (&mut self.rows[row as usize], moves[place as usize]);
                        (0..W).for_each(|k| cell[k] += value * change[k]);
                    }
                }
                None => {
                    for (i, &change) in partition
                        .members(subproblem, bundle as usize)
                        .zip(moves)
                        .filter(|pair| pair.1[0] != 0.0)
                    {
                        subproblem.column(i).within(range).add_to(self.rows, change);
                    }
                }
            }
        }
    }
}

#[inline(always)]
fn sum_tile(tile: &[TileEntry], lanes: &mut [[f64; LANES]], slope: impl Fn(usize) -> f64) {
    let mut add = |lane: usize, entry: &TileEntry| {
        lanes[entry.place as usize][lane] += entry.value * slope(entry.row as usize)
    };
    let (groups, rest) = tile.as_chunks::<LANES>();
    groups.iter().for_each(|group| (0..LANES).for_each(|lane| add(lane, &group[lane])));
    rest.iter().enumerate().for_each(|(lane, entry)| add(lane, entry));
}
