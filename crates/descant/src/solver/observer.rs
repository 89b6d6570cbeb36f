//! The interface through which the solver reports its progress to a monitor.

use std::cell::RefCell;
use std::sync::Arc;

use super::embedding::Embedding;
use super::incumbent::{CertifiedPoint, Incumbent};
use crate::duality::gap::Demand;
use crate::engine::iterate::LiveIterate;
use crate::parallel::team::Alone;

pub(crate) trait Observer {
    /// Receives each point that the leader, the thread that drives the run, has certified.
    fn publish(&self, certified: CertifiedPoint);
    /// Sets or clears the iterate that the monitor may read.
    fn show(&self, _view: Option<IterateView>) {}
    /// Whether the monitor is waiting for an iterate to read.
    fn wants_view(&self) -> bool {
        false
    }
    /// Called on every rank after each exchange, where the run may be stopped on all at once.
    fn after_exchange(&self) {}
    /// The best point and bound that the leader or the monitor has found.
    fn incumbent(&self) -> Option<Incumbent>;
}

/// The observer of an unmonitored run. It only keeps the best point.
#[derive(Default)]
pub(crate) struct Recorder(RefCell<Option<Incumbent>>);

impl Observer for Recorder {
    fn publish(&self, certified: CertifiedPoint) {
        self.0.borrow_mut().get_or_insert_with(|| Incumbent::new(certified.clone())).add(certified);
    }

    fn incumbent(&self) -> Option<Incumbent> {
        self.0.borrow().clone()
    }
}

/// An iterate that another thread can certify.
#[derive(Clone)]
pub(crate) struct IterateView {
    pub(crate) embedding: Embedding,
    pub(crate) iterate: Arc<dyn LiveIterate>,
    pub(crate) earlier_updates: u64,
    /// Whether workers are still updating the iterate, so that a later read may differ.
    pub(crate) is_live: bool,
}

impl IterateView {
    pub(crate) fn is_live(&self) -> bool {
        self.is_live
    }

    /// Copies the iterate and certifies the copy. A copy taken while workers run is not a
    /// consistent snapshot, so the residuals are recomputed from it and the certificate is exact
    /// for it.
    pub(crate) fn look(self, tol: f64) -> CertifiedPoint {
        let (values, updates) = self.iterate.copy();
        let (form, smoothing) = (self.embedding.form.clone(), self.embedding.smoothing.clone());
        let at = form.evaluate(self.embedding.into_point(&values, &Alone), &smoothing, &Alone);
        let demand = Demand { tol, is_stuck: false };
        CertifiedPoint::new(&form, &at, self.earlier_updates + updates, demand, &Alone)
    }
}

/// A serial or synchronous phase cannot be read while it runs, so it shows a copy afterwards.
impl LiveIterate for Vec<f64> {
    fn copy(&self) -> (Vec<f64>, u64) {
        (self.clone(), 0)
    }
}
