//! The logistic loss, ln(1 + exp(−b·s)) for b = ±1. Its conjugate is the binary entropy.

use super::smooth::SmoothLoss;
use crate::linalg::elementary::{exp, ln, ln_1p};
use crate::linalg::vector::clip;

pub(super) struct Logistic;

impl SmoothLoss for Logistic {
    #[inline(always)]
    fn value(&self, score: f64, label: f64) -> f64 {
        let error = -label * score;
        error.max(0.0) + ln_1p(exp(-error.abs()))
    }

    fn slope(&self, score: f64, label: f64) -> f64 {
        -label / (1.0 + (label * score).exp())
    }

    #[inline(always)]
    fn slope_in_lanes(&self, score: f64, label: f64) -> f64 {
        -label / (1.0 + exp(label * score))
    }

    #[inline(always)]
    fn curvature(&self, _score: f64, slope: f64, _label: f64) -> f64 {
        slope.abs() * (1.0 - slope.abs())
    }

    #[inline(always)]
    fn conjugate(&self, slope: f64, label: f64) -> f64 {
        let p = -label * slope;
        let entropy = p * ln(p) + (1.0 - p) * ln_1p(-p);
        if (p <= 0.0) | (p >= 1.0) { 0.0 } else { entropy }
    }

    /// The KL divergence of the Bernoulli distribution p = −label·slope from the score's.
    #[inline(always)]
    fn fenchel_gap(&self, score: f64, slope: f64, label: f64) -> f64 {
        let p = clip(-label * slope, 0.0, 1.0);
        let odds = exp(-score.abs());
        let unlikely = if label * score > 0.0 { p } else { 1.0 - p };
        let scaled = unlikely * (1.0 + odds);
        let of_likely = (1.0 - unlikely) * ln_1p((odds - scaled).max(f64::EPSILON - 1.0));
        of_likely + unlikely * (ln(scaled) + score.abs())
    }

    #[inline(always)]
    fn slope_range(&self, label: f64) -> (f64, f64) {
        if label > 0.0 { (-1.0, 0.0) } else { (0.0, 1.0) }
    }

    fn score_near(&self, slope: f64, label: f64) -> f64 {
        let p = clip(-label * slope, 1e-12, 1.0 - 1e-12);
        label * ((1.0 - p) / p).ln()
    }

    fn curvature_bound(&self) -> f64 {
        0.25
    }
}
