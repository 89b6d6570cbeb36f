//! The barrier of a synchronous step, which also sums a vector over the workers.

use crossbeam::utils::CachePadded;

use super::primitives::atomic::Ordering::{Acquire, Relaxed, Release};
use super::primitives::atomic::{AtomicBool, AtomicU64};
use super::signal::{Patience, Signal};

/// Words in a padded line. A letter's first word is its stamp, so a short one arrives in one hop.
const LINE: usize = 16;

/// What one worker posts in one round.
struct Letter(Vec<CachePadded<[AtomicU64; LINE]>>);

impl Letter {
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
    letters: Vec<[Letter; 2]>,
    is_broken: AtomicBool,
    signal: Signal,
    patience: Patience,
}

/// One worker's place at the barrier.
pub(crate) struct Seat<'a> {
    barrier: &'a Barrier,
    worker: usize,
    round: u64,
}

impl Barrier {
    pub(crate) fn new(workers: usize, numbers: usize, patience: Patience) -> Self {
        let letters = (0..workers).map(|_| [Letter::new(numbers), Letter::new(numbers)]).collect();
        let patience = if patience == Patience::Spin { Patience::SpinLong } else { patience };
        Self { letters, is_broken: AtomicBool::new(false), signal: Signal::default(), patience }
    }

    pub(crate) fn seat(&self, worker: usize) -> Seat<'_> {
        Seat { barrier: self, worker, round: 0 }
    }
}

impl Seat<'_> {
    /// Replaces `numbers` by their sums over all workers, added in the workers' order.
    /// Returns false, to all alike, if any asked to `halt`; and if one has panicked.
    #[inline]
    pub(crate) fn sum(&mut self, numbers: &mut [f64], mut halt: bool) -> bool {
        let Barrier { letters, is_broken, signal, patience } = self.barrier;
        if letters.len() == 1 {
            return !halt;
        }
        self.round += 1;
        let side = (self.round % 2) as usize;
        // The numbers are Relaxed: the Release and Acquire of the stamp order them.
        let own = &letters[self.worker][side];
        for (place, number) in numbers.iter_mut().enumerate() {
            own.number(place).store(std::mem::take(number).to_bits(), Relaxed);
        }
        own.stamp().store(2 * self.round + u64::from(halt), Release);
        signal.notify();
        for letter in letters.iter().map(|pair| &pair[side]) {
            let has_arrived = || letter.stamp().load(Acquire) / 2 == self.round;
            // Relaxed: the flag guards no data, and the signal's fences make it visible.
            signal.wait(*patience, || has_arrived() || is_broken.load(Relaxed));
            if !has_arrived() {
                return false;
            }
            halt |= letter.stamp().load(Relaxed) % 2 == 1;
            for (place, sum) in numbers.iter_mut().enumerate() {
                *sum += f64::from_bits(letter.number(place).load(Relaxed));
            }
        }
        !halt
    }

    /// True for exactly one worker at each step.
    pub(crate) fn is_turn(&self, step: u64) -> bool {
        step % self.barrier.letters.len() as u64 == self.worker as u64
    }
}

impl Drop for Seat<'_> {
    /// A worker that unwinds must not leave the others waiting.
    fn drop(&mut self) {
        if std::thread::panicking() {
            self.barrier.is_broken.store(true, Relaxed);
            self.barrier.signal.notify();
        }
    }
}
