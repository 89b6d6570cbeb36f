//! The barrier of a synchronous step: a dissemination barrier, in which each of P threads writes
//! and reads log₂ P flags. The flags also carry any thread's request to halt to all the others.

use crossbeam::utils::CachePadded;

use super::primitives::atomic::Ordering::{Acquire, Relaxed, Release};
use super::primitives::atomic::{AtomicBool, AtomicU64};

use super::signal::{Signal, WaitPolicy};

pub(crate) struct Barrier {
    /// For each thread and round, 2·episode + halt, where an episode is one passage of the barrier.
    /// Even and odd episodes use separate flags, and no thread gets two episodes ahead of another.
    flags: Vec<Vec<CachePadded<[AtomicU64; 2]>>>,
    /// Set when a participant panics.
    is_broken: AtomicBool,
    signal: Signal,
    wait_policy: WaitPolicy,
}

/// One thread's handle on the barrier.
pub(crate) struct Participant<'a> {
    barrier: &'a Barrier,
    thread: usize,
    /// The number of times that this thread has arrived.
    episode: u64,
}

/// ⌈log₂ threads⌉.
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
        Participant { barrier: self, thread, episode: 0 }
    }
}

impl Participant<'_> {
    /// Waits for all threads. Every thread gets `Some(false)` if any passed `halt`, and otherwise
    /// `Some(true)`. Returns `None` if a thread has panicked.
    #[inline]
    pub(crate) fn wait(&mut self, mut halt: bool) -> Option<bool> {
        let Barrier { flags, is_broken, signal, wait_policy } = self.barrier;
        self.episode += 1;
        let parity = (self.episode % 2) as usize;
        for (round, flag) in flags[self.thread].iter().enumerate() {
            // Release and Acquire, chained through the rounds, publish every earlier write to all.
            flag[parity].store(2 * self.episode + u64::from(halt), Release);
            signal.notify();
            let partner = &flags[(self.thread + (1 << round)) % flags.len()][round][parity];
            let has_arrived = || partner.load(Acquire) / 2 == self.episode;
            // Relaxed: the flag guards no data, and the signal's fences make it visible.
            signal.wait(*wait_policy, || has_arrived() || is_broken.load(Relaxed));
            has_arrived().then_some(())?;
            // Relaxed: `has_arrived` has already acquired this value.
            halt |= partner.load(Relaxed) % 2 == 1;
        }
        Some(!halt)
    }
}

impl Drop for Participant<'_> {
    /// A thread that unwinds must not leave the others waiting.
    fn drop(&mut self) {
        if std::thread::panicking() {
            // Relaxed: the flag guards no data, and the signal's fences make it visible.
            self.barrier.is_broken.store(true, Relaxed);
            self.barrier.signal.notify();
        }
    }
}
