//! Waiting for a condition on atomics: spin while that is cheap, then park.

use std::time::{Duration, Instant};

use crossbeam::utils::{Backoff, CachePadded};

use super::primitives::atomic::Ordering::{Relaxed, SeqCst};
use super::primitives::atomic::{AtomicUsize, fence};
use super::primitives::{Condvar, Mutex, sleep_until};

/// How long a thread spins: a few times the usual wake-up latency on a virtual machine.
const SPIN_TIME: Duration = Duration::from_micros(300);
/// How long workers in lock-step spin. On a busy host a wake-up takes milliseconds, and workers
/// that parked sooner would each park while waking the other, in every step.
const LOCK_STEP_SPIN_TIME: Duration = Duration::from_millis(20);
/// Spins between two readings of the clock: about a microsecond.
const SPINS_PER_READING: usize = 64;
/// With more threads than cores, a thread spins only this many times before it starts to yield.
const OVERSUBSCRIBED_SPINS: usize = 3;
/// Such a thread polls this many times before it parks. Parking early at a barrier would have every
/// later arrival wake it for nothing.
const OVERSUBSCRIBED_POLLS: usize = 50;

/// What a thread does before it parks.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum WaitPolicy {
    /// Spin briefly: the thread has a core to itself.
    Spin,
    /// Spin for longer: the thread has a core to itself, and synchronises every few microseconds.
    SpinLong,
    /// Yield: there are more threads than cores, so the awaited thread may need this core.
    Yield,
}

impl WaitPolicy {
    /// The policy of the same threads when they wait for each other in every step.
    pub(super) fn in_lock_step(self) -> Self {
        if self == Self::Spin { Self::SpinLong } else { self }
    }
}

#[derive(Default)]
pub(super) struct Signal {
    /// The number of parked threads. Relaxed: the fences in `wait` and `notify` order it.
    sleepers: CachePadded<AtomicUsize>,
    lock: Mutex<()>,
    wake: Condvar,
}

impl Signal {
    /// Blocks until `is_ready`. The thread that makes it true must call [`notify`](Self::notify).
    #[inline]
    pub(super) fn wait(&self, wait_policy: WaitPolicy, is_ready: impl Fn() -> bool) {
        if cfg!(not(all(test, feature = "loom-tests")))
            && (is_ready() || poll(wait_policy, &is_ready))
        {
            return;
        }
        let guard = self.lock.lock();
        self.sleepers.fetch_add(1, Relaxed);
        // With the fence in `notify`: either this thread sees the condition or it is seen asleep.
        fence(SeqCst);
        drop(sleep_until(&self.wake, guard, |()| is_ready()));
        self.sleepers.fetch_sub(1, Relaxed);
    }

    #[inline]
    pub(super) fn notify(&self) {
        fence(SeqCst);
        if self.sleepers.load(Relaxed) > 0 {
            // The lock waits for a sleeper that has checked its condition but not yet parked.
            drop(self.lock.lock());
            self.wake.notify_all();
        }
    }
}

/// Spins or yields for a limited time. Returns whether `is_ready` became true.
fn poll(wait_policy: WaitPolicy, is_ready: &impl Fn() -> bool) -> bool {
    if wait_policy == WaitPolicy::Yield {
        let backoff = Backoff::new();
        let turn = |turn: usize| {
            if turn < OVERSUBSCRIBED_SPINS {
                backoff.spin()
            } else {
                std::thread::yield_now()
            }
            is_ready()
        };
        return (0..OVERSUBSCRIBED_POLLS).any(turn);
    }
    let limit = if wait_policy == WaitPolicy::SpinLong { LOCK_STEP_SPIN_TIME } else { SPIN_TIME };
    let mut began = None;
    loop {
        for _ in 0..SPINS_PER_READING {
            if is_ready() {
                return true;
            }
            std::hint::spin_loop();
        }
        match began.get_or_insert_with(Instant::now).elapsed() {
            waited if waited > limit => return false,
            // Another solver's worker may be waiting for this very core.
            waited if waited > SPIN_TIME => std::thread::yield_now(),
            _ => {}
        }
    }
}
