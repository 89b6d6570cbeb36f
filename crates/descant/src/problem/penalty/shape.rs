//! The penalty interface: a function of one coefficient that stands in place of `l1·|x|`.
//!
//! A new penalty implements [`Shape`] in a file of its own; `concave.rs` is an example. The l2 term
//! and the bounds are added to it by [`Term`](super::term::Term).

/// The interval around a point on which a penalty is one quadratic.
#[derive(Clone, Copy)]
pub(crate) struct Piece {
    pub lower: f64,
    pub upper: f64,
    /// The second derivative, which may be negative.
    pub curvature: f64,
}

/// Each method takes the coefficient's `weight`, which is positive.
pub(crate) trait Shape: Send + Sync {
    fn value(&self, x: f64, weight: f64) -> f64;

    /// The minimiser of `gradient·(x − z) + curvature/2·(x − z)² + value(x)`. If there are several
    /// local ones, it is the one that lies downhill from `z`.
    fn prox(&self, z: f64, gradient: f64, curvature: f64, weight: f64) -> f64;

    /// The one-sided derivatives at `x`, which working sets and the stationarity measure need.
    fn subdifferential(&self, _x: f64, _weight: f64) -> Option<(f64, f64)> {
        None
    }

    /// The quadratic piece at `x`, which Newton refits and extrapolation along a path need.
    fn piece(&self, _x: f64, _weight: f64) -> Option<Piece> {
        None
    }

    /// The conjugate, which gives a duality gap. Without one, a run ends on stationarity.
    fn conjugate(&self) -> Option<&dyn Conjugate> {
        None
    }

    /// The closed interval on which the penalty is finite.
    fn domain(&self) -> (f64, f64) {
        (f64::NEG_INFINITY, f64::INFINITY)
    }
}

/// The convex conjugate of a [`Shape`].
pub(crate) trait Conjugate {
    fn value(&self, slope: f64, weight: f64) -> f64;

    /// The closed interval on which the conjugate is finite.
    fn domain(&self, weight: f64) -> (f64, f64);
}
