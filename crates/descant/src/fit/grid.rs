//! The weights of a penalty that a path goes through.

use crate::error::{Result, require};
use crate::problem::penalty::table::{Penalty, PenaltyTable};

/// Far more than any curve needs, and few enough that a slip of the finger is caught.
const MOST_STEPS: usize = 100_000;

/// Which penalty a path varies, and over which weights. The other penalties stay as they are.
#[derive(Clone, Debug, PartialEq)]
pub struct Grid {
    pub(super) penalty: Penalty,
    /// Descending.
    pub(super) values: Result<Vec<f64>>,
    /// Whether the values are shares of λ_max.
    pub(super) is_relative: bool,
    /// If there is one, the l2 weight is this times the weight that varies.
    pub(super) l2_ratio: Option<f64>,
}

impl Grid {
    /// `steps` weights in geometric progression, from [λ_max](crate::Problem::lambda_max) down to
    /// `ratio` times that.
    pub fn geometric(penalty: Penalty, steps: usize, ratio: f64) -> Self {
        let shares = || {
            check_steps(steps)?;
            require!(
                ratio > 0.0 && ratio <= 1.0,
                InvalidSettings,
                "the ratio is {ratio}, but must be above 0 and at most 1"
            );
            Ok((0..steps).map(|step| ratio.powf(step as f64 / (steps - 1).max(1) as f64)).collect())
        };
        Self { penalty, values: shares(), is_relative: true, l2_ratio: None }
    }

    /// Weights of your own, in any order.
    pub fn weights(penalty: Penalty, weights: impl Into<Vec<f64>>) -> Self {
        let mut weights = weights.into();
        weights.sort_by(|a, b| b.total_cmp(a));
        Self {
            penalty,
            values: check_steps(weights.len()).map(|()| weights),
            is_relative: false,
            l2_ratio: None,
        }
    }

    /// Makes a grid of l1 or group weights an elastic net: each l2 weight is `ratio` times its point's.
    #[must_use]
    pub fn with_l2_ratio(self, ratio: f64) -> Self {
        Self { l2_ratio: Some(ratio), ..self }
    }

    /// Whether it is a single given weight, whose answer may then keep all that resuming needs.
    pub(super) fn is_one_fit(&self) -> bool {
        !self.is_relative && self.values.as_ref().is_ok_and(|values| values.len() == 1)
    }

    /// Puts one of its weights into a table.
    pub(super) fn apply(&self, weight: f64, penalties: &mut PenaltyTable) {
        penalties.set_weight(self.penalty, weight);
        self.l2_ratio.inspect(|ratio| penalties.l2 = ratio * weight);
    }
}

fn check_steps(steps: usize) -> Result<()> {
    require!(
        (1..=MOST_STEPS).contains(&steps),
        InvalidSettings,
        "the path has {steps} points, but must have 1 to {MOST_STEPS}"
    );
    Ok(())
}
