//! What is known of a point: its objective, and how far that can be from the optimum.

#[derive(Clone, Copy, Debug)]
pub(crate) struct Certificate {
    pub objective: f64,
    /// A true bound on objective − optimum, if a feasible dual point was found.
    pub gap: Option<f64>,
    /// The violation of the first-order conditions, which replaces the gap if the problem is not
    /// convex.
    pub stationarity: Option<f64>,
    /// The largest violation of a constraint, over that row's norm.
    pub infeasibility: f64,
    /// False if no point that meets the constraints was found. The objective then bounds nothing.
    pub is_feasible: bool,
    /// The gap or, if the problem can have none, the optimality measure that stands in for it.
    pub error: f64,
    /// The scale that relative tolerances are multiplied by.
    pub unit: f64,
    /// The noise in the objective as the solver computes it.
    pub rounding: f64,
    /// The part of the gap that allows for the rounding error of `objective`.
    pub allowance: f64,
    /// The smallest gap that rounding permits near this point.
    pub least_gap: f64,
    pub evidence: Evidence,
    /// Whether x proves that the infimum is not attained.
    pub is_separating: bool,
    /// The lower bound on the optimum from the dual point 0; −∞ if the problem is custom or has no
    /// gap.
    pub floor: f64,
    /// Whether the objective, which cannot be negative, is 0 as far as rounding can tell.
    pub is_zero_to_rounding: bool,
    /// Whether the certificate holds for this point only, and gives no lower bound for other
    /// points.
    pub stands_alone: bool,
}

/// How a certificate's error was established.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Evidence {
    /// A gap, or a Newton step that has nothing to gain.
    Checked,
    /// The gradient alone, which nearly collinear columns can fool.
    Gradient,
    /// The gradient is small, but the check of it could not be completed.
    Inconclusive,
}
