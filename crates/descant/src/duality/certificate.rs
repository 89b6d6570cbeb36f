//! What is known of a point: its objective, and how far that can be from the optimum.

/// How many times the estimated rounding error of the scores still counts as rounding.
pub(super) const ROUNDING_MARGIN: f64 = 16.0;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Certificate {
    pub objective: f64,
    /// A true bound on objective − optimum, if a feasible dual point was found.
    pub gap: Option<f64>,
    /// The gap or, if the problem can have none, the optimality measure that stands in for it.
    pub error: f64,
    /// What a tolerance is a share of.
    pub unit: f64,
    /// An error below this cannot be told from 0.
    pub rounding: f64,
    /// Whether x proves that the infimum is not attained.
    pub is_separating: bool,
    /// The bound that the dual point 0 gives: 0 for the built-in functions, if there is a gap.
    pub floor: f64,
    /// Whether the objective, which cannot be negative, is 0 as far as rounding can tell.
    pub is_zero_to_rounding: bool,
    /// Whether its gap says nothing of any other point.
    pub stands_alone: bool,
}

impl Certificate {
    /// What a gap includes for the rounding of the objective itself.
    pub(crate) fn allowance(&self) -> f64 {
        allowance(self.objective, self.rounding)
    }
}

pub(super) fn allowance(objective: f64, rounding: f64) -> f64 {
    2.0 * f64::EPSILON * objective.abs() + rounding / ROUNDING_MARGIN
}
