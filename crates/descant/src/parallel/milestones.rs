//! Per-thread progress counters, for point-to-point synchronisation.
//!
//! Unlike at a barrier, a thread waits only for the threads whose results it needs, and can do
//! other work between posting its own count and waiting for theirs.

use crossbeam::utils::CachePadded;

use super::primitives::atomic::Ordering::{Acquire, Relaxed, Release};
use super::primitives::atomic::{AtomicBool, AtomicU64};
use super::signal::{Signal, WaitPolicy};

pub(crate) struct Milestones {
    counts: Vec<CachePadded<AtomicU64>>,
    /// Set when a poster panics.
    is_broken: AtomicBool,
    signal: Signal,
    wait_policy: WaitPolicy,
}

/// The handle through which one thread raises its count.
pub(crate) struct Poster<'a> {
    milestones: &'a Milestones,
    thread: usize,
}

impl Milestones {
    pub(crate) fn new(threads: usize, first_count: u64, wait_policy: WaitPolicy) -> Self {
        Self {
            counts: (0..threads).map(|_| AtomicU64::new(first_count).into()).collect(),
            is_broken: AtomicBool::new(false),
            signal: Signal::default(),
            wait_policy: wait_policy.in_lock_step(),
        }
    }

    pub(crate) fn poster(&self, thread: usize) -> Poster<'_> {
        Poster { milestones: self, thread }
    }

    /// Waits until each of these threads has posted `count` or more. `None` if one has panicked.
    #[inline]
    pub(crate) fn wait(&self, threads: impl Iterator<Item = usize>, count: u64) -> Option<()> {
        for thread in threads {
            // Acquire, with the Release in `post`: all that the thread did before is visible.
            let has_posted = || self.counts[thread].load(Acquire) >= count;
            // Relaxed: the flag guards no data, and the signal's fences make it visible.
            self.signal.wait(self.wait_policy, || has_posted() || self.is_broken.load(Relaxed));
            has_posted().then_some(())?;
        }
        Some(())
    }
}

impl Poster<'_> {
    #[inline]
    pub(crate) fn post(&mut self, count: u64) {
        // Release, with the Acquire in `wait`: publishes this thread's earlier writes.
        self.milestones.counts[self.thread].store(count, Release);
        self.milestones.signal.notify();
    }
}

impl Drop for Poster<'_> {
    /// A thread that unwinds must not leave the others waiting.
    fn drop(&mut self) {
        if std::thread::panicking() {
            // Relaxed: the flag guards no data, and the signal's fences make it visible.
            self.milestones.is_broken.store(true, Relaxed);
            self.milestones.signal.notify();
        }
    }
}
