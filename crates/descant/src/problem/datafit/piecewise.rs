//! Piecewise quadratic losses. Each is the conjugate of an [`Elastic`], and so is a few numbers.

use crate::problem::elastic::Elastic;

/// The supremum of `y·(s − b) − slack·|y| − softness/2·y²` over `lower ≤ y ≤ upper`.
#[derive(Clone, Copy)]
pub(crate) struct Piecewise {
    softness: f64,
    slack: f64,
    lower: f64,
    upper: f64,
    /// Whether the loss depends on the margin b·s, so that the bounds are mirrored for b = −1.
    is_of_margin: bool,
}

impl Piecewise {
    /// A loss of s − b with curvature 1/`softness`, until its slope reaches ±`steepest`.
    pub(super) const fn of_residual(softness: f64, steepest: f64) -> Self {
        Self { softness, slack: 0.0, lower: -steepest, upper: steepest, is_of_margin: false }
    }

    /// As `of_residual`, but a loss of max(0, 1 − b·s).
    pub(super) const fn of_margin(softness: f64, steepest: f64) -> Self {
        Self { softness, slack: 0.0, lower: -steepest, upper: 0.0, is_of_margin: true }
    }

    /// A loss of s − b with the slope −`level` on one side, and 1 − `level` on the other.
    pub(super) const fn of_quantile(level: f64) -> Self {
        Self { lower: -level, upper: 1.0 - level, ..Self::of_residual(0.0, 1.0) }
    }

    /// The loss of max(0, |s − b| − `slack`): its ε-insensitive version.
    pub(super) const fn beyond(self, slack: f64) -> Self {
        Self { slack, ..self }
    }

    pub(super) fn is_smooth(self) -> bool {
        self.softness > 0.0
    }

    pub(super) fn is_of_margin(self) -> bool {
        self.is_of_margin
    }

    /// The conjugate of one row's loss. The weight must be positive.
    #[inline(always)]
    pub(super) fn conjugate(self, target: f64, weight: f64) -> Elastic {
        let (lower, upper) = (weight * self.lower, weight * self.upper);
        let (lower, upper) =
            if self.is_of_margin && target <= 0.0 { (0.0 - upper, -lower) } else { (lower, upper) };
        Elastic { linear: target, l1: self.slack, l2: self.softness / weight, lower, upper }
    }
}
