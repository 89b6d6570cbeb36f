//! The one list of losses, from which flags, model files and Python take their names.

use std::fmt;
use std::sync::Arc;

use super::batch::{Quantity, RowBatch, fill};
use super::custom::CustomLoss;
use super::piecewise::Piecewise;
use super::risk_sets::Ties;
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
    /// A coupled loss, which has its own `Datafit`. The number bounds its curvature at weight 1.
    Coupled(f64),
}

impl<'a> Formula<'a> {
    /// The loss of one row, whose weight must be positive.
    #[inline(always)]
    fn of_row(self, target: f64, weight: f64) -> RowLoss<'a> {
        match self {
            Self::Piecewise(loss) => RowLoss::Conjugate(loss.conjugate(target, weight)),
            Self::Smooth(loss) => RowLoss::Smooth(SmoothRow { loss, target, weight, offset: 0.0 }),
            Self::Coupled(_) => unreachable!("a coupled datafit has no loss of one score"),
        }
    }
}

/// Defines [`Loss`] from lines of `Variant { parameter: type = default }: "name", targets,
/// formula;`.
macro_rules! losses {
    ($(
        $(#[$doc:meta])* $variant:ident $({ $(#[$about:meta])* $parameter:ident: $type:ty = $default:expr })?:
        $name:literal, $targets:ident, $kind:ident($formula:expr);
    )+) => {
        /// The loss of a prediction `s` for a target `b`, with `r = |s − b|`.
        ///
        /// A loss for classes reads the larger of two labels as `b = 1` and the other as −1.
        #[derive(Clone, Default)]
        #[non_exhaustive]
        pub enum Loss {
            $($(#[$doc])* $variant $({ $(#[$about])* $parameter: $type })?,)+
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

            /// The loss's entry in [`NAMES`](Self::NAMES); `None` for a custom loss.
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
            #[allow(unused_variables)]
            fn formula(&self) -> Formula<'_> {
                match self {
                    $(Self::$variant $({ $parameter })? => Formula::$kind($formula),)+
                    Self::Custom(loss) => Formula::Smooth(loss),
                }
            }

            #[allow(unused_variables)]
            pub(super) fn fill(&self, quantity: Quantity, rows: &RowBatch, cells: &mut [f64]) {
                match self {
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
        delta: f64 = 1.0
    }: "huber", Numbers, Piecewise(Piecewise::of_residual(1.0, *delta));
    /// `ln(1 + exp(−b·s))`.
    Logistic: "logistic", Classes, Smooth(&super::logistic::Logistic);
    /// `max(0, 1 − b·s)`.
    Hinge: "hinge", Classes, Piecewise(Piecewise::of_margin(0.0, 1.0));
    /// `max(0, 1 − b·s)²`.
    SquaredHinge: "squared-hinge", Classes, Piecewise(Piecewise::of_margin(0.5, f64::INFINITY));
    /// `exp(s) − b·s + b·ln(b) − b`, for counts `b ≥ 0` whose mean is `exp(s)`.
    Poisson: "poisson", Numbers, Smooth(&super::poisson::Poisson);
    /// `s + b·exp(−s) − ln(b) − 1`, for amounts `b > 0` whose mean is `exp(s)`.
    Gamma: "gamma", Numbers, Smooth(&super::gamma::Gamma);
    /// Half the Tweedie deviance, for amounts `b ≥ 0` whose mean is `exp(s)`.
    Tweedie {
        /// The variance is proportional to this power of the mean. It lies between 1 and 2.
        power: f64 = 1.5
    }: "tweedie", Numbers, Smooth(power);
    /// `level·r` where `s` is below `b`, and `(1 − level)·r` where it is above.
    Quantile {
        /// The fraction of the targets that should lie below their predictions.
        level: f64 = 0.5
    }: "quantile", Numbers, Piecewise(Piecewise::of_quantile(*level));
    /// `max(0, r − epsilon)`.
    EpsilonInsensitive {
        /// Errors up to this size cost nothing.
        epsilon: f64 = 0.1
    }: "epsilon-insensitive", Numbers, Piecewise(Piecewise::of_residual(0.0, 1.0).beyond(*epsilon));
    /// `ln(Σ_k exp(s_k)) − s_b`, with coefficients and an intercept for every class.
    Multinomial: "multinomial", Classes, Coupled(0.5);
    /// Cox's negative log partial likelihood. The targets are times, and it needs
    /// [`events`](crate::ProblemBuilder::events).
    Cox {
        /// How tied event times are treated.
        ties: Ties = Ties::Efron
    }: "cox", Numbers, Coupled(f64::INFINITY);
    /// `max(0, r − epsilon)²`.
    SquaredEpsilonInsensitive {
        /// Errors up to this size cost nothing.
        epsilon: f64 = 0.1
    }: "squared-epsilon-insensitive", Numbers, Piecewise(Piecewise::of_residual(0.5, f64::INFINITY).beyond(*epsilon));
}

impl Loss {
    /// The name and the value of the loss's numeric parameter, such as `delta`, if it has one.
    #[doc(hidden)]
    pub fn parameter(&self) -> Option<(&'static str, f64)> {
        self.clone().parameter_mut().map(|(name, value)| (name, *value))
    }

    /// The loss with its [`parameter`](Self::parameter) set to `value`; `None` if it has no
    /// parameter called `name`.
    #[doc(hidden)]
    pub fn with_parameter(mut self, name: &str, value: f64) -> Option<Self> {
        *self.parameter_mut().filter(|parameter| parameter.0 == name)?.1 = value;
        Some(self)
    }

    fn parameter_mut(&mut self) -> Option<(&'static str, &mut f64)> {
        match self {
            Self::Huber { delta } => Some(("delta", delta)),
            Self::Tweedie { power } => Some(("power", power)),
            Self::Quantile { level } => Some(("level", level)),
            Self::EpsilonInsensitive { epsilon } | Self::SquaredEpsilonInsensitive { epsilon } => {
                Some(("epsilon", epsilon))
            }
            _ => None,
        }
    }

    /// The rule that the parameter breaks, such as "must be positive"; `None` if it is valid.
    #[doc(hidden)]
    pub fn parameter_fault(&self) -> Option<&'static str> {
        let (holds, rule) = match *self {
            Self::Huber { delta } => (delta > 0.0, "must be positive"),
            Self::Tweedie { power } => (
                1.0 < power && power < 2.0,
                "must be above 1 and below 2, which are the poisson and gamma losses",
            ),
            Self::Quantile { level } => (0.0 < level && level < 1.0, "must be above 0 and below 1"),
            Self::EpsilonInsensitive { epsilon } | Self::SquaredEpsilonInsensitive { epsilon } => {
                (epsilon >= 0.0, "must not be negative")
            }
            _ => return None,
        };
        (!holds).then_some(rule)
    }

    /// Whether the loss couples its scores, and so is not a sum of functions of one score each.
    pub(crate) fn is_coupled(&self) -> bool {
        matches!(self.formula(), Formula::Coupled(_))
    }

    /// The Lipschitz constant of the slope of a row of this weight.
    pub(crate) fn curvature_bound(&self, weight: f64) -> f64 {
        match self.formula() {
            Formula::Coupled(bound) => weight * bound,
            _ => self.of_row(1.0, weight).curvature_bound(),
        }
    }

    pub(crate) fn variance_power(&self) -> Option<f64> {
        self.smooth_formula()?.variance_power()
    }

    /// The mean target that a score predicts: e^score with a log link, and otherwise the score.
    pub(crate) fn mean(&self, score: f64) -> f64 {
        if self.variance_power().is_some() { score.exp() } else { score }
    }

    /// The loss as a [`SmoothLoss`]; `None` if it is piecewise quadratic or coupled.
    pub(crate) fn smooth_formula(&self) -> Option<&dyn SmoothLoss> {
        if let Formula::Smooth(loss) = self.formula() { Some(loss) } else { None }
    }

    /// Whether the loss is piecewise quadratic.
    pub(crate) fn is_piecewise(&self) -> bool {
        matches!(self.formula(), Formula::Piecewise(_))
    }

    pub(crate) fn is_smooth(&self) -> bool {
        !matches!(self.formula(), Formula::Piecewise(loss) if !loss.is_smooth())
    }

    /// Whether the loss is differentiable, but its slope has no Lipschitz constant.
    pub(crate) fn has_unbounded_curvature(&self) -> bool {
        self.is_smooth() && self.curvature_bound(1.0).is_infinite()
    }

    /// Whether adding a constant to both prediction and target changes nothing.
    pub(crate) fn depends_on_residual_alone(&self) -> bool {
        matches!(self.formula(), Formula::Piecewise(loss) if !loss.is_of_margin())
    }

    /// The loss of one row. A row of weight 0 gets the zero function.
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
