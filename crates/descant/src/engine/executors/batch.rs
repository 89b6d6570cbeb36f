//! The loop of the serial, asynchronous and simulated executors: draw a batch of units, and update
//! each in turn.

use std::ops::Range;
use std::time::Instant;

use super::stretch::{Stretch, WorkerState};
use crate::engine::rule::{BlockScratch, Memory, Rule};
use crate::engine::schedule::StepParameters;
use crate::engine::stats::{Counts, WorkerStats};
use crate::engine::subproblem::{BlockPenalty, Subproblem};

/// Long enough to amortise a claim on the shared step counter, and the prefetcher's cold start.
const LONGEST_BATCH: usize = 128;
/// The fewest batches in an epoch, in all and for each worker, so that workers interleave finely.
const BATCHES_PER_EPOCH: usize = 64;
const BATCHES_PER_WORKER: usize = 16;
/// The gradient of an average column is recomputed if the coarse clock ticks more often than this
/// while it is read.
const STALE_TICKS: u64 = 2;

/// A [`Memory`] whose worker takes one step at a time. The default methods suit a single worker.
pub(in crate::engine) trait SteppingMemory<const W: usize>: Memory<W> {
    /// Σ_j A_ji·φ'_j((Az)_j + α·(Au)_j), and the number of its terms.
    fn gradient(&self, subproblem: &Subproblem, i: usize, alpha: f64) -> (f64, usize);

    /// Starts loading what the coming updates will read.
    fn prefetch(&self, rule: &Rule, coming: &[u32]);

    /// The coarse clock: the steps that all workers had claimed at its last tick.
    fn clock(&self) -> u64 {
        0
    }

    /// Called when the worker finds its reads too stale, as after it was descheduled.
    fn catch_up(&mut self) {}

    /// Locks a block that is constrained to a set. Returns false if another worker holds it.
    fn try_lock_block(&mut self, _block: usize) -> bool {
        true
    }

    fn unlock_block(&mut self, _block: usize) {}

    /// Called after each update, with the number of nonzeros that it read.
    fn after_update(&mut self, _nonzeros: usize) {}

    /// A running count of the other workers' updates; `None` if staleness is not measured per
    /// update.
    fn updates_of_others(&self) -> Option<u64> {
        Some(0)
    }
}

/// One worker's batches of steps.
pub(in crate::engine) struct Batches<'a> {
    stretch: &'a Stretch<'a>,
    worker: WorkerState<'a>,
    scratch: BlockScratch,
    /// The steps in a full batch.
    pub len: u64,
    /// The steps between two ticks of the coarse clock: a batch for each worker.
    pub tick: u64,
    /// How far the clock may advance while the gradient of an average column is read.
    window: u64,
    /// The coarse clock at the worker's last reading.
    clock: u64,
    /// The current batch, and its first step.
    draws: Vec<u32>,
    first: u64,
}

impl<'a> Batches<'a> {
    pub(in crate::engine) fn new(
        stretch: &'a Stretch<'a>,
        worker: WorkerState<'a>,
        workers: usize,
    ) -> Self {
        let subproblem = stretch.rule.subproblem;
        let len = (subproblem.units() / BATCHES_PER_EPOCH.max(BATCHES_PER_WORKER * workers))
            .clamp(1, LONGEST_BATCH) as u64;
        let tick = len * workers as u64;
        Self {
            stretch,
            worker,
            scratch: BlockScratch::new(subproblem),
            len,
            tick,
            window: STALE_TICKS * tick,
            clock: 0,
            draws: Vec::new(),
            first: 0,
        }
    }

    pub(in crate::engine) fn stats(&mut self) -> &mut WorkerStats {
        self.worker.stats
    }

    pub(in crate::engine) fn draws(&self) -> &[u32] {
        &self.draws
    }

    /// Runs the stretch on one worker, unless interrupted. Returns the step at which it stopped.
    pub(in crate::engine) fn run_alone<const W: usize>(
        mut self,
        memory: &mut impl SteppingMemory<W>,
    ) -> u64 {
        let mut step = self.stretch.steps.start;
        while step < self.stretch.steps.end && !self.stretch.control.interrupts() {
            self.draw(step);
            self.run(memory);
            step += self.draws.len() as u64;
        }
        step
    }

    /// Draws the batch that begins with step `first`.
    pub(in crate::engine) fn draw(&mut self, first: u64) {
        self.first = first;
        self.draws.resize(self.len.min(self.stretch.steps.end - first) as usize, 0);
        self.worker.sampler.draw(first, &mut self.draws);
    }

    /// Runs the batch that has been drawn.
    pub(in crate::engine) fn run<const W: usize>(&mut self, memory: &mut impl SteppingMemory<W>) {
        if !self.stats().is_probe_due() {
            return self.update(memory, 0..self.draws.len());
        }
        // The middle of a batch is typical: its column has been prefetched.
        let probed = self.draws.len() / 2;
        self.update(memory, 0..probed);
        let (before, began) = (memory.updates_of_others(), Instant::now());
        self.update(memory, probed..probed + 1);
        let (latency, after) = (began.elapsed(), memory.updates_of_others());
        if let Some(probes) = &mut self.stats().probes {
            probes.record_latency(latency);
            after.zip(before).into_iter().for_each(|(a, b)| probes.record_staleness(a - b));
        }
        self.update(memory, probed + 1..self.draws.len());
    }

    /// Updates the units at these places of the batch.
    #[inline(never)]
    pub(in crate::engine) fn update<const W: usize>(
        &mut self,
        memory: &mut impl SteppingMemory<W>,
        places: Range<usize>,
    ) {
        let (rule, subproblem) = (self.stretch.rule, self.stretch.rule.subproblem);
        if subproblem.blocks.is_some() {
            return self.update_blocks(memory, places);
        }
        let (mut counts, mut clock) = (self.worker.stats.counts, self.clock);
        counts.updates += places.len() as u64;
        let draws = self.draws.as_slice();
        for place in places {
            let unit = draws[place] as usize;
            memory.prefetch(rule, &draws[place + 1..]);
            let nonzeros = loop {
                let step = self.parameters(place, clock);
                // z is read first, so that a move by another worker during the gradient is noticed.
                let z = memory.z(unit);
                let (gradient, nonzeros) = memory.gradient(subproblem, unit, step.alpha);
                if self.is_fresh(memory, &mut clock, nonzeros) {
                    rule.update(memory, unit, z, gradient, step, &mut counts);
                    break nonzeros;
                }
            };
            counts.nonzeros += nonzeros as u64;
            memory.after_update(nonzeros);
        }
        (self.worker.stats.counts, self.clock) = (counts, clock);
    }

    #[inline(never)]
    fn update_blocks<const W: usize>(
        &mut self,
        memory: &mut impl SteppingMemory<W>,
        places: Range<usize>,
    ) {
        let (mut counts, mut clock) = (self.worker.stats.counts, self.clock);
        counts.updates += places.len() as u64;
        for place in places {
            let nonzeros = self.update_block(memory, place, &mut clock, &mut counts);
            counts.nonzeros += nonzeros as u64;
            memory.after_update(nonzeros);
        }
        (self.worker.stats.counts, self.clock) = (counts, clock);
    }

    /// θ and α for the step at `place` in the batch. A worker that has fallen behind `clock` uses a
    /// recent step's instead, since α must match the current Au.
    #[inline(always)]
    fn parameters(&self, place: usize, clock: u64) -> StepParameters {
        let recent = clock.saturating_sub(self.window).min(self.stretch.steps.end - 1);
        self.stretch.schedule.parameters((self.first + place as u64).max(recent))
    }

    /// Whether a gradient over `nonzeros` entries, begun at `clock`, is fresh enough to use. Longer
    /// columns are allowed more staleness. Advances `clock`.
    #[inline(always)]
    fn is_fresh<const W: usize>(
        &self,
        memory: &mut impl SteppingMemory<W>,
        clock: &mut u64,
        nonzeros: usize,
    ) -> bool {
        let subproblem = self.stretch.rule.subproblem;
        let now = memory.clock();
        let moved = now - std::mem::replace(clock, now);
        let relative_length = || 1 + nonzeros * subproblem.units() / subproblem.nonzeros.max(1);
        let is_fresh = moved <= self.window || moved <= self.window * relative_length() as u64;
        if !is_fresh {
            memory.catch_up();
        }
        is_fresh
    }

    /// Updates one block, and returns the number of nonzeros read.
    fn update_block<const W: usize>(
        &mut self,
        memory: &mut impl SteppingMemory<W>,
        place: usize,
        clock: &mut u64,
        counts: &mut Counts,
    ) -> usize {
        let rule = self.stretch.rule;
        let subproblem = rule.subproblem;
        let block = self.draws[place] as usize;
        // A mix of two workers' steps stays in a box, but could leave any other convex set.
        let is_exclusive = matches!(subproblem.block_penalty(block), BlockPenalty::Set(_));
        if is_exclusive && !memory.try_lock_block(block) {
            counts.zero_steps += 1;
            return 0;
        }
        let nonzeros = subproblem.unit(block).map(|i| subproblem.column(i).len()).sum();
        let step = loop {
            let step = self.parameters(place, *clock);
            self.scratch.read.clear();
            self.scratch.read.extend(
                subproblem
                    .unit(block)
                    .map(|i| (memory.z(i), memory.gradient(subproblem, i, step.alpha).0)),
            );
            if self.is_fresh(memory, clock, nonzeros) {
                break step;
            }
        };
        rule.update_block(memory, block, step, &mut self.scratch, counts);
        if is_exclusive {
            memory.unlock_block(block);
        }
        nonzeros
    }
}
