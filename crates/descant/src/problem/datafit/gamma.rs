//! Half the Gamma deviance of the mean e^s from an amount b: s + b·e^(−s) − ln b − 1.

use super::smooth::SmoothLoss;
use crate::linalg::elementary::{divergence, exp, ln};

pub(super) struct Gamma;

impl SmoothLoss for Gamma {
    #[inline(always)]
    fn value(&self, score: f64, amount: f64) -> f64 {
        divergence(1.0, ln(amount) - score)
    }

    #[inline(always)]
    fn slope(&self, score: f64, amount: f64) -> f64 {
        1.0 - amount * exp(-score)
    }

    #[inline(always)]
    fn curvature(&self, _score: f64, slope: f64, _amount: f64) -> f64 {
        (1.0 - slope).max(0.0)
    }

    fn conjugate(&self, slope: f64, amount: f64) -> f64 {
        self.fenchel_gap(amount.ln(), slope, amount) + slope * amount.ln()
    }

    #[inline(always)]
    fn fenchel_gap(&self, score: f64, slope: f64, amount: f64) -> f64 {
        divergence((1.0 - slope).max(0.0), ln(amount) - score)
    }

    #[inline(always)]
    fn slope_range(&self, _amount: f64) -> (f64, f64) {
        (f64::NEG_INFINITY, 1.0)
    }

    fn score_near(&self, slope: f64, amount: f64) -> f64 {
        amount.ln() - (1.0 - slope).max(1e-12).ln()
    }

    fn target_fault(&self, amount: f64) -> Option<&'static str> {
        (amount < f64::MIN_POSITIVE).then_some("must be positive")
    }

    fn variance_power(&self) -> Option<f64> {
        Some(2.0)
    }
}
