//! Half the Poisson deviance of the mean e^s from a count b: e^s − b·s + b·ln b − b.

use super::smooth::SmoothLoss;
use crate::linalg::elementary::{divergence, exp};

pub(super) struct Poisson;

impl SmoothLoss for Poisson {
    #[inline(always)]
    fn value(&self, score: f64, count: f64) -> f64 {
        divergence(count, score)
    }

    #[inline(always)]
    fn slope(&self, score: f64, count: f64) -> f64 {
        exp(score) - count
    }

    #[inline(always)]
    fn curvature(&self, score: f64, _slope: f64, _count: f64) -> f64 {
        exp(score)
    }

    fn conjugate(&self, slope: f64, count: f64) -> f64 {
        self.fenchel_gap(0.0, slope, count) - self.value(0.0, count)
    }

    /// The KL divergence of the mean that the slope implies, count + slope, from e^score.
    #[inline(always)]
    fn fenchel_gap(&self, score: f64, slope: f64, count: f64) -> f64 {
        divergence((count + slope).max(0.0), score)
    }

    #[inline(always)]
    fn slope_range(&self, count: f64) -> (f64, f64) {
        (-count, f64::INFINITY)
    }

    fn score_near(&self, slope: f64, count: f64) -> f64 {
        (count + slope).max(1e-12).ln()
    }

    fn target_fault(&self, count: f64) -> Option<&'static str> {
        (count < 0.0).then_some("must not be negative")
    }

    fn variance_power(&self) -> Option<f64> {
        Some(1.0)
    }
}
