//! MCP (Zhang, 2010) and SCAD (Fan and Li, 2001).
//!
//! With λ = l1/W, for W the sum of the rows' weights, both have a slope in |x| that is l1 up to a
//! first knot, falls linearly to 0 at γλ, and stays there. The first knot is 0 for MCP and λ for SCAD.

use super::shape::{Piece, Shape};
use crate::error::{Result, require};

/// A folded concave penalty in place of `l1·|x|`, which shrinks large coefficients less.
///
/// With W the sum of the rows' weights, it is W times the penalty of λ = l1/W, as skglm and ncvreg
/// define that. The problem is not convex, so its answer is a local optimum, and has a
/// [`stationarity`](crate::Snapshot::stationarity) in place of a gap.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Concave {
    /// The minimax concave penalty. γ must be above 1, and is 3 by default.
    Mcp,
    /// The smoothly clipped absolute deviation. γ must be above 2, and is 3.7 by default.
    Scad,
}

impl Concave {
    /// Each penalty with the name that flags, model files and Python use.
    #[doc(hidden)]
    pub const NAMED: &[(&str, Self)] = &[("mcp", Self::Mcp), ("scad", Self::Scad)];

    /// The usual γ.
    pub fn default_gamma(self) -> f64 {
        if self == Self::Mcp { 3.0 } else { 3.7 }
    }
}

pub(crate) struct FoldedConcave {
    /// The two knots, divided by l1.
    knots: [f64; 2],
}

impl FoldedConcave {
    pub(crate) fn new(kind: Concave, gamma: f64, total_weight: f64) -> Result<Self> {
        let first_knot = if kind == Concave::Mcp { 0.0 } else { 1.0 };
        let least = first_knot + 1.0;
        require!(
            gamma > least && gamma.is_finite(),
            InvalidProblem,
            "gamma is {gamma}, but must be above {least} and finite"
        );
        Ok(Self { knots: [first_knot / total_weight, gamma / total_weight] })
    }

    /// The rate at which the slope falls between the knots.
    fn concavity(&self) -> f64 {
        (self.knots[1] - self.knots[0]).recip()
    }

    /// The slope in |x|.
    fn slope(&self, size: f64, l1: f64) -> f64 {
        (self.concavity() * (l1 * self.knots[1] - size)).clamp(0.0, l1)
    }
}

impl Shape for FoldedConcave {
    fn value(&self, x: f64, l1: f64) -> f64 {
        let size = x.abs().min(l1 * self.knots[1]);
        l1 * size - 0.5 * self.concavity() * (size - l1 * self.knots[0]).max(0.0).powi(2)
    }

    /// Firm thresholding (Breheny and Huang, 2011). With t = curvature·z − gradient, |x| is max(|t|
    /// − l1, 0)/curvature up to the first knot, |t|/curvature beyond the last, and (|t| −
    /// concavity·last)/(curvature − concavity) between them.
    ///
    /// If the curvature is below the concavity, there is no minimum between the knots and may be
    /// one on each side. The one downhill from `z` is returned.
    fn prox(&self, z: f64, gradient: f64, curvature: f64, l1: f64) -> f64 {
        let tilt = curvature * z - gradient;
        let [first, last] = self.knots.map(|knot| l1 * knot);
        let shrunk = (tilt.abs() - l1).max(0.0) / curvature;
        let unshrunk = tilt.abs() / curvature;
        let size = match (shrunk <= first, unshrunk >= last) {
            (true, false) => shrunk,
            (false, true) => unshrunk,
            (false, false) => {
                let size = (tilt.abs() - self.concavity() * last) / (curvature - self.concavity());
                size.max(first).min(last)
            }
            (true, true) => {
                let from = z * tilt.signum();
                let falls_outwards = curvature * from + self.slope(from, l1) < tilt.abs();
                if from >= last || from > first && falls_outwards { unshrunk } else { shrunk }
            }
        };
        if size == 0.0 { 0.0 } else { size.copysign(tilt) }
    }

    fn subdifferential(&self, x: f64, l1: f64) -> Option<(f64, f64)> {
        let slope = self.slope(x.abs(), l1).copysign(x);
        Some(if x == 0.0 { (-l1, l1) } else { (slope, slope) })
    }

    fn piece(&self, x: f64, l1: f64) -> Option<Piece> {
        let [first, last] = self.knots.map(|knot| l1 * knot);
        let (inner, outer, curvature) = match x.abs() {
            size if size < first => (0.0, first, 0.0),
            size if size < last => (first, last, -self.concavity()),
            _ => (last, f64::INFINITY, 0.0),
        };
        let (lower, upper) = if x > 0.0 { (inner, outer) } else { (-outer, 0.0 - inner) };
        Some(Piece { lower, upper, curvature })
    }
}
