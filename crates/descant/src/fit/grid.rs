//! The weights of a penalty that a path goes through.

use crate::error::{Result, require};
use crate::problem::penalty::table::{Penalty, PenaltyTable};

/// The longest grid accepted: far more than a path needs, but small enough to catch a typo.
const MAX_STEPS: usize = 100_000;

/// Which penalty a path varies, and over which weights. The other penalties stay as they are.
#[derive(Clone, Debug, PartialEq)]
pub struct Grid {
    pub(super) penalty: Penalty,
    /// The grid's values in descending order, or the error to report when the grid is used.
    pub(super) values: Result<Vec<f64>>,
    /// Whether the values are fractions of λ_max rather than absolute weights.
    pub(super) is_relative: bool,
    /// For an elastic net, the ratio of the l2 weight to the varied weight.
    pub(super) l2_ratio: Option<f64>,
    /// Whether each point is also refitted without the varied penalty.
    pub(super) is_relaxed: bool,
}

impl Grid {
    /// `steps` weights in geometric progression, from [λ_max](crate::Problem::lambda_max) down to
    /// `ratio` times that.
    pub fn geometric(penalty: Penalty, steps: usize, ratio: f64) -> Self {
        let fractions = || {
            check_steps(steps)?;
            require!(
                ratio > 0.0 && ratio <= 1.0,
                InvalidSettings,
                "the ratio is {ratio}, but must be above 0 and at most 1"
            );
            Ok((0..steps).map(|step| ratio.powf(step as f64 / (steps - 1).max(1) as f64)).collect())
        };
        Self { penalty, values: fractions(), is_relative: true, l2_ratio: None, is_relaxed: false }
    }

    /// A grid of the given weights, which may be in any order.
    pub fn weights(penalty: Penalty, weights: impl Into<Vec<f64>>) -> Self {
        let mut weights = weights.into();
        weights.sort_by(|a, b| b.total_cmp(a));
        Self {
            penalty,
            values: check_steps(weights.len()).map(|()| weights),
            is_relative: false,
            l2_ratio: None,
            is_relaxed: false,
        }
    }

    /// Turns a grid of l1 or group weights into an elastic net: at weight λ, the l2 weight is
    /// `ratio` × λ.
    #[must_use]
    pub fn with_l2_ratio(self, ratio: f64) -> Self {
        Self { l2_ratio: Some(ratio), ..self }
    }

    /// The same elastic net as glmnet states it: at weight λ, the l2 weight is λ·(1 − `ratio`)/`ratio`.
    #[must_use]
    pub fn with_l1_ratio(mut self, ratio: f64) -> Self {
        let check = || {
            require!(
                ratio > 0.0
                    && ratio <= 1.0
                    && matches!(self.penalty, Penalty::L1 | Penalty::GroupL2),
                InvalidSettings,
                "the l1 ratio is {ratio}, but must be above 0 and at most 1, on a path of the l1 or group penalty"
            );
            Ok(())
        };
        self.values = check().and(self.values);
        self.with_l2_ratio((1.0 - ratio) / ratio)
    }

    /// Whether each point is also refitted on its support without the varied penalty, which gives it a
    /// [`Relaxed`](crate::Relaxed) fit.
    #[must_use]
    pub fn relax(self, is_relaxed: bool) -> Self {
        Self { is_relaxed, ..self }
    }

    /// The usual last point over λ_max: glmnet's for wide data and scikit-learn's for tall. An l2 path
    /// needs a wider range, since it starts above the largest eigenvalue and has to pass the small ones.
    #[doc(hidden)]
    pub fn usual_ratio(penalty: Penalty, is_tall: bool) -> f64 {
        match (penalty, is_tall) {
            (Penalty::L2, _) => 1e-5,
            (Penalty::Fused, _) | (_, true) => 1e-3,
            (_, false) => 1e-2,
        }
    }

    /// Whether the grid is one absolute weight. Its solution then keeps the dual multipliers, so
    /// that a later fit can resume from it.
    pub(super) fn is_one_fit(&self) -> bool {
        !self.is_relative && self.values.as_ref().is_ok_and(|values| values.len() == 1)
    }

    /// Sets the varied penalty to `weight` in `penalties`, along with any l2 weight tied to it.
    pub(super) fn apply(&self, weight: f64, penalties: &mut PenaltyTable) {
        penalties.set_weight(self.penalty, weight);
        self.l2_ratio.inspect(|ratio| penalties.l2 = ratio * weight);
    }
}

fn check_steps(steps: usize) -> Result<()> {
    require!(
        (1..=MAX_STEPS).contains(&steps),
        InvalidSettings,
        "the path has {steps} points, but must have 1 to {MAX_STEPS}"
    );
    Ok(())
}
