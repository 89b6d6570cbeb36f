//! The trait through which users bring a loss of their own.

use std::sync::Arc;

use super::smooth::SmoothLoss;

/// A convex loss of one prediction, with a Lipschitz derivative.
///
/// The solver calls these methods from several threads. A panic in one of them ends the run with
/// [`Error::Panicked`](crate::Error::Panicked). The example `custom` implements this trait.
pub trait CustomLoss: Send + Sync {
    /// The loss of predicting `score` for `target`.
    fn value(&self, score: f64, target: f64) -> f64;

    /// The derivative of [`value`](Self::value) in `score`.
    fn derivative(&self, score: f64, target: f64) -> f64;

    /// An upper bound on the second derivative, for every score and target.
    fn curvature_bound(&self) -> f64;

    /// The supremum over scores of `slope · score − value(score, target)`; it may be infinite.
    /// The duality gap is only as true as this function.
    fn conjugate(&self, slope: f64, target: f64) -> f64;
}

impl SmoothLoss for Arc<dyn CustomLoss> {
    fn value(&self, score: f64, target: f64) -> f64 {
        (**self).value(score, target)
    }

    fn slope(&self, score: f64, target: f64) -> f64 {
        self.derivative(score, target)
    }

    /// A central difference of the derivative.
    fn curvature(&self, score: f64, _slope: f64, target: f64) -> f64 {
        let step = f64::EPSILON.cbrt() * score.abs().max(1.0);
        let rise = self.derivative(score + step, target) - self.derivative(score - step, target);
        (rise / (2.0 * step)).max(0.0)
    }

    fn conjugate(&self, slope: f64, target: f64) -> f64 {
        (**self).conjugate(slope, target)
    }

    fn curvature_bound(&self) -> f64 {
        (**self).curvature_bound()
    }

    fn safe_curvature(&self, _slope: f64) -> f64 {
        (**self).curvature_bound()
    }
}
