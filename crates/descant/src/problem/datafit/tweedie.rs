//! Half the Tweedie deviance of the mean e^s from an amount b, for a power between 1 and 2.
//!
//! With α = 2 − power and β = power − 1, the loss is u/α + v/β minus its minimum, where u = e^(αs)
//! rises and v = b·e^(−βs) falls. Each of the two terms has the form of a Poisson loss.

use super::smooth::SmoothLoss;
use crate::linalg::elementary::{divergence, exp, ln};

/// Newton's method needs a handful of iterations; the rest allow for a power near 1 or 2.
const MAX_ITERATIONS: usize = 60;

/// The Tweedie loss is represented by its only parameter, the variance power.
type Power = f64;

/// (u, v) = (e^(αs), b·e^(−βs)).
#[inline(always)]
fn parts(power: Power, score: f64, amount: f64) -> (f64, f64) {
    let falling = amount * exp((1.0 - power) * score);
    (exp((2.0 - power) * score), if amount > 0.0 { falling } else { 0.0 })
}

/// KL(rising ‖ u)/α + KL(falling ‖ v)/β.
#[inline(always)]
fn distance(power: Power, score: f64, amount: f64, (rising, falling): (f64, f64)) -> f64 {
    let (alpha, beta) = (2.0 - power, power - 1.0);
    let of_falling = divergence(falling, ln(amount) - beta * score) / beta;
    divergence(rising, alpha * score) / alpha + if amount > 0.0 { of_falling } else { 0.0 }
}

impl SmoothLoss for Power {
    #[inline(always)]
    fn value(&self, score: f64, amount: f64) -> f64 {
        let fitted = exp((2.0 - self) * ln(amount));
        let fitted = if amount > 0.0 { fitted } else { 0.0 };
        distance(*self, score, amount, (fitted, fitted))
    }

    #[inline(always)]
    fn slope(&self, score: f64, amount: f64) -> f64 {
        let (u, v) = parts(*self, score, amount);
        u - v
    }

    #[inline(always)]
    fn curvature(&self, score: f64, _slope: f64, amount: f64) -> f64 {
        let (u, v) = parts(*self, score, amount);
        (2.0 - self) * u + (self - 1.0) * v
    }

    fn conjugate(&self, slope: f64, amount: f64) -> f64 {
        let score = self.score_near(slope, amount);
        slope * score - self.value(score, amount) + self.fenchel_gap(score, slope, amount)
    }

    /// Any split slope = rising − falling gives an upper bound. This split is optimal to first
    /// order.
    #[inline(always)]
    fn fenchel_gap(&self, score: f64, slope: f64, amount: f64) -> f64 {
        let (u, v) = parts(*self, score, amount);
        let (alpha, beta) = (2.0 - self, self - 1.0);
        let linearised = v - (slope - (u - v)) * (beta * v / (alpha * u + beta * v));
        let falling = linearised.max(-slope).max(0.0);
        distance(*self, score, amount, (falling + slope, falling))
    }

    #[inline(always)]
    fn slope_range(&self, amount: f64) -> (f64, f64) {
        (if amount > 0.0 { f64::NEG_INFINITY } else { 0.0 }, f64::INFINITY)
    }

    /// Newton's method on ln(u + slope⁻) = ln(v + slope⁺), which is nearly linear.
    fn score_near(&self, slope: f64, amount: f64) -> f64 {
        let (alpha, beta) = (2.0 - self, self - 1.0);
        if amount <= 0.0 {
            return slope.max(f64::MIN_POSITIVE).ln() / alpha;
        }
        let mut score = amount.ln();
        for _ in 0..MAX_ITERATIONS {
            let (u, v) = parts(*self, score, amount);
            let (left, right) = (u + (-slope).max(0.0), v + slope.max(0.0));
            let step = (right / left).ln() / (alpha * u / left + beta * v / right);
            if !step.is_finite() || step.abs() < 1e-9 {
                break;
            }
            score += step;
        }
        score
    }

    fn target_fault(&self, amount: f64) -> Option<&'static str> {
        (amount < 0.0).then_some("must not be negative")
    }

    fn variance_power(&self) -> Option<f64> {
        Some(*self)
    }
}
