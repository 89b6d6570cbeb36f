//! Waiting for a condition on atomics: spin while that is cheap, then park.

use std::time::{Duration, Instant};

use crossbeam::utils::{Backoff, CachePadded};

use super::primitives::atomic::Ordering::{Relaxed, SeqCst};
use super::primitives::atomic::{AtomicUsize, fence};
use super::primitives::{Condvar, Mutex, sleep_until};

/// A few times what waking a parked thread usually takes on a virtual machine.
const SPIN_TIME: Duration = Duration::from_micros(300);
/// On a busy host it takes milliseconds. Workers in lock-step that parked sooner than that would
/// each fall asleep while waking the other, in every step.
const LOCK_STEP_SPIN_TIME: Duration = Duration::from_millis(20);
/// Spins between two readings of the clock: about a microsecond.
const SPINS_PER_READING: usize = 64;
/// Without a core of its own a thread hardly spins, then yields many times: parking at a barrier
/// would have every later arrival wake it for nothing.
const CROWDED_SPINS: usize = 3;
const CROWDED_TURNS: usize = 50;

/// What a thread does before it parks.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum WaitPolicy {
    /// It has a core to itself.
    Spin,
    /// The same, at a barrier that it will meet again in microseconds.
    SpinLong,
    /// There are more threads than cores, so the one that it waits for may need its core.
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
    sleepers: CachePadded<AtomicUsize>,
    lock: Mutex<()>,
    wake: Condvar,
}

impl Signal {
    /// Whoever makes `is_ready` true must then call [`notify`](Self::notify).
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
            drop(self.lock.lock());
            self.wake.notify_all();
        }
    }
}

fn poll(wait_policy: WaitPolicy, is_ready: &impl Fn() -> bool) -> bool {
    if wait_policy == WaitPolicy::Yield {
        let backoff = Backoff::new();
        let turn = |turn: usize| {
            if turn < CROWDED_SPINS {
                backoff.spin()
            } else {
                std::thread::yield_now()
            }
            is_ready()
        };
        return (0..CROWDED_TURNS).any(turn);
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
