//! The trait through which users bring a penalty of their own.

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
