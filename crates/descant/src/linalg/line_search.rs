//! The line search of every Newton step: backtracking by halves.

/// The most halvings of a step length. A shorter step is below rounding.
pub(crate) const MAX_HALVINGS: usize = 60;
/// The constant c₁ of the Armijo condition: the required fraction of the predicted decrease.
const ARMIJO_FRACTION: f64 = 0.2;
/// A relative increase of the objective below this value is attributed to rounding.
const ROUNDING: f64 = 1e-13;

/// The first acceptable step length among `longest`/2ᵏ, for k below `tries`.
pub(crate) fn backtrack(
    longest: f64,
    tries: usize,
    mut is_acceptable: impl FnMut(f64) -> bool,
) -> Option<f64> {
    let mut lengths = std::iter::successors(Some(longest), |length| Some(0.5 * length)).take(tries);
    lengths.find(|&length| is_acceptable(length))
}

/// The Armijo condition f(x + t·d) ≤ f(x) + c₁·t·∇fᵀd, up to rounding (Nocedal and Wright,
/// Numerical Optimization, §3.1). `predicted` is t·∇fᵀd, or 0 to require only that f does not
/// increase.
pub(crate) fn is_sufficient(before: f64, after: f64, predicted: f64) -> bool {
    after <= before + ARMIJO_FRACTION * predicted.min(0.0) + ROUNDING * before.abs()
}
