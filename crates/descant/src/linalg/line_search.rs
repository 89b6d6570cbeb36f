//! The line search of every Newton step: backtracking by halves.

/// After this many halvings a step is as good as none.
pub(crate) const MAX_HALVINGS: usize = 60;
/// Armijo's rule asks for this share of the fall that the slope promises.
const ARMIJO_SHARE: f64 = 0.01;
/// A rise of an objective by less than this share is rounding.
const ROUNDING: f64 = 1e-13;

/// The first of `longest`, `longest`/2, `longest`/4 … that is acceptable, within so many tries.
pub(crate) fn backtrack(
    longest: f64,
    tries: usize,
    mut is_acceptable: impl FnMut(f64) -> bool,
) -> Option<f64> {
    let mut lengths = std::iter::successors(Some(longest), |length| Some(0.5 * length)).take(tries);
    lengths.find(|&length| is_acceptable(length))
}

/// Armijo's rule. `promised` is the change that the slope predicts, or 0 to ask only for no rise.
pub(crate) fn is_sufficient(before: f64, after: f64, promised: f64) -> bool {
    after <= before + ARMIJO_SHARE * promised.min(0.0) + ROUNDING * before.abs()
}
