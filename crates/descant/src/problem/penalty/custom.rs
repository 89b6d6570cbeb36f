//! The trait through which users bring a penalty of their own.

use std::sync::Arc;

use super::shape::{Conjugate, Shape};

/// A closed convex penalty on one coefficient.
pub trait CustomPenalty: Send + Sync {
    /// The penalty at `x`, a point of its [`domain`](Self::domain).
    fn value(&self, x: f64) -> f64;

    /// The `x` that minimises `value(x) + (x − point)² / (2·step)`.
    fn prox(&self, point: f64, step: f64) -> f64;

    /// The supremum over `x` of `slope · x − value(x)`, for a slope in
    /// [`conjugate_domain`](Self::conjugate_domain).
    fn conjugate(&self, slope: f64) -> f64;

    /// The closed interval on which the penalty is finite.
    fn domain(&self) -> (f64, f64) {
        (f64::NEG_INFINITY, f64::INFINITY)
    }

    /// The closed interval on which the conjugate is finite. It must contain 0.
    fn conjugate_domain(&self) -> (f64, f64) {
        (f64::NEG_INFINITY, f64::INFINITY)
    }
}

/// The weight is the column's penalty factor.
impl Shape for Arc<dyn CustomPenalty> {
    fn value(&self, x: f64, factor: f64) -> f64 {
        factor * (**self).value(x)
    }

    fn prox(&self, z: f64, gradient: f64, curvature: f64, factor: f64) -> f64 {
        (**self).prox(z - gradient / curvature, factor / curvature)
    }

    fn conjugate(&self) -> Option<&dyn Conjugate> {
        Some(self)
    }

    fn domain(&self) -> (f64, f64) {
        (**self).domain()
    }
}

impl Conjugate for Arc<dyn CustomPenalty> {
    fn value(&self, slope: f64, factor: f64) -> f64 {
        factor * (**self).conjugate(slope / factor)
    }

    fn domain(&self, factor: f64) -> (f64, f64) {
        let (lower, upper) = self.conjugate_domain();
        (factor * lower, factor * upper)
    }
}
