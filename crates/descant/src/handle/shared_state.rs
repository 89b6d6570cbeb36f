//! What the leader, the monitor and the handles share. No lock here is taken inside a phase.

use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Condvar, PoisonError};
use std::task::{Poll, Waker};
use std::time::{Duration, Instant};

use crossbeam::channel::{Receiver, Sender, unbounded};

use super::snapshot::{Progress, Snapshot, Solution};
use crate::error::Result;
use crate::parallel::control::Control;
use crate::parallel::lock::Mutex;
use crate::solver::incumbent::{CertifiedPoint, Incumbent};
use crate::solver::observer::{IterateView, Observer};

/// When the trace is this long, every other point is dropped, so its memory stays bounded.
const MAX_TRACE_LEN: usize = 1 << 14;

pub(crate) struct SharedState {
    pub control: Arc<Control>,
    pub began: Instant,
    view: Mutex<Option<IterateView>>,
    /// Set when the monitor wants a copy of the iterate. Relaxed ordering suffices: it is only a
    /// hint.
    wants_view: AtomicBool,
    published: Mutex<Published>,
    ended: Condvar,
}

#[derive(Default)]
struct Published {
    /// The version of the problem that the run solves.
    version: u64,
    incumbent: Option<Incumbent>,
    snapshot: Option<Snapshot>,
    trace: Vec<Progress>,
    /// Points published so far, and how often the trace has been halved.
    points: usize,
    halvings: u32,
    /// Whether the run has returned its last point, after which the monitor may add none.
    is_closed: bool,
    subscribers: Vec<Sender<Progress>>,
    result: Option<Result<Solution>>,
    /// The tasks that await the result.
    wakers: Vec<Waker>,
}

impl SharedState {
    pub(crate) fn new() -> Self {
        Self::under(Arc::default())
    }

    /// The state of one of several runs that have the same control.
    pub(super) fn under(control: Arc<Control>) -> Self {
        Self {
            control,
            began: Instant::now(),
            view: Mutex::default(),
            wants_view: AtomicBool::new(false),
            published: Mutex::default(),
            ended: Condvar::new(),
        }
    }

    pub(super) fn version(&self) -> u64 {
        self.published.lock().version
    }

    pub(super) fn set_version(&self, version: u64) {
        self.published.lock().version = version;
    }

    pub(crate) fn snapshot(&self) -> Option<Snapshot> {
        self.published.lock().snapshot.clone()
    }

    /// Returns a channel that replays the trace so far and then receives each new point.
    pub(super) fn subscribe(&self) -> Receiver<Progress> {
        let (sender, receiver) = unbounded();
        let mut published = self.published.lock();
        published.trace.iter().for_each(|&progress| _ = sender.send(progress));
        if published.result.is_none() {
            published.subscribers.push(sender);
        }
        receiver
    }

    /// Returns the iterate for the monitor to certify. If there is none, asks the leader for a
    /// copy.
    pub(super) fn view(&self) -> Option<IterateView> {
        let mut shown = self.view.lock();
        let view = if shown.as_ref().is_some_and(IterateView::is_live) {
            shown.clone()
        } else {
            shown.take()
        };
        self.wants_view.store(view.is_none(), Relaxed);
        view
    }

    /// Publishes a point that the monitor certified. The point may be stale, so its counters are
    /// raised to the newest published ones, and it is dropped if the run has paused or ended.
    pub(super) fn publish_late(&self, mut certified: CertifiedPoint) {
        let mut published = self.published.lock();
        if let Some(newest) =
            published.snapshot.as_ref().filter(|newest| newest.updates > certified.updates)
        {
            (certified.epochs, certified.updates) = (newest.epochs, newest.updates);
        }
        if !self.control.is_paused() && !published.is_closed {
            published.add(certified, self.began.elapsed());
        }
    }

    /// Ends the trace with the point that the run returns.
    pub(super) fn close_trace(&self, last: &Snapshot) -> Vec<Progress> {
        let mut published = self.published.lock();
        let Snapshot { elapsed, epochs, updates, objective, gap, .. } = *last;
        let progress =
            Progress { elapsed, epochs, updates, objective, gap, nonzeros: last.nonzeros().len() };
        if published.trace.last().is_none_or(|end| Progress { elapsed, ..*end } != progress) {
            published.record(progress);
        }
        (published.snapshot, published.is_closed) = (Some(last.clone()), true);
        published.trace.clone()
    }

    /// Stores the run's result, closes the progress channels and wakes all waiters.
    pub(super) fn end(&self, result: Result<Solution>) {
        self.show(None);
        let mut published = self.published.lock();
        published.result = Some(result);
        published.subscribers.clear();
        self.ended.notify_all();
        let wakers = std::mem::take(&mut published.wakers);
        drop(published);
        self.control.finish();
        wakers.into_iter().for_each(Waker::wake);
    }

    /// The result, or else has `waker` woken when there is one.
    pub(super) fn poll(&self, waker: &Waker) -> Poll<Result<Solution>> {
        let mut published = self.published.lock();
        if published.result.is_none()
            && !published.wakers.iter().any(|known| known.will_wake(waker))
        {
            published.wakers.push(waker.clone());
        }
        published.result.clone().map_or(Poll::Pending, Poll::Ready)
    }

    pub(super) fn wait(&self, timeout: Duration) -> Option<Result<Solution>> {
        let is_running = |published: &mut Published| published.result.is_none();
        let waited = self.ended.wait_timeout_while(self.published.lock(), timeout, is_running);
        waited.unwrap_or_else(PoisonError::into_inner).0.result.clone()
    }
}

impl Published {
    /// Appends to the trace and notifies the subscribers, dropping any that have disconnected.
    fn record(&mut self, progress: Progress) {
        self.trace.push(progress);
        self.subscribers.retain(|subscriber| subscriber.send(progress).is_ok());
    }

    fn add(&mut self, certified: CertifiedPoint, elapsed: Duration) {
        let CertifiedPoint { certificate, epochs, updates, .. } = certified;
        if !certificate.objective.is_finite() {
            return;
        }
        let nonzeros = certified.answer.entries.len();
        let incumbent = self.incumbent.get_or_insert_with(|| Incumbent::new(certified.clone()));
        incumbent.add(certified);
        let gap = incumbent.gap_of(&certificate);
        let progress =
            Progress { elapsed, epochs, updates, objective: certificate.objective, gap, nonzeros };
        self.snapshot = Some(Snapshot::new(incumbent, self.version, epochs, updates, elapsed));
        if self.points.is_multiple_of(1 << self.halvings) {
            self.record(progress);
        }
        self.points += 1;
        if self.trace.len() == MAX_TRACE_LEN {
            self.trace = self.trace.iter().copied().step_by(2).collect();
            self.halvings += 1;
        }
    }
}

impl Observer for SharedState {
    fn publish(&self, certified: CertifiedPoint) {
        self.wants_view.store(false, Relaxed);
        self.published.lock().add(certified, self.began.elapsed());
    }

    fn show(&self, view: Option<IterateView>) {
        self.wants_view.store(false, Relaxed);
        *self.view.lock() = view;
    }

    fn wants_view(&self) -> bool {
        self.wants_view.load(Relaxed)
    }

    fn incumbent(&self) -> Option<Incumbent> {
        self.published.lock().incumbent.clone()
    }
}
