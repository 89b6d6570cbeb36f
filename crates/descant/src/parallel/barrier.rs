//! The barrier of a synchronous step, which also sums a vector over the workers.

use crossbeam::utils::CachePadded;

use super::primitives::atomic::Ordering::{Acquire, Relaxed, Release};
use super::primitives::atomic::{AtomicBool, AtomicU64};
use super::signal::{Signal, WaitPolicy};

/// Words in a padded line. A slot's first word is its stamp, so a short one arrives in one hop.
const LINE: usize = 16;

/// What one worker posts in one round.
struct Slot(Vec<CachePadded<[AtomicU64; LINE]>>);

impl Slot {
    fn new(numbers: usize) -> Self {
        Self((0..=numbers / LINE).map(|_| CachePadded::default()).collect())
    }

    /// Twice the round, plus 1 if the writer asks to halt.
    fn stamp(&self) -> &AtomicU64 {
        &self.0[0][0]
    }

    fn number(&self, place: usize) -> &AtomicU64 {
        &self.0[(place + 1) / LINE][(place + 1) % LINE]
    }
}

pub(crate) struct Barrier {
    /// Two for each worker, used in turn: no one can be two rounds ahead of a reader.
    slots: Vec<[Slot; 2]>,
    is_broken: AtomicBool,
    signal: Signal,
    wait_policy: WaitPolicy,
}

/// One worker's place at the barrier.
pub(crate) struct Participant<'a> {
    barrier: &'a Barrier,
    worker: usize,
    round: u64,
}

impl Barrier {
    pub(crate) fn new(workers: usize, numbers: usize, wait_policy: WaitPolicy) -> Self {
        let slots = (0..workers).map(|_| [Slot::new(numbers), Slot::new(numbers)]).collect();
        let wait_policy =
            if wait_policy == WaitPolicy::Spin { WaitPolicy::SpinLong } else { wait_policy };
        Self { slots, is_broken: AtomicBool::new(false), signal: Signal::default(), wait_policy }
    }

    pub(crate) fn participant(&self, worker: usize) -> Participant<'_> {
        Participant { barrier: self, worker, round: 0 }
    }
}

impl Participant<'_> {
    /// Replaces `numbers` by their sums over all workers, added in the workers' order.
    /// Returns false, to all alike, if any asked to `halt`; and if one has panicked.
    #[inline]
    pub(crate) fn sum(&mut self, numbers: &mut [f64], mut halt: bool) -> bool {
        let Barrier { slots, is_broken, signal, wait_policy } = self.barrier;
        if slots.len() == 1 {
            return !halt;
        }
        self.round += 1;
        let side = (self.round % 2) as usize;
        // The numbers are Relaxed: the Release and Acquire of the stamp order them.
        let own = &slots[self.worker][side];
        for (place, number) in numbers.iter_mut().enumerate() {
            own.number(place).store(std::mem::take(number).to_bits(), Relaxed);
        }
        own.stamp().store(2 * self.round + u64::from(halt), Release);
        signal.notify();
        for slot in slots.iter().map(|pair| &pair[side]) {
            let has_arrived = || slot.stamp().load(Acquire) / 2 == self.round;
            // Relaxed: the flag guards no data, and the signal's fences make it visible.
            signal.wait(*wait_policy, || has_arrived() || is_broken.load(Relaxed));
            if !has_arrived() {
                return false;
            }
            halt |= slot.stamp().load(Relaxed) % 2 == 1;
            for (place, sum) in numbers.iter_mut().enumerate() {
                *sum += f64::from_bits(slot.number(place).load(Relaxed));
            }
        }
        !halt
    }

    /// True for exactly one worker at each step.
    pub(crate) fn is_turn(&self, step: u64) -> bool {
        step % self.barrier.slots.len() as u64 == self.worker as u64
    }
}

impl Drop for Participant<'_> {
    /// A worker that unwinds must not leave the others waiting.
    fn drop(&mut self) {
        if std::thread::panicking() {
            self.barrier.is_broken.store(true, Relaxed);
            self.barrier.signal.notify();
        }
    }
}
