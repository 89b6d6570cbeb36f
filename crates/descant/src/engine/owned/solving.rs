//! The middle part of a step: a solver adds up the owners' sums for its share of the block, and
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

/// One solver's share of one step.
pub(super) struct SolverTask<'a, const W: usize> {
    pub rule: &'a Rule<'a>,
    pub ownership: &'a Ownership<'a>,
    pub coordinates: &'a [[AtomicF64; W]],
    pub step: StepParameters,
    pub block: usize,
    pub solver: usize,
    pub mail: &'a Mail<W>,
    /// The block before this one and its mail, if the gradients have not seen its steps.
    pub unseen: Option<(usize, &'a Mail<W>)>,
}

/// Room for a solver's share, so that a step allocates nothing.
pub(super) struct SolverScratch<const W: usize> {
    sums: Vec<f64>,
    changes: Vec<[f64; W]>,
    group: BlockScratch,
}

impl<const W: usize> SolverScratch<W> {
    pub(super) fn new(ownership: &Ownership) -> Self {
        Self { sums: Vec::new(), changes: Vec::new(), group: BlockScratch::new(&ownership.dealt) }
    }
}

/// The units of a block that this solver updates.
pub(super) fn solver_units(ownership: &Ownership, block: usize, solver: usize) -> Range<usize> {
    let units = ownership.units(block);
    let own = share(units.len(), ownership.blocking.solvers, solver);
    units.start + own.start..units.start + own.end
}

impl<const W: usize> SolverTask<'_, W> {
    #[inline(never)]
    pub(super) fn run(&self, scratch: &mut SolverScratch<W>, counts: &mut Counts) {
        let Ownership { dealt, scales, loadings, .. } = self.ownership;
        let units = solver_units(self.ownership, self.block, self.solver);
        let own = dealt.coordinates_of(units.clone());
        let first = dealt.unit(self.ownership.units(self.block).start).start;
        let places = own.start - first..own.end - first;
        let scales = scales.get(own.clone()).unwrap_or_default();
        self.reduce(places.clone(), &mut scratch.sums);
        scratch.sums.iter_mut().zip(scales).for_each(|(sum, scale)| *sum *= scale);
        scratch.changes.clear();
        scratch.changes.resize(own.len(), [0.0; W]);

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
            for (loading, change) in loadings[own].iter().zip(&scratch.changes) {
                (0..W).for_each(|k| loading.add_to(&mut drifts[k], change[k]));
            }
            publish(self.mail.drifts[self.solver].as_flattened(), drifts.as_flattened());
        }
        for (change, scale) in scratch.changes.iter_mut().zip(scales) {
            *change = change.map(|change| change * scale);
        }
        publish(self.mail.changes[places].as_flattened(), scratch.changes.as_flattened());
    }

    /// Adds up the owners' sums at these places, in the owners' order.
    fn reduce(&self, places: Range<usize>, sums: &mut Vec<f64>) {
        // All the lines are sent for first, since each is in another core's cache.
        for parts in &self.mail.sums {
            let lines = parts[places.start..places.end + NUMBERS_PER_LINE - 1].iter();
            lines.step_by(NUMBERS_PER_LINE).take(NUMBERS_PER_LINE).for_each(|part| prefetch(part));
        }
        sums.clear();
        sums.resize(places.len(), 0.0);
        for parts in &self.mail.sums {
            let pairs = sums.iter_mut().zip(&parts[places.clone()]);
            pairs.for_each(|(sum, part)| *sum += part.load(Relaxed));
        }
    }

    /// μ at the start of the share: S times the move that the gradients have not seen.
    fn unseen_drift(&self) -> [f64; RANK] {
        let mut mu = [0.0; RANK];
        for drifts in self.unseen.iter().flat_map(|(_, mail)| &mail.drifts) {
            let drifts: [[f64; RANK]; W] = std::array::from_fn(|k| drifts[k].read());
            (0..RANK).for_each(|l| mu[l] += combine(drifts.map(|drift| drift[l]), self.step.alpha));
        }
        mu
    }

    #[inline(always)]
    fn update<const IS_DEFLATED: bool>(
        &self,
        units: Range<usize>,
        scratch: &mut SolverScratch<W>,
        counts: &mut Counts,
    ) {
        let Ownership { dealt, loadings, blocking, .. } = self.ownership;
        let SolverScratch { sums, changes, group } = scratch;
        let first = dealt.coordinates_of(units.clone()).start;
        let mut memory = DeferredRows { coordinates: self.coordinates, changes, first };
        let mut mu = if IS_DEFLATED { self.unseen_drift() } else { [0.0; RANK] };
        let sigma_prime = blocking.sigma_prime();
        let gradient = |i: usize, mu: &[f64; RANK]| match IS_DEFLATED {
            true => sums[i - first] + loadings[i].dot(mu),
            false => sums[i - first],
        };
        let follow = |i: usize, memory: &DeferredRows<W>, mu: &mut [f64; RANK]| {
            if IS_DEFLATED {
                let moved = combine(memory.changes[i - first], self.step.alpha);
                loadings[i].add_to(mu, sigma_prime * moved);
            }
        };
        let mut own_counts = *counts;
        if dealt.blocks.is_none() {
            for i in units {
                let z = memory.z(i);
                self.rule.update(&mut memory, i, z, gradient(i, &mu), self.step, &mut own_counts);
                follow(i, &memory, &mut mu);
            }
        } else {
            for unit in units {
                group.read.clear();
                group.read.extend(dealt.unit(unit).map(|i| (memory.z(i), gradient(i, &mu))));
                self.rule.update_block(&mut memory, unit, self.step, group, &mut own_counts);
                dealt.unit(unit).for_each(|i| follow(i, &memory, &mut mu));
            }
        }
        *counts = own_counts;
    }
}

pub(super) fn publish(mailbox: &[AtomicF64], numbers: &[f64]) {
    mailbox.iter().zip(numbers).for_each(|(cell, &number)| cell.store(number, Relaxed));
}
