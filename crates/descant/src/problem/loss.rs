//! The losses that a problem can have.

use std::fmt;
use std::sync::Arc;

use super::functions::custom::CustomLoss;
use super::functions::elastic::Elastic;
use super::functions::entropy::Entropy;
use super::functions::row_loss::RowLoss;

/// The loss of a prediction `s` for a target `b`, with `r = |s − b|`.
///
/// The three classification losses read the larger of two labels as `b = 1` and the other as −1.
#[derive(Clone, Default)]
#[non_exhaustive]
pub enum Loss {
    /// `r²/2`.
    #[default]
    Squared,
    /// `r`.
    Absolute,
    /// `r²/2` up to `delta`, then `delta·(r − delta/2)`.
    Huber {
        /// Where the loss turns from quadratic to linear.
        delta: f64,
    },
    /// `ln(1 + exp(−b·s))`.
    Logistic,
    /// `max(0, 1 − b·s)`.
    Hinge,
    /// `max(0, 1 − b·s)²`.
    SquaredHinge,
    /// A loss of your own. It receives the targets unchanged.
    Custom(Arc<dyn CustomLoss>),
}

impl Loss {
    /// Whether the targets are two labels.
    pub fn is_classification(&self) -> bool {
        matches!(self, Self::Logistic | Self::Hinge | Self::SquaredHinge)
    }

    pub(crate) fn is_smooth(&self) -> bool {
        !matches!(self, Self::Absolute | Self::Hinge)
    }

    /// Whether adding a constant to both prediction and target changes nothing.
    pub(crate) fn depends_on_residual_alone(&self) -> bool {
        matches!(self, Self::Squared | Self::Absolute | Self::Huber { .. })
    }

    #[inline(always)]
    pub(crate) fn of_row(&self, target: f64, weight: f64) -> RowLoss<'_> {
        let conjugate = |l2: f64, (lower, upper): (f64, f64)| {
            RowLoss::Conjugate(Elastic { linear: target, l1: 0.0, l2, lower, upper })
        };
        let both_sides = |reach: f64| (-reach, reach);
        let one_side = |reach: f64| if target > 0.0 { (-reach, 0.0) } else { (0.0, reach) };
        match self {
            _ if weight == 0.0 => conjugate(0.0, (0.0, 0.0)),
            Self::Squared => conjugate(1.0 / weight, both_sides(f64::INFINITY)),
            Self::Absolute => conjugate(0.0, both_sides(weight)),
            Self::Huber { delta } => conjugate(1.0 / weight, both_sides(delta * weight)),
            Self::Logistic => RowLoss::Logistic(Entropy { reach: -target * weight }),
            Self::Hinge => conjugate(0.0, one_side(weight)),
            Self::SquaredHinge => conjugate(0.5 / weight, one_side(f64::INFINITY)),
            Self::Custom(loss) => RowLoss::Custom { loss: loss.as_ref(), target, weight },
        }
    }
}

impl fmt::Debug for Loss {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Squared => f.write_str("Squared"),
            Self::Absolute => f.write_str("Absolute"),
            Self::Huber { delta } => f.debug_struct("Huber").field("delta", delta).finish(),
            Self::Logistic => f.write_str("Logistic"),
            Self::Hinge => f.write_str("Hinge"),
            Self::SquaredHinge => f.write_str("SquaredHinge"),
            Self::Custom(_) => f.write_str("Custom"),
        }
    }
}
