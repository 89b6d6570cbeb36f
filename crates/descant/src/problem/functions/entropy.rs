//! The logistic loss and its conjugate, the binary entropy.

use crate::linalg::vector::clip;

/// Newton's method needs a handful of these; the rest allow for bisecting a wide bracket.
const MAX_ITERATIONS: usize = 100;

/// `|reach|·(p·ln p + (1 − p)·ln(1 − p))` with `p = x/reach` in `[0, 1]`.
///
/// Its conjugate is `|reach|·ln(1 + exp(sign(reach)·s))`, so `reach` is −weight·label.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Entropy {
    pub reach: f64,
}

impl Entropy {
    pub(crate) fn domain(self) -> (f64, f64) {
        (self.reach.min(0.0), self.reach.max(0.0))
    }

    pub(crate) fn value(self, x: f64) -> f64 {
        let p = x / self.reach;
        if p <= 0.0 || p >= 1.0 {
            return 0.0;
        }
        self.reach.abs() * (p * p.ln() + (1.0 - p) * (-p).ln_1p())
    }

    pub(crate) fn conjugate(self, s: f64) -> f64 {
        let t = s * self.reach.signum();
        self.reach.abs() * (t.max(0.0) + (-t.abs()).exp().ln_1p())
    }

    pub(crate) fn conjugate_slope(self, s: f64) -> f64 {
        self.reach * sigmoid(s * self.reach.signum())
    }

    /// The conjugate's second derivative where its slope is `x`.
    pub(crate) fn conjugate_curvature(self, x: f64) -> f64 {
        x.abs() * (1.0 - x / self.reach)
    }

    /// The `x` that minimises `value(x) + curvature/2·x² − tilt·x`, searched from `near`.
    pub(crate) fn minimiser(self, tilt: f64, curvature: f64, near: f64) -> f64 {
        // In t = logit(p) the condition is t + stiffness·sigmoid(t) = tilt, which is monotone.
        let (tilt, stiffness) = (tilt * self.reach.signum(), curvature * self.reach.abs());
        let (mut low, mut high) = (tilt - stiffness, tilt);
        let p = clip(near / self.reach, 1e-12, 1.0 - 1e-12);
        let mut t = clip((p / (1.0 - p)).ln(), low, high);
        for _ in 0..MAX_ITERATIONS {
            let p = sigmoid(t);
            let excess = t + stiffness * p - tilt;
            *(if excess > 0.0 { &mut high } else { &mut low }) = t;
            let next = t - excess / (1.0 + stiffness * p * (1.0 - p));
            // Convergence is quadratic, so a step this short lands at rounding level.
            if (next - t).abs() <= 1e-8 {
                return self.reach * sigmoid(next);
            }
            t = if low < next && next < high { next } else { 0.5 * (low + high) };
        }
        self.reach * sigmoid(t)
    }
}

fn sigmoid(t: f64) -> f64 {
    1.0 / (1.0 + (-t).exp())
}
