//! The traits through which users bring a loss or a penalty of their own.

/// A convex loss of one prediction, with a Lipschitz derivative.
///
/// The solver calls these methods from several threads. A panic in one of them ends the run with
/// [`Error::Panicked`](crate::Error::Panicked). The example `custom` implements both traits.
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
