//! The one list of losses, from which flags, model files and Python take their names.

use std::fmt;
use std::sync::Arc;

use super::batch::{Quantity, RowBatch, fill};
use super::custom::CustomLoss;
use super::piecewise::Piecewise;
use super::row_loss::RowLoss;
use super::smooth::{SmoothLoss, SmoothRow};
use crate::problem::elastic::Elastic;

/// What a loss's targets are.
#[derive(PartialEq)]
enum Targets {
    Numbers,
    Classes,
}

#[derive(Clone, Copy)]
enum Formula<'a> {
    Piecewise(Piecewise),
    Smooth(&'a dyn SmoothLoss),
}

impl<'a> Formula<'a> {
    /// For a positive weight.
    #[inline(always)]
    fn of_row(self, target: f64, weight: f64) -> RowLoss<'a> {
        match self {
            Self::Piecewise(loss) => RowLoss::Conjugate(loss.conjugate(target, weight)),
            Self::Smooth(loss) => RowLoss::Smooth(SmoothRow { loss, target, weight }),
        }
    }
}

/// A line is `Variant { parameter = default }: "name", targets, formula;`.
macro_rules! losses {
    ($(
        $(#[$doc:meta])* $variant:ident $({ $(#[$about:meta])* $parameter:ident = $default:literal })?:
        $name:literal, $targets:ident, $kind:ident($formula:expr);
    )+) => {
        /// The loss of a prediction `s` for a target `b`, with `r = |s − b|`.
        ///
        /// A loss for classes reads the larger of two labels as `b = 1` and the other as −1.
        #[derive(Clone, Default)]
        #[non_exhaustive]
        pub enum Loss {
            $($(#[$doc])* $variant $({ $(#[$about])* $parameter: f64 })?,)+
            /// A loss of your own. It receives the targets unchanged.
            Custom(Arc<dyn CustomLoss>),
        }

        impl Loss {
            /// The names of the built-in losses, as the command line and model files spell them.
            pub const NAMES: &[&str] = &[$($name,)+];

            /// The built-in loss of this name, with the default of any parameter.
            pub fn from_name(name: &str) -> Option<Self> {
                match name {
                    $($name => Some(Self::$variant $({ $parameter: $default })?),)+
                    _ => None,
                }
            }

            /// Its entry in [`NAMES`](Self::NAMES); `None` for a custom loss.
            pub fn name(&self) -> Option<&'static str> {
                match self {
                    $(Self::$variant { .. } => Some($name),)+
                    Self::Custom(_) => None,
                }
            }

            /// Whether the targets are labels.
            pub fn is_classification(&self) -> bool {
                match self {
                    $(Self::$variant { .. } => Targets::$targets == Targets::Classes,)+
                    Self::Custom(_) => false,
                }
            }

            #[inline(always)]
            fn formula(&self) -> Formula<'_> {
                match *self {
                    $(Self::$variant $({ $parameter })? => Formula::$kind($formula),)+
                    Self::Custom(ref loss) => Formula::Smooth(loss),
                }
            }

            pub(super) fn fill(&self, quantity: Quantity, rows: &RowBatch, cells: &mut [f64]) {
                match *self {
                    $(Self::$variant $({ $parameter })? => {
                        let row = move |target, weight| Formula::$kind($formula).of_row(target, weight);
                        fill(row, quantity, rows, cells)
                    })+
                    // The user's code never sees a row without weight.
                    Self::Custom(_) => fill(|target, weight| self.of_row(target, weight), quantity, rows, cells),
                }
            }
        }

        impl fmt::Debug for Loss {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                match self {
                    $(Self::$variant $({ $parameter })? => {
                        f.debug_struct(stringify!($variant))$(.field(stringify!($parameter), $parameter))?.finish()
                    })+
                    Self::Custom(_) => f.write_str("Custom"),
                }
            }
        }
    };
}

losses! {
    /// `r²/2`.
    #[default]
    Squared: "squared", Numbers, Piecewise(Piecewise::of_residual(1.0, f64::INFINITY));
    /// `r`.
    Absolute: "absolute", Numbers, Piecewise(Piecewise::of_residual(0.0, 1.0));
    /// `r²/2` up to `delta`, then `delta·(r − delta/2)`.
    Huber {
        /// Where the loss turns from quadratic to linear.
        delta = 1.0
    }: "huber", Numbers, Piecewise(Piecewise::of_residual(1.0, delta));
    /// `ln(1 + exp(−b·s))`.
    Logistic: "logistic", Classes, Smooth(&super::logistic::Logistic);
    /// `max(0, 1 − b·s)`.
    Hinge: "hinge", Classes, Piecewise(Piecewise::of_margin(0.0, 1.0));
    /// `max(0, 1 − b·s)²`.
    SquaredHinge: "squared-hinge", Classes, Piecewise(Piecewise::of_margin(0.5, f64::INFINITY));
    /// `exp(s) − b·s + b·ln(b) − b`, for counts `b ≥ 0` whose mean is `exp(s)`.
    Poisson: "poisson", Numbers, Smooth(&super::poisson::Poisson);
}

impl Loss {
    /// Its formula, unless that is piecewise quadratic.
    pub(crate) fn smooth_formula(&self) -> Option<&dyn SmoothLoss> {
        if let Formula::Smooth(loss) = self.formula() { Some(loss) } else { None }
    }

    pub(crate) fn is_smooth(&self) -> bool {
        !matches!(self.formula(), Formula::Piecewise(loss) if !loss.is_smooth())
    }

    /// Whether its slope has no Lipschitz constant, though it has no kink.
    pub(crate) fn has_unbounded_curvature(&self) -> bool {
        self.smooth_formula().is_some_and(|loss| loss.curvature_bound().is_infinite())
    }

    /// Whether adding a constant to both prediction and target changes nothing.
    pub(crate) fn depends_on_residual_alone(&self) -> bool {
        matches!(self.formula(), Formula::Piecewise(loss) if !loss.is_of_margin())
    }

    #[inline(always)]
    pub(crate) fn of_row(&self, target: f64, weight: f64) -> RowLoss<'_> {
        if weight == 0.0 {
            return RowLoss::Conjugate(Elastic {
                linear: target,
                lower: 0.0,
                upper: 0.0,
                ..Elastic::ZERO
            });
        }
        self.formula().of_row(target, weight)
    }
}
