//! What the leader, the monitor and the handles share. No lock here is taken inside a phase.

use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use crossbeam::channel::{Receiver, Sender, unbounded};
use parking_lot::{Condvar, Mutex};

use super::{Progress, Snapshot, Solution};
use crate::engine::threads::Control;
use crate::error::Result;
use crate::strategy::{Finding, Observer, Record, Sight};

/// When the trace is this long, every other point is dropped, so its memory stays bounded.
const LONGEST_TRACE: usize = 1 << 14;

pub(crate) struct Board {
    pub control: Control,
    pub began: Instant,
    sight: Mutex<Option<Sight>>,
    /// Relaxed: it is only a hint that a copy of the iterate would be welcome.
    wants_sight: AtomicBool,
    posted: Mutex<Posted>,
    ended: Condvar,
}

#[derive(Default)]
struct Posted {
    record: Option<Record>,
    snapshot: Option<Snapshot>,
    trace: Vec<Progress>,
    /// Points posted so far, and how often the trace has been halved.
    points: usize,
    halvings: u32,
    subscribers: Vec<Sender<Progress>>,
    result: Option<Result<Solution>>,
}

impl Board {
    pub(crate) fn new() -> Self {
        Self {
            control: Control::default(),
            began: Instant::now(),
            sight: Mutex::default(),
            wants_sight: AtomicBool::new(false),
            posted: Mutex::default(),
            ended: Condvar::new(),
        }
    }

    pub(crate) fn snapshot(&self) -> Option<Snapshot> {
        self.posted.lock().snapshot.clone()
    }

    pub(super) fn subscribe(&self) -> Receiver<Progress> {
        let (sender, receiver) = unbounded();
        let mut posted = self.posted.lock();
        posted.trace.iter().for_each(|&progress| _ = sender.send(progress));
        if posted.result.is_none() {
            posted.subscribers.push(sender);
        }
        receiver
    }

    /// For the monitor: something to look at. If there is nothing, the leader is asked for a copy.
    pub(super) fn sight(&self) -> Option<Sight> {
        let mut shown = self.sight.lock();
        let sight =
            if shown.as_ref().is_some_and(Sight::is_live) { shown.clone() } else { shown.take() };
        self.wants_sight.store(sight.is_none(), Relaxed);
        sight
    }

    /// For the monitor, whose look may have begun before a pause or before a newer point was posted.
    pub(super) fn publish_late(&self, mut finding: Finding) {
        let mut posted = self.posted.lock();
        if let Some(newest) =
            posted.snapshot.as_ref().filter(|newest| newest.updates > finding.updates)
        {
            (finding.epochs, finding.updates) = (newest.epochs, newest.updates);
        }
        if !self.control.is_paused() {
            posted.add(finding, self.began.elapsed());
        }
    }

    /// Ends the trace with the point that the run returns.
    pub(super) fn close_trace(&self, last: &Snapshot) -> Vec<Progress> {
        let mut posted = self.posted.lock();
        let Snapshot { elapsed, epochs, updates, objective, gap, .. } = *last;
        let progress =
            Progress { elapsed, epochs, updates, objective, gap, nonzeros: last.nonzeros().len() };
        if posted.trace.last().is_none_or(|end| Progress { elapsed, ..*end } != progress) {
            posted.trace.push(progress);
            posted.subscribers.retain(|subscriber| subscriber.send(progress).is_ok());
        }
        posted.snapshot = Some(last.clone());
        posted.trace.clone()
    }

    pub(super) fn end(&self, result: Result<Solution>) {
        self.show(None);
        let mut posted = self.posted.lock();
        posted.result = Some(result);
        posted.subscribers.clear();
        self.ended.notify_all();
        drop(posted);
        self.control.finish();
    }

    pub(super) fn wait(&self, timeout: Duration) -> Option<Result<Solution>> {
        let mut posted = self.posted.lock();
        self.ended.wait_while_for(&mut posted, |posted| posted.result.is_none(), timeout);
        posted.result.clone()
    }
}

impl Posted {
    fn add(&mut self, finding: Finding, elapsed: Duration) {
        let Finding { certificate, epochs, updates, .. } = finding;
        if !certificate.objective.is_finite() {
            return;
        }
        let nonzeros = finding.answer.entries.len();
        let record = self.record.get_or_insert_with(|| Record::new(finding.clone()));
        record.add(finding);
        let gap = record.gap_of(&certificate);
        let progress =
            Progress { elapsed, epochs, updates, objective: certificate.objective, gap, nonzeros };
        self.snapshot = Some(Snapshot::new(record, (epochs, updates), elapsed));
        if self.points.is_multiple_of(1 << self.halvings) {
            self.trace.push(progress);
            self.subscribers.retain(|subscriber| subscriber.send(progress).is_ok());
        }
        self.points += 1;
        if self.trace.len() == LONGEST_TRACE {
            self.trace = self.trace.iter().copied().step_by(2).collect();
            self.halvings += 1;
        }
    }
}

impl Observer for Board {
    fn publish(&self, finding: Finding) {
        self.wants_sight.store(false, Relaxed);
        self.posted.lock().add(finding, self.began.elapsed());
    }

    fn show(&self, sight: Option<Sight>) {
        self.wants_sight.store(false, Relaxed);
        *self.sight.lock() = sight;
    }

    fn wants_sight(&self) -> bool {
        self.wants_sight.load(Relaxed)
    }

    fn record(&self) -> Option<Record> {
        self.posted.lock().record.clone()
    }
}
