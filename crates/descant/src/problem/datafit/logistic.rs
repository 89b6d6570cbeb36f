//! The logistic loss, ln(1 + exp(−b·s)) for b = ±1. Its conjugate is the binary entropy.

use super::smooth::SmoothLoss;
use crate::linalg::vector::clip;

pub(super) struct Logistic;

impl SmoothLoss for Logistic {
    fn value(&self, score: f64, label: f64) -> f64 {
        let error = -label * score;
        error.max(0.0) + (-error.abs()).exp().ln_1p()
    }

    fn slope(&self, score: f64, label: f64) -> f64 {
        -label / (1.0 + (label * score).exp())
    }

    fn curvature(&self, _score: f64, slope: f64, _label: f64) -> f64 {
        slope.abs() * (1.0 - slope.abs())
    }

    fn conjugate(&self, slope: f64, label: f64) -> f64 {
        let p = -label * slope;
        if p <= 0.0 || p >= 1.0 { 0.0 } else { p * p.ln() + (1.0 - p) * (-p).ln_1p() }
    }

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
