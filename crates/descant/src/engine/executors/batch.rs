//! The loop that the serial and the asynchronous executor share: draw a batch, update each in turn.

use std::time::Instant;

use super::stretch::{Stretch, WorkerState};
use crate::engine::rule::{BlockScratch, Memory, Rule};
use crate::engine::stats::{Counts, WorkerStats};

/// Long enough to pay for a claim on the shared clock and for the prefetcher's cold start.
const LONGEST_BATCH: usize = 128;
/// Workers interleave finely if an epoch has at least this many batches.
const BATCHES_PER_EPOCH: usize = 64;

/// A [`Memory`] whose worker takes one step at a time. The defaults are those of a lone worker.
pub(super) trait SteppingMemory<const W: usize>: Memory<W> {
    /// Starts loading what the coming updates will read.
    fn prefetch(&self, rule: &Rule, coming: &[u32]);

    /// Enters a block, unless another worker is inside it.
    fn enter(&mut self, _block: usize) -> bool {
        true
    }

    fn leave(&mut self, _block: usize) {}

    /// Called after each update, with the number of nonzeros that it read.
    fn after_update(&mut self, _nonzeros: usize) {}

    /// A running count of the other workers' updates, where single updates can be told apart.
    fn updates_of_others(&self) -> Option<u64> {
        Some(0)
    }
}

pub(super) struct Batches<'a> {
    stretch: &'a Stretch<'a>,
    worker: WorkerState<'a>,
    gradients: Vec<f64>,
    scratch: BlockScratch,
    pub len: u64,
}

impl<'a> Batches<'a> {
    pub(super) fn new(stretch: &'a Stretch<'a>, worker: WorkerState<'a>) -> Self {
        let subproblem = stretch.rule.subproblem;
        let len = (subproblem.units() / BATCHES_PER_EPOCH).clamp(1, LONGEST_BATCH) as u64;
        Self { stretch, worker, gradients: Vec::new(), scratch: BlockScratch::new(subproblem), len }
    }

    pub(super) fn stats(&mut self) -> &mut WorkerStats {
        self.worker.stats
    }

    /// Runs all the stretch's steps, unless it is interrupted. Returns the step at which it stopped.
    pub(super) fn run_alone<const W: usize>(mut self, memory: &mut impl SteppingMemory<W>) -> u64 {
        let mut step = self.stretch.steps.start;
        while step < self.stretch.steps.end && !self.stretch.control.interrupts() {
            step = self.run(memory, step);
        }
        step
    }

    /// Runs the batch that begins with step `first`, and returns the step after it.
    pub(super) fn run<const W: usize>(
        &mut self,
        memory: &mut impl SteppingMemory<W>,
        first: u64,
    ) -> u64 {
        let end = (first + self.len).min(self.stretch.steps.end);
        let draws = &mut [0; LONGEST_BATCH][..(end - first) as usize];
        self.worker.sampler.draw(first, draws);
        if self.stats().is_probe_due() {
            // The middle of a batch is typical: its column has been prefetched.
            let probed = draws.len() / 2;
            self.update(memory, first, draws, 0..probed);
            let (before, began) = (memory.updates_of_others(), Instant::now());
            self.update(memory, first, draws, probed..probed + 1);
            let (latency, after) = (began.elapsed(), memory.updates_of_others());
            if let Some(probes) = &mut self.stats().probes {
                probes.record_latency(latency);
                after.zip(before).into_iter().for_each(|(a, b)| probes.record_staleness(a - b));
            }
            self.update(memory, first, draws, probed + 1..draws.len());
        } else {
            self.update(memory, first, draws, 0..draws.len());
        }
        end
    }

    #[inline(never)]
    fn update<const W: usize>(
        &mut self,
        memory: &mut impl SteppingMemory<W>,
        first: u64,
        draws: &[u32],
        places: std::ops::Range<usize>,
    ) {
        let Stretch { rule, schedule, .. } = self.stretch;
        let subproblem = rule.subproblem;
        let mut counts = self.worker.stats.counts;
        counts.updates += places.len() as u64;
        for place in places {
            let (unit, parameters) =
                (draws[place] as usize, schedule.parameters(first + place as u64));
            let nonzeros = if subproblem.blocks.is_some() {
                self.update_block(memory, unit, first + place as u64, &mut counts)
            } else {
                memory.prefetch(rule, &draws[place + 1..]);
                // z is read first, so that a move by another worker during the gradient is noticed.
                let z = memory.z(unit);
                let gradient = memory.gradient(subproblem, unit, parameters.alpha);
                rule.update(memory, unit, z, gradient, parameters, &mut counts);
                subproblem.column(unit).len()
            };
            counts.nonzeros += nonzeros as u64;
            memory.after_update(nonzeros);
        }
        self.worker.stats.counts = counts;
    }

    #[inline(never)]
    fn update_block<const W: usize>(
        &mut self,
        memory: &mut impl SteppingMemory<W>,
        block: usize,
        step: u64,
        counts: &mut Counts,
    ) -> usize {
        let (rule, parameters) = (self.stretch.rule, self.stretch.schedule.parameters(step));
        if !memory.enter(block) {
            counts.zero_steps += 1;
            return 0;
        }
        self.gradients.clear();
        self.gradients.extend(
            rule.subproblem
                .unit(block)
                .map(|i| memory.gradient(rule.subproblem, i, parameters.alpha)),
        );
        rule.update_block(memory, block, &self.gradients, parameters, &mut self.scratch, counts);
        memory.leave(block);
        rule.subproblem.unit(block).map(|i| rule.subproblem.column(i).len()).sum()
    }
}
