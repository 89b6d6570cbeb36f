//! One variable t with the cost `linear·t + l2/2·t²`, kept strictly between its bounds.
//!
//! Each bound has a slack s and a multiplier z. A Newton step aims at s·z = target, and at a
//! gradient of 0 once the multipliers and the matrix's coupling are added to the cost's.

use crate::linalg::vector::clip;
use crate::problem::elastic::Elastic;

/// The curvature that holds a variable whose bounds are equal.
const STIFF: f64 = 1e150;
/// How the slacks of the lower and the upper bound change with t.
const SIGNS: [f64; 2] = [1.0, -1.0];

#[derive(Clone, Copy)]
pub(super) struct Bounded {
    pub value: f64,
    linear: f64,
    l2: f64,
    /// Kept apart from the value, since they get far smaller than its last digit. 1 for no bound.
    slacks: [f64; 2],
    /// 0 for no bound.
    multipliers: [f64; 2],
}

/// What a step aims at: a product s·z, allowing for the second-order effect of a predicted change.
#[derive(Clone, Copy)]
pub(super) struct Aim {
    pub target: f64,
    pub predicted: Option<f64>,
}

/// What a step would do to some variables.
#[derive(Clone, Copy, Default)]
pub(super) struct Reach {
    /// The largest share that any slack, and any multiplier, loses in a whole step.
    pub losses: [f64; 2],
    /// Σ s·z, Σ Δs·z, Σ s·Δz and Σ Δs·Δz.
    pub products: [f64; 4],
}

impl Reach {
    pub(super) fn joined(self, other: Self) -> Self {
        Self {
            losses: std::array::from_fn(|k| self.losses[k].max(other.losses[k])),
            products: std::array::from_fn(|k| self.products[k] + other.products[k]),
        }
    }

    /// Σ s·z after these shares of the slacks' and the multipliers' steps.
    pub(super) fn complementarity(self, slacks: f64, multipliers: f64) -> f64 {
        let [now, by_slacks, by_multipliers, by_both] = self.products;
        now + slacks * by_slacks + multipliers * (by_multipliers + slacks * by_both)
    }
}

impl Bounded {
    /// As near to 0 as it can be at `margin` from its bounds, with each s·z equal to `product`.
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

    /// Without curvature, raises a multiplier until the gradient is 0 under this coupling.
    pub(super) fn balanced(mut self, coupling: f64) -> Self {
        let gradient = self.linear + coupling;
        if self.l2 == 0.0 && self.bounds() == 2 {
            self.multipliers[usize::from(gradient < 0.0)] += gradient.abs();
        }
        self
    }

    pub(super) fn bounds(&self) -> usize {
        self.multipliers.iter().filter(|&&z| z > 0.0).count()
    }

    pub(super) fn is_linear(&self) -> bool {
        self.l2 == 0.0 || self.l2 == STIFF
    }

    #[inline(always)]
    pub(super) fn curvature(&self) -> f64 {
        self.l2 + self.multipliers[0] / self.slacks[0] + self.multipliers[1] / self.slacks[1]
    }

    /// The products s·z that the step's linear part must reach.
    #[inline(always)]
    fn products(&self, aim: Aim) -> [f64; 2] {
        std::array::from_fn(|k| {
            let (s, z) = (self.slacks[k], self.multipliers[k]);
            let ds = aim.predicted.map_or(0.0, |change| SIGNS[k] * change);
            if z > 0.0 { aim.target + ds * z * (1.0 + ds / s) } else { 0.0 }
        })
    }

    /// Of the cost and the barrier.
    #[inline(always)]
    pub(super) fn gradient(&self, aim: Aim) -> f64 {
        let [lower, upper] = self.products(aim);
        self.linear + self.l2 * self.value - lower / self.slacks[0] + upper / self.slacks[1]
    }

    /// The cost and the barrier after this change, less what they are now.
    pub(super) fn rise(&self, change: f64, target: f64) -> f64 {
        let barrier = |k: usize| match self.multipliers[k] > 0.0 {
            true => -target * (SIGNS[k] * change / self.slacks[k]).ln_1p(),
            false => 0.0,
        };
        change * (self.linear + self.l2 * (self.value + 0.5 * change)) + barrier(0) + barrier(1)
    }

    #[inline(always)]
    fn multiplier_changes(&self, change: f64, aim: Aim) -> [f64; 2] {
        let products = self.products(aim);
        std::array::from_fn(|k| {
            let (s, z) = (self.slacks[k], self.multipliers[k]);
            (products[k] - z * SIGNS[k] * change) / s - z
        })
    }

    #[inline(always)]
    pub(super) fn add_reach(&self, change: f64, aim: Aim, reach: &mut Reach) {
        for (k, dz) in self.multiplier_changes(change, aim).into_iter().enumerate() {
            let (s, z, ds) = (self.slacks[k], self.multipliers[k], SIGNS[k] * change);
            if z > 0.0 {
                // A division is needed only for a new record.
                if -ds > reach.losses[0] * s {
                    reach.losses[0] = -ds / s;
                }
                if -dz > reach.losses[1] * z {
                    reach.losses[1] = -dz / z;
                }
                let products = [s * z, ds * z, s * dz, ds * dz];
                (0..4).for_each(|k| reach.products[k] += products[k]);
            }
        }
    }

    /// Takes these shares of the step of the value and of the multipliers.
    #[inline(always)]
    pub(super) fn advance(&mut self, change: f64, aim: Aim, shares: [f64; 2]) {
        for (k, dz) in self.multiplier_changes(change, aim).into_iter().enumerate() {
            if self.multipliers[k] > 0.0 {
                self.slacks[k] += shares[0] * SIGNS[k] * change;
                self.multipliers[k] += shares[1] * dz;
            }
        }
        self.value += shares[0] * change;
    }

    /// Which bound the predictor's change would take most of the slack from, if any. That is Tapia's
    /// indicator, and needs no scale.
    pub(super) fn active_bound(&self, predicted: f64) -> Option<usize> {
        (0..2).find(|&k| self.multipliers[k] > 0.0 && -SIGNS[k] * predicted > 0.5 * self.slacks[k])
    }
}
