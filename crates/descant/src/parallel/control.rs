//! Pausing and stopping a run, and ending a phase early.
//!
//! Workers read one flag, once a batch, and return from their job if it is set. Only the leader
//! then takes the lock and reads the request. It parks if the request is a pause.

use crossbeam::utils::CachePadded;

use super::primitives::atomic::AtomicBool;
use super::primitives::atomic::Ordering::Relaxed;
use super::primitives::{Condvar, Mutex, MutexGuard, sleep_until};

/// Why a run was stopped.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Stop {
    Requested,
    OutOfTime,
}

#[derive(Default)]
struct Requests {
    pause: bool,
    stop: Option<Stop>,
    end_phase: bool,
    /// The leader is parked or has finished, so no update is under way.
    is_idle: bool,
}

#[derive(Default)]
pub(crate) struct Control {
    /// Whether any request is pending. Relaxed: the requests themselves are read under the lock.
    interrupt: CachePadded<AtomicBool>,
    requests: Mutex<Requests>,
    changed: Condvar,
}

impl Control {
    #[inline(always)]
    pub(crate) fn interrupts(&self) -> bool {
        self.interrupt.load(Relaxed)
    }

    /// Blocks the leader between jobs while the run is paused. Returns whether the phase continues.
    pub(crate) fn should_continue(&self) -> bool {
        let mut requests = self.requests.lock();
        if requests.pause {
            requests.is_idle = true;
            self.changed.notify_all();
            requests = sleep_until(&self.changed, requests, |r| !r.pause || r.stop.is_some());
            requests.is_idle = false;
        }
        requests.stop.is_none() && !requests.end_phase
    }

    /// Requests a pause, and blocks until no update is under way or another thread calls `resume`.
    pub(crate) fn pause(&self) {
        let requests = self.change(|requests| requests.pause = true);
        drop(sleep_until(&self.changed, requests, |r| r.is_idle || !r.pause));
    }

    pub(crate) fn resume(&self) {
        drop(self.change(|requests| requests.pause = false));
    }

    pub(crate) fn stop(&self) {
        self.stop_for(Stop::Requested);
    }

    /// Requests a stop. If there are several requests, the first reason is kept.
    pub(crate) fn stop_for(&self, reason: Stop) {
        drop(self.change(|requests| _ = requests.stop.get_or_insert(reason)));
    }

    pub(crate) fn stopped_for(&self) -> Option<Stop> {
        self.requests.lock().stop
    }

    pub(crate) fn end_phase(&self) {
        drop(self.change(|requests| requests.end_phase = true));
    }

    /// Clears the request to end a phase. The leader calls this after acting on it.
    pub(crate) fn begin_phase(&self) {
        drop(self.change(|requests| requests.end_phase = false));
    }

    /// Begins another run, which may be stopped from the start. A pause stays in force.
    pub(super) fn restart(&self, is_stopped: bool) {
        let stop = is_stopped.then_some(Stop::Requested);
        drop(self.change(|requests| {
            *requests = Requests { pause: requests.pause, stop, ..Requests::default() }
        }));
    }

    /// Marks the leader as idle until a restart, so that `pause` no longer waits for it.
    pub(crate) fn finish(&self) {
        drop(self.change(|requests| requests.is_idle = true));
    }

    pub(crate) fn is_stopped(&self) -> bool {
        self.stopped_for().is_some()
    }

    pub(crate) fn is_paused(&self) -> bool {
        self.requests.lock().pause
    }

    /// Edits the requests, refreshes the interrupt flag and wakes all waiting threads.
    fn change(&self, change: impl FnOnce(&mut Requests)) -> MutexGuard<'_, Requests> {
        let mut requests = self.requests.lock();
        change(&mut requests);
        self.interrupt
            .store(requests.pause || requests.stop.is_some() || requests.end_phase, Relaxed);
        self.changed.notify_all();
        requests
    }
}
