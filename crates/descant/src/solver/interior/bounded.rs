//! One interior-point variable t with the cost `linear·t + l2/2·t²`, strictly between its bounds.
//!
//! Each bound has a slack s and a multiplier z. A Newton step linearises the perturbed KKT
//! conditions, in which the coupling is the variable's term from the matrix:
//!
//! ```text
//! linear + l2·t + coupling − z_lower + z_upper = 0,    s·z = target
//! ```

use crate::linalg::vector::clip;
use crate::problem::elastic::Elastic;

/// The huge curvature that pins a variable whose bounds are equal.
const STIFF: f64 = 1e150;
/// How the slacks of the lower and the upper bound change with t.
const SIGNS: [f64; 2] = [1.0, -1.0];

#[derive(Clone, Copy)]
pub(super) struct Bounded {
    pub value: f64,
    linear: f64,
    l2: f64,
    /// The slacks of the lower and upper bound, or 1 where there is no bound. They are stored
    /// separately because they become far smaller than the rounding error of `value`.
    slacks: [f64; 2],
    /// The multipliers of the lower and upper bound, or 0 where there is no bound.
    multipliers: [f64; 2],
}

/// The complementarity target s·z of a step, with the predictor's Δt for Mehrotra's second-order
/// correction.
#[derive(Clone, Copy)]
pub(super) struct Aim {
    pub target: f64,
    pub predicted: Option<f64>,
}

/// The effect of a Newton step on a set of variables: its ratio test and its complementarity.
#[derive(Clone, Copy, Default)]
pub(super) struct StepEffect {
    /// max(−Δs/s) and max(−Δz/z), the reciprocals of the longest feasible step lengths.
    pub max_ratios: [f64; 2],
    /// Σ s·z, Σ Δs·z, Σ s·Δz and Σ Δs·Δz.
    pub products: [f64; 4],
}

impl StepEffect {
    pub(super) fn joined(self, other: Self) -> Self {
        Self {
            max_ratios: std::array::from_fn(|k| self.max_ratios[k].max(other.max_ratios[k])),
            products: std::array::from_fn(|k| self.products[k] + other.products[k]),
        }
    }

    /// Σ (s + α·Δs)·(z + β·Δz) for the step lengths α = `slacks` and β = `multipliers`.
    pub(super) fn complementarity(self, slacks: f64, multipliers: f64) -> f64 {
        let [now, by_slacks, by_multipliers, by_both] = self.products;
        now + slacks * by_slacks + multipliers * (by_multipliers + slacks * by_both)
    }
}

impl Bounded {
    /// Starts at the value nearest 0 that is `margin` inside the bounds, with each s·z = `product`.
    pub(super) fn new(term: Elastic, margin: f64, product: f64) -> Self {
        let Elastic { linear, l2, lower, upper, .. } = term;
        if lower == upper {
            return Self::fixed(lower);
        }
        let margin = margin.min(0.5 * (upper - lower));
        let value = clip(0.0, lower + margin, upper - margin);
        let slacks = [value - lower, upper - value].map(|slack| slack.max(margin));
        Self {
            value,
            linear,
            l2,
            slacks: slacks.map(|slack| if slack.is_finite() { slack } else { 1.0 }),
            multipliers: slacks.map(|slack| product / slack),
        }
    }

    pub(super) fn fixed(value: f64) -> Self {
        Self { value, linear: -STIFF * value, l2: STIFF, slacks: [1.0; 2], multipliers: [0.0; 2] }
    }

    /// For a linear variable with two bounds, raises one multiplier by |linear + coupling| to
    /// cancel that gradient.
    pub(super) fn balanced(mut self, coupling: f64) -> Self {
        let gradient = self.linear + coupling;
        if self.l2 == 0.0 && self.bounds() == 2 {
            self.multipliers[usize::from(gradient < 0.0)] += gradient.abs();
        }
        self
    }

    /// The number of finite bounds.
    pub(super) fn bounds(&self) -> usize {
        self.multipliers.iter().filter(|&&z| z > 0.0).count()
    }

    pub(super) fn is_linear(&self) -> bool {
        self.l2 == 0.0 || self.l2 == STIFF
    }

    /// The diagonal entry of the reduced Newton system: l2 + Σ z/s.
    #[inline(always)]
    pub(super) fn curvature(&self) -> f64 {
        self.l2 + self.multipliers[0] / self.slacks[0] + self.multipliers[1] / self.slacks[1]
    }

    /// The right-hand side of each complementarity equation: target − Δs·Δz, with the predictor's
    /// Δs and Δz = −z·(1 + Δs/s).
    #[inline(always)]
    fn products(&self, aim: Aim) -> [f64; 2] {
        std::array::from_fn(|k| {
            let (s, z) = (self.slacks[k], self.multipliers[k]);
            let ds = aim.predicted.map_or(0.0, |change| SIGNS[k] * change);
            if z > 0.0 { aim.target + ds * z * (1.0 + ds / s) } else { 0.0 }
        })
    }

    /// The derivative in t of the cost plus the log barrier, with the corrector's term.
    #[inline(always)]
    pub(super) fn gradient(&self, aim: Aim) -> f64 {
        let [lower, upper] = self.products(aim);
        self.linear + self.l2 * self.value - lower / self.slacks[0] + upper / self.slacks[1]
    }

    /// The change in cost − target·Σ ln s when t moves by `change`.
    pub(super) fn rise(&self, change: f64, target: f64) -> f64 {
        let barrier = |k: usize| match self.multipliers[k] > 0.0 {
            true => -target * (SIGNS[k] * change / self.slacks[k]).ln_1p(),
            false => 0.0,
        };
        change * (self.linear + self.l2 * (self.value + 0.5 * change)) + barrier(0) + barrier(1)
    }

    /// Δz = (rhs − z·Δs)/s − z for each bound, given Δt = `change` and the rhs from `products`.
    #[inline(always)]
    fn multiplier_changes(&self, change: f64, aim: Aim) -> [f64; 2] {
        let products = self.products(aim);
        std::array::from_fn(|k| {
            let (s, z) = (self.slacks[k], self.multipliers[k]);
            (products[k] - z * SIGNS[k] * change) / s - z
        })
    }

    #[inline(always)]
    pub(super) fn add_effect(&self, change: f64, aim: Aim, effect: &mut StepEffect) {
        for (k, dz) in self.multiplier_changes(change, aim).into_iter().enumerate() {
            let (s, z, ds) = (self.slacks[k], self.multipliers[k], SIGNS[k] * change);
            if z > 0.0 {
                // Compare by multiplication, and divide only for a new maximum.
                if -ds > effect.max_ratios[0] * s {
                    effect.max_ratios[0] = -ds / s;
                }
                if -dz > effect.max_ratios[1] * z {
                    effect.max_ratios[1] = -dz / z;
                }
                let products = [s * z, ds * z, s * dz, ds * dz];
                (0..4).for_each(|k| effect.products[k] += products[k]);
            }
        }
    }

    /// Takes the step, with one length for the value and slacks and another for the multipliers.
    #[inline(always)]
    pub(super) fn advance(&mut self, change: f64, aim: Aim, alphas: [f64; 2]) {
        for (k, dz) in self.multiplier_changes(change, aim).into_iter().enumerate() {
            if self.multipliers[k] > 0.0 {
                self.slacks[k] += alphas[0] * SIGNS[k] * change;
                self.multipliers[k] += alphas[1] * dz;
            }
        }
        self.value += alphas[0] * change;
    }

    /// The bound, if any, whose slack the predictor step would more than halve. This is Tapia's
    /// indicator of an active bound, which is independent of scale.
    pub(super) fn active_bound(&self, predicted: f64) -> Option<usize> {
        (0..2).find(|&k| self.multipliers[k] > 0.0 && -SIGNS[k] * predicted > 0.5 * self.slacks[k])
    }
}
