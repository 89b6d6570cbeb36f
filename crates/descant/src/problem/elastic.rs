//! The piecewise quadratic behind every built-in penalty and, as its conjugate, most losses.

use crate::linalg::vector::clip;

/// `linear·x + l1·|x| + l2/2·x²` for `lower ≤ x ≤ upper`, and infinite elsewhere.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Elastic {
    pub linear: f64,
    pub l1: f64,
    pub l2: f64,
    pub lower: f64,
    pub upper: f64,
}

impl Elastic {
    pub(crate) const ZERO: Self =
        Self { linear: 0.0, l1: 0.0, l2: 0.0, lower: f64::NEG_INFINITY, upper: f64::INFINITY };

    #[inline(always)]
    pub(crate) fn value(&self, x: f64) -> f64 {
        (self.linear + 0.5 * self.l2 * x) * x + self.l1 * x.abs()
    }

    /// `value(to) − value(from)`, without cancellation.
    #[inline(always)]
    pub(crate) fn change(&self, from: f64, to: f64) -> f64 {
        (to - from) * (self.linear + 0.5 * self.l2 * (to + from))
            + self.l1 * (to.abs() - from.abs())
    }

    /// Soft thresholding: sign(s)·max(|s| − l1, 0), for s = `slope` − `linear`.
    #[inline(always)]
    pub(crate) fn shrink(&self, slope: f64) -> f64 {
        let slope = slope - self.linear;
        slope - clip(slope, -self.l1, self.l1)
    }

    /// The `x` that minimises `value(x) + curvature/2·x² − tilt·x`.
    #[inline(always)]
    pub(crate) fn minimiser(&self, tilt: f64, curvature: f64) -> f64 {
        let shrunk = self.shrink(tilt);
        // With no curvature at all, 0/0 would be NaN where every point of the flat piece will do.
        let free = if shrunk == 0.0 { 0.0 } else { shrunk / (curvature + self.l2) };
        clip(free, self.lower, self.upper)
    }

    /// The convex conjugate: the supremum over x of `slope·x − value(x)`.
    #[inline(always)]
    pub(crate) fn conjugate(&self, slope: f64) -> f64 {
        let best = self.minimiser(slope, 0.0);
        (slope - self.linear - 0.5 * self.l2 * best) * best - self.l1 * best.abs()
    }

    /// `value(x) + conjugate(slope) − slope·x`, arranged so that no large terms cancel.
    #[inline(always)]
    pub(crate) fn fenchel_gap(&self, x: f64, slope: f64) -> f64 {
        let best = self.minimiser(slope, 0.0);
        if best.is_infinite() {
            return f64::INFINITY;
        }
        Self { linear: self.linear - slope, ..*self }.change(best, x)
    }

    /// The slopes at which the conjugate is finite.
    #[inline(always)]
    pub(crate) fn conjugate_domain(&self) -> (f64, f64) {
        let open = |bound: f64| self.l2 == 0.0 && bound.is_infinite();
        (
            if open(self.lower) { self.linear - self.l1 } else { f64::NEG_INFINITY },
            if open(self.upper) { self.linear + self.l1 } else { f64::INFINITY },
        )
    }

    /// The slopes just to the left and just to the right of `x`.
    #[inline(always)]
    pub(crate) fn subdifferential(&self, x: f64) -> (f64, f64) {
        let smooth = self.linear + self.l2 * x;
        let left = smooth + if x > 0.0 { self.l1 } else { -self.l1 };
        let right = smooth + if x < 0.0 { -self.l1 } else { self.l1 };
        (
            if x <= self.lower { f64::NEG_INFINITY } else { left },
            if x >= self.upper { f64::INFINITY } else { right },
        )
    }

    /// The ends of the quadratic piece that holds `x`.
    pub(crate) fn piece(&self, x: f64) -> (f64, f64) {
        match (self.l1 > 0.0, x > 0.0) {
            (false, _) => (self.lower, self.upper),
            (true, true) => (self.lower.max(0.0), self.upper),
            (true, false) => (self.lower, self.upper.min(0.0)),
        }
    }

    /// Whether the conjugate has a kink, so that a gradient method needs it smoothed.
    #[inline(always)]
    pub(crate) fn has_rough_conjugate(&self) -> bool {
        self.l2 == 0.0 && self.lower < self.upper
    }

    /// This function plus `weight/2·(x − centre)²`, up to a constant.
    #[inline(always)]
    pub(crate) fn with_proximal_term(self, weight: f64, centre: f64) -> Self {
        Self { linear: self.linear - weight * centre, l2: self.l2 + weight, ..self }
    }

    /// `x ↦ value(−x)`.
    #[inline(always)]
    pub(crate) fn mirrored(self) -> Self {
        Self { linear: -self.linear, lower: -self.upper, upper: -self.lower, ..self }
    }
}
