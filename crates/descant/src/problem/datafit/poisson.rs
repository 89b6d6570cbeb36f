//! Half the Poisson deviance of the mean e^s from a count b: e^s − b·s + b·ln b − b.

use super::smooth::SmoothLoss;

pub(super) struct Poisson;

impl SmoothLoss for Poisson {
    fn value(&self, score: f64, count: f64) -> f64 {
        // Measured from the score that fits the count, no large terms cancel.
        let excess = score - count.ln();
        if excess < 1.0 {
            count * (excess.exp_m1() - excess)
        } else {
            score.exp() - count * (1.0 + excess.min(f64::MAX))
        }
    }

    fn slope(&self, score: f64, count: f64) -> f64 {
        score.exp() - count
    }

    fn curvature(&self, score: f64, _slope: f64, _count: f64) -> f64 {
        score.exp()
    }

    fn conjugate(&self, slope: f64, count: f64) -> f64 {
        self.fenchel_gap(0.0, slope, count) - self.value(0.0, count)
    }

    /// The deviance from the mean that the slope stands for.
    fn fenchel_gap(&self, score: f64, slope: f64, count: f64) -> f64 {
        self.value(score, (count + slope).max(0.0))
    }

    fn slope_range(&self, count: f64) -> (f64, f64) {
        (-count, f64::INFINITY)
    }

    fn score_near(&self, slope: f64, count: f64) -> f64 {
        (count + slope).max(1e-12).ln()
    }

    fn target_fault(&self, count: f64) -> Option<&'static str> {
        (count < 0.0).then_some("must not be negative")
    }

    fn mean(&self, score: f64) -> f64 {
        score.exp()
    }
}
