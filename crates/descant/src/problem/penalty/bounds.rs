//! An interval that a coefficient, or a row of the constraints, must lie in.

use crate::error::{Result, require};
use crate::problem::range::LARGEST;

#[derive(Clone, Copy, PartialEq)]
pub(crate) struct Bounds {
    pub lower: f64,
    pub upper: f64,
}

impl Bounds {
    pub(crate) const OPEN: Self = Self { lower: f64::NEG_INFINITY, upper: f64::INFINITY };
    pub(crate) const ZERO: Self = Self { lower: 0.0, upper: 0.0 };

    pub(crate) fn allow_zero(self) -> bool {
        self.lower <= 0.0 && self.upper >= 0.0
    }

    /// Fails if the interval is empty or out of range. `of` says whose it is, as in " of column 3".
    pub(crate) fn check(self, of: impl Fn() -> String) -> Result<()> {
        let Self { lower, upper } = self;
        require!(lower < LARGEST, InvalidProblem, "the lower bound{} is {lower:e}", of());
        require!(upper > -LARGEST, InvalidProblem, "the upper bound{} is {upper:e}", of());
        require!(
            lower <= upper,
            InvalidProblem,
            "the lower bound {lower}{} is above the upper {upper}",
            of()
        );
        Ok(())
    }
}
