//! The workers, and the hand-over of each job from the leader to them and back.
//!
//! The leader is worker 0. It runs the strategy, so no thread but the monitor competes with the
//! workers for a core.

use std::any::Any;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};

use crossbeam::utils::CachePadded;

use super::Control;
use super::primitives::Mutex;
use super::primitives::atomic::Ordering::{Acquire, Relaxed, Release};
use super::primitives::atomic::{AtomicU64, AtomicUsize};
use super::signal::{Patience, Signal};
use crate::problem::team::{Ranks, Team};

type Job<'a> = &'a (dyn Fn(usize) + Sync);

/// What the leader and the other workers share.
pub(crate) struct Roster {
    patience: Patience,
    /// `None` when a worker is called means that it may go.
    job: Mutex<Option<Job<'static>>>,
    /// How often each worker has been called.
    calls: Vec<CachePadded<AtomicU64>>,
    called: Signal,
    unfinished: CachePadded<AtomicUsize>,
    finished: Signal,
    panic: Mutex<Option<Box<dyn Any + Send>>>,
}

/// The leader's handle on the workers. Dropping it lets them go.
pub(crate) struct Crew<'a> {
    roster: &'a Roster,
    control: &'a Control,
    pub ranks: Option<&'a dyn Ranks>,
    is_stopping: Box<dyn Fn() -> bool + Sync + 'a>,
    /// Jobs are handed over one at a time, so only the leader may hold this.
    leader_only: std::marker::PhantomData<std::cell::Cell<()>>,
}

impl Roster {
    pub(crate) fn new(workers: usize, patience: Patience) -> Self {
        Self {
            patience,
            job: Mutex::default(),
            calls: (0..workers).map(|_| CachePadded::default()).collect(),
            called: Signal::default(),
            unfinished: CachePadded::default(),
            finished: Signal::default(),
            panic: Mutex::default(),
        }
    }

    /// The life of each worker but the leader.
    pub(crate) fn serve(&self, worker: usize, control: &Control) {
        for answered in 0.. {
            // Acquire, with the Release in `call`: all that the leader prepared is visible.
            self.called.wait(self.patience, || self.calls[worker].load(Acquire) > answered);
            let Some(job) = *self.job.lock() else { return };
            self.attempt(job, worker, control);
            // Release, with the Acquire in `run`: all that the job wrote is visible to the leader.
            if self.unfinished.fetch_sub(1, Release) == 1 {
                self.finished.notify();
            }
        }
    }

    fn attempt(&self, job: Job, worker: usize, control: &Control) {
        if let Err(panic) = catch_unwind(AssertUnwindSafe(|| job(worker))) {
            self.panic.lock().get_or_insert(panic);
            control.stop();
        }
    }

    fn call(&self, members: usize) {
        for calls in &self.calls[1..members] {
            calls.fetch_add(1, Release);
        }
        self.called.notify();
    }
}

impl<'a> Crew<'a> {
    /// There may be only one for each roster.
    pub(crate) fn new(roster: &'a Roster, control: &'a Control) -> Self {
        let is_stopping = Box::new(|| control.interrupts() && control.is_stopped());
        Self { roster, control, ranks: None, is_stopping, leader_only: std::marker::PhantomData }
    }

    pub(crate) fn control(&self) -> &'a Control {
        self.control
    }

    pub(crate) fn patience(&self) -> Patience {
        self.roster.patience
    }
}

impl Team for Crew<'_> {
    fn size(&self) -> usize {
        self.roster.calls.len()
    }

    fn stop_flag(&self) -> &(dyn Fn() -> bool + Sync) {
        &self.is_stopping
    }

    fn ranks(&self) -> Option<&dyn Ranks> {
        self.ranks
    }

    #[allow(unsafe_code)]
    fn run(&self, members: usize, job: Job) {
        let roster = self.roster;
        assert!((1..=self.size()).contains(&members));
        if members == 1 {
            return job(0);
        }
        // SAFETY: workers use the job only between their call and their decrement of `unfinished`.
        // This function catches the job's panics and waits for every decrement before it returns.
        *roster.job.lock() = Some(unsafe { std::mem::transmute::<Job<'_>, Job<'static>>(job) });
        // Relaxed: the calls publish it.
        roster.unfinished.store(members - 1, Relaxed);
        roster.call(members);
        roster.attempt(job, 0, self.control);
        roster.finished.wait(roster.patience, || roster.unfinished.load(Acquire) == 0);
        *roster.job.lock() = None;
        let panic = roster.panic.lock().take();
        if let Some(panic) = panic {
            resume_unwind(panic);
        }
    }
}

impl Drop for Crew<'_> {
    fn drop(&mut self) {
        self.roster.call(self.size());
    }
}
