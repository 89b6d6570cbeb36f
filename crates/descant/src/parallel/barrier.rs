//! The barrier of a synchronous step: a dissemination barrier, in which each of P threads writes and
//! reads log₂ P flags. It also spreads any thread's wish to halt.

use crossbeam::utils::CachePadded;

use super::primitives::atomic::Ordering::{Acquire, Relaxed, Release};
use super::primitives::atomic::{AtomicBool, AtomicU64};

use super::signal::{Signal, WaitPolicy};

pub(crate) struct Barrier {
    /// For each thread and round, twice the number of meetings that it has come so far in, plus 1 if
    /// it knows of a wish to halt. Meetings take the two in turn: no one gets two ahead of a reader.
    flags: Vec<Vec<CachePadded<[AtomicU64; 2]>>>,
    is_broken: AtomicBool,
    signal: Signal,
    wait_policy: WaitPolicy,
}

/// One thread's place at the barrier.
pub(crate) struct Participant<'a> {
    barrier: &'a Barrier,
    thread: usize,
    meetings: u64,
}

pub(crate) fn barrier_rounds(threads: usize) -> usize {
    threads.next_power_of_two().ilog2() as usize
}

impl Barrier {
    pub(crate) fn new(threads: usize, wait_policy: WaitPolicy) -> Self {
        let flags = (0..threads)
            .map(|_| (0..barrier_rounds(threads)).map(|_| CachePadded::default()).collect())
            .collect();
        let wait_policy = wait_policy.in_lock_step();
        Self { flags, is_broken: AtomicBool::new(false), signal: Signal::default(), wait_policy }
    }

    pub(crate) fn participant(&self, thread: usize) -> Participant<'_> {
        Participant { barrier: self, thread, meetings: 0 }
    }
}

impl Participant<'_> {
    /// Waits for all. Returns whether to go on: false, to all alike, if any asked to `halt`.
    /// `None` if one has panicked.
    #[inline]
    pub(crate) fn wait(&mut self, mut halt: bool) -> Option<bool> {
        let Barrier { flags, is_broken, signal, wait_policy } = self.barrier;
        self.meetings += 1;
        let side = (self.meetings % 2) as usize;
        for (round, own) in flags[self.thread].iter().enumerate() {
            // Release and Acquire, chained through the rounds, order all that came before the barrier.
            own[side].store(2 * self.meetings + u64::from(halt), Release);
            signal.notify();
            let other = &flags[(self.thread + (1 << round)) % flags.len()][round][side];
            let has_arrived = || other.load(Acquire) / 2 == self.meetings;
            // Relaxed: the flag guards no data, and the signal's fences make it visible.
            signal.wait(*wait_policy, || has_arrived() || is_broken.load(Relaxed));
            has_arrived().then_some(())?;
            halt |= other.load(Relaxed) % 2 == 1;
        }
        Some(!halt)
    }
}

impl Drop for Participant<'_> {
    /// A thread that unwinds must not leave the others waiting.
    fn drop(&mut self) {
        if std::thread::panicking() {
            self.barrier.is_broken.store(true, Relaxed);
            self.barrier.signal.notify();
        }
    }
}
