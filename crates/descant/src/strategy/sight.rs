//! What the strategy shows to whoever watches it.

use std::sync::Arc;

use super::{Finding, Record};
use crate::engine::LiveIterate;
use crate::problem::form::{Formulation, Smoothing};
use crate::problem::team::Alone;

pub(crate) trait Observer {
    /// The leader has certified a point.
    fn publish(&self, finding: Finding);
    /// What the monitor may look at from now on, if anything.
    fn show(&self, sight: Option<Sight>);
    /// Whether the monitor is waiting for something to look at.
    fn wants_sight(&self) -> bool;
    /// Called on every rank after each exchange, where the run may be stopped on all at once.
    fn after_exchange(&self) {}
    /// The best of all that the leader and the monitor have found.
    fn record(&self) -> Option<Record>;
}

/// Where a working set lies in the whole problem.
#[derive(Clone)]
pub(super) struct Scene {
    pub form: Arc<Formulation>,
    pub smoothing: Arc<Smoothing>,
    /// The values of the coordinates outside the set.
    pub point: Arc<Vec<f64>>,
    pub coordinates: Arc<[u32]>,
}

impl Scene {
    /// The whole point, given the working set's values, which are clamped into ψ's domain.
    pub(super) fn into_point(self, values: &[f64]) -> Vec<f64> {
        let mut point = Arc::unwrap_or_clone(self.point);
        for (&i, &value) in self.coordinates.iter().zip(values) {
            point[i as usize] = self.form.term(i as usize).confine(value);
        }
        self.form.project_blocks(&mut point);
        point
    }
}

/// An iterate that another thread can certify.
#[derive(Clone)]
pub(crate) struct Sight {
    pub(super) scene: Scene,
    pub(super) iterate: Arc<dyn LiveIterate>,
    pub(super) earlier_updates: u64,
    /// Whether workers are changing it, so that a second look would see more.
    pub(super) is_live: bool,
}

impl Sight {
    pub(crate) fn is_live(&self) -> bool {
        self.is_live
    }

    /// A copy taken while workers run is not one instant's state, so the residuals are recomputed
    /// from it. What is found is then exactly true of that copy.
    pub(crate) fn look(self) -> Finding {
        let (values, updates) = self.iterate.copy();
        let (form, smoothing) = (self.scene.form.clone(), self.scene.smoothing.clone());
        let point = self.scene.into_point(&values);
        let at = form.evaluate(&point, &smoothing, &Alone);
        Finding::new(&form, &point, &at, self.earlier_updates + updates, 0.0, &Alone)
    }
}

/// A serial or synchronous phase cannot be read while it runs, so it shows a copy afterwards.
impl LiveIterate for Vec<f64> {
    fn copy(&self) -> (Vec<f64>, u64) {
        (self.clone(), 0)
    }
}
