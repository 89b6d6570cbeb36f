//! The middle part of a step: a solver adds up the owners' sums for its range of the block, and
//! applies the rule to each of those units in turn.

use std::ops::Range;
use std::sync::atomic::Ordering::Relaxed;

use atomic_float::AtomicF64;

use super::mailboxes::Mail;
use super::ownership::Ownership;
use crate::engine::executors::deferred::DeferredRows;
use crate::engine::iterate::{Cell, combine};
use crate::engine::rule::{BlockScratch, Memory, Rule};
use crate::engine::schedule::StepParameters;
use crate::engine::stats::Counts;
use crate::linalg::cache::{NUMBERS_PER_LINE, prefetch};
use crate::linalg::subspace_iteration::RANK;
use crate::parallel::ranges::share;

/// One solver's work in one step.
pub(super) struct SolverTask<'a, const W: usize> {
    pub rule: &'a Rule<'a>,
    pub ownership: &'a Ownership<'a>,
    pub coordinates: &'a [[AtomicF64; W]],
    /// The number of steps before this one in its phase.
    pub step_index: u64,
    pub step: StepParameters,
    pub block: usize,
    pub solver: usize,
    pub mail: &'a Mail<W>,
    /// The previous block and its mail, if the gradients have not seen its steps.
    pub unseen: Option<(usize, &'a Mail<W>)>,
}

/// Buffers for a solver's range, so that a step allocates nothing.
pub(super) struct SolverScratch<const W: usize> {
    sums: Vec<f64>,
    changes: Vec<[f64; W]>,
    group: BlockScratch,
}

impl<const W: usize> SolverScratch<W> {
    pub(super) fn new(ownership: &Ownership) -> Self {
        Self {
            sums: Vec::new(),
            changes: Vec::new(),
            group: BlockScratch::new(&ownership.permuted),
        }
    }
}

/// The units of a block that this solver updates.
pub(super) fn solver_units(ownership: &Ownership, block: usize, solver: usize) -> Range<usize> {
    let units = ownership.units(block);
    let range = share(units.len(), ownership.blocking.solvers, solver);
    units.start + range.start..units.start + range.end
}

/// The unit, of `len`, with which a solver begins a deflated step. The first unit absorbs most of the
/// residual along the singular vectors. If it were always the same, the method would be cyclic descent
/// on nearly parallel columns, which is far slower than a random order (Wright, *Coordinate descent
/// algorithms*, Section 3.8).
pub(in crate::engine) fn first_in_turn(step_index: u64, len: usize) -> usize {
    const GOLDEN_RATIO: u64 = 0x9e37_79b9_7f4a_7c15;
    ((u128::from(step_index.wrapping_mul(GOLDEN_RATIO)) * len as u128) >> u64::BITS) as usize
}

impl<const W: usize> SolverTask<'_, W> {
    #[inline(never)]
    pub(super) fn run(&self, scratch: &mut SolverScratch<W>, counts: &mut Counts) {
        let Ownership { permuted, scales, loadings, .. } = self.ownership;
        let units = solver_units(self.ownership, self.block, self.solver);
        let range = permuted.coordinates_of(units.clone());
        let first = self.ownership.coordinates(self.block).start;
        let places = range.start - first..range.end - first;
        let scales = scales.get(range.clone()).unwrap_or_default();
        self.reduce(places.clone(), &mut scratch.sums);
        scratch.sums.iter_mut().zip(scales).for_each(|(sum, scale)| *sum *= scale);
        scratch.changes.clear();
        scratch.changes.resize(range.len(), [0.0; W]);

        // A block that ends one epoch and begins the next would take the same step twice.
        if self.unseen.is_none_or(|(block, _)| block != self.block) {
            counts.updates += units.len() as u64;
            match loadings.is_empty() {
                true => self.update::<false>(units, scratch, counts),
                false => self.update::<true>(units, scratch, counts),
            }
        }
        if self.ownership.blocking.is_lagged && !loadings.is_empty() {
            let mut drifts = [[0.0; RANK]; W];
            for (loading, change) in loadings[range].iter().zip(&scratch.changes) {
                (0..W).for_each(|k| loading.add_to(&mut drifts[k], change[k]));
            }
            publish(self.mail.drifts[self.solver].as_flattened(), drifts.as_flattened());
        }
        for (change, scale) in scratch.changes.iter_mut().zip(scales) {
            *change = change.map(|change| change * scale);
        }
        publish(self.mail.changes[places].as_flattened(), scratch.changes.as_flattened());
    }

    /// Adds up the owners' sums at `places`, in the owners' order, so that the result is
    /// reproducible.
    fn reduce(&self, places: Range<usize>, sums: &mut Vec<f64>) {
        // Prefetch all the lines first, since each is in another core's cache.
        for parts in &self.mail.sums {
            let lines = parts[places.start..places.end + NUMBERS_PER_LINE - 1].iter();
            lines.step_by(NUMBERS_PER_LINE).take(NUMBERS_PER_LINE).for_each(|part| prefetch(part));
        }
        sums.clear();
        sums.resize(places.len(), 0.0);
        for parts in &self.mail.sums {
            let pairs = sums.iter_mut().zip(&parts[places.clone()]);
            // Relaxed: the `gathered` milestones, or on rank 0 the hand-over, order these loads
            // after the stores.
            pairs.for_each(|(sum, part)| *sum += part.load(Relaxed));
        }
    }

    /// The initial μ: S times the previous block's move, which the gradients have not seen.
    fn unseen_drift(&self) -> [f64; RANK] {
        let mut mu = [0.0; RANK];
        for drifts in self.unseen.iter().flat_map(|(_, mail)| &mail.drifts) {
            let drifts: [[f64; RANK]; W] = std::array::from_fn(|k| drifts[k].read());
            (0..RANK).for_each(|l| mu[l] += combine(drifts.map(|drift| drift[l]), self.step.alpha));
        }
        mu
    }

    /// Applies the rule to `units` in turn. With deflation, each sees the earlier ones through μ.
    #[inline(always)]
    fn update<const IS_DEFLATED: bool>(
        &self,
        units: Range<usize>,
        scratch: &mut SolverScratch<W>,
        counts: &mut Counts,
    ) {
        let Ownership { permuted, loadings, blocking, .. } = self.ownership;
        let SolverScratch { sums, changes, group } = scratch;
        let first = permuted.coordinates_of(units.clone()).start;
        let mut memory = DeferredRows { coordinates: self.coordinates, changes, first };
        let mut mu = if IS_DEFLATED { self.unseen_drift() } else { [0.0; RANK] };
        let sigma_prime = blocking.sigma_prime();
        let gradient = |i: usize, mu: &[f64; RANK]| match IS_DEFLATED {
            true => sums[i - first] + loadings[i].dot(mu),
            false => sums[i - first],
        };
        let advance_mu = |i: usize, memory: &DeferredRows<W>, mu: &mut [f64; RANK]| {
            if IS_DEFLATED {
                let moved = combine(memory.changes[i - first], self.step.alpha);
                loadings[i].add_to(mu, sigma_prime * moved);
            }
        };
        let mut local_counts = *counts;
        let offset = if IS_DEFLATED { first_in_turn(self.step_index, units.len()) } else { 0 };
        let units = (units.start + offset..units.end).chain(units.start..units.start + offset);
        if permuted.blocks.is_none() {
            units.for_each(|i| {
                let z = memory.z(i);
                self.rule.update(&mut memory, i, z, gradient(i, &mu), self.step, &mut local_counts);
                advance_mu(i, &memory, &mut mu);
            });
        } else {
            for unit in units {
                group.read.clear();
                group.read.extend(permuted.unit(unit).map(|i| (memory.z(i), gradient(i, &mu))));
                self.rule.update_block(&mut memory, unit, self.step, group, &mut local_counts);
                permuted.unit(unit).for_each(|i| advance_mu(i, &memory, &mut mu));
            }
        }
        *counts = local_counts;
    }
}

/// Writes a message. Relaxed: the next milestone publishes it or, on rank 0, the next hand-over.
pub(super) fn publish(mailbox: &[AtomicF64], numbers: &[f64]) {
    mailbox.iter().zip(numbers).for_each(|(cell, &number)| cell.store(number, Relaxed));
}
