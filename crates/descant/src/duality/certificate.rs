//! What is known of a point: its objective, and how far that can be from the optimum.

#[derive(Clone, Copy, Debug)]
pub(crate) struct Certificate {
    pub objective: f64,
    /// A true bound on objective − optimum, if a feasible dual point was found.
    pub gap: Option<f64>,
    /// What stands in for the gap if the problem is not convex.
    pub stationarity: Option<f64>,
    /// The gap or, if the problem can have none, the optimality measure that stands in for it.
    pub error: f64,
    /// What a tolerance is a share of.
    pub unit: f64,
    /// The noise in the objective as the solver computes it.
    pub rounding: f64,
    /// What a gap includes for the rounding of `objective` itself.
    pub allowance: f64,
    /// Rounding keeps every gap near this point above this.
    pub least_gap: f64,
    pub evidence: Evidence,
    /// Whether x proves that the infimum is not attained.
    pub is_separating: bool,
    /// The bound that the dual point 0 gives: 0 for the built-in functions, if there is a gap.
    pub floor: f64,
    /// Whether the objective, which cannot be negative, is 0 as far as rounding can tell.
    pub is_zero_to_rounding: bool,
    /// Whether its gap says nothing of any other point.
    pub stands_alone: bool,
}

/// What stands behind a certificate's error.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Evidence {
    /// A gap, or a Newton step that has nothing to gain.
    Checked,
    /// The gradient alone, which nearly collinear columns can fool.
    Gradient,
    /// The gradient is small, but the check of it could not be completed.
    Inconclusive,
}
