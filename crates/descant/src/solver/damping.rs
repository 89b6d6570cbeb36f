//! Damping of the Newton model of a classification loss.
//!
//! A row that is confidently wrong has a slope of ±1 and almost no curvature, so its Newton model
//! allows a step far beyond where the model holds. On heavy-tailed data one such row can make the line
//! search shrink every step a millionfold. The Hessian is then taken at the probabilities
//! (1 − τ)·p + τ·(the observed class), which gives just those rows a curvature of about τ. As in the
//! method of Levenberg and Marquardt, τ rises after a shortened step and falls after a whole one.

use std::borrow::Cow;

use crate::formulation::form::Formulation;
use crate::parallel::team::Team;
use crate::problem::datafit::losses::Loss;
use crate::tuning::values::tuning;

/// At this τ a confidently wrong row has the greatest curvature.
const MAX_DAMPING: f64 = 0.5;
/// A τ below this changes little, and is dropped.
const NEGLIGIBLE: f64 = 1e-4;

/// The share τ of the observed class in the probabilities at which the Hessian is taken.
#[derive(Clone, Copy, Default)]
pub(crate) struct Damping(f64);

impl Damping {
    /// Adapts to the length that the line search has accepted.
    pub(crate) fn learn(&mut self, length: f64) {
        let tuning = tuning();
        self.0 = match length < 1.0 && tuning.damping {
            true => (self.0 * tuning.damping_growth).clamp(tuning.first_damping, MAX_DAMPING),
            false if self.0 < NEGLIGIBLE => 0.0,
            false => self.0 / tuning.damping_decay,
        };
    }

    /// The slopes at which to take the Hessian. They are p less the observed class, so mixing that
    /// class in only scales them.
    pub(crate) fn slopes<'a>(
        self,
        form: &Formulation,
        slopes: &'a [f64],
        team: &dyn Team,
    ) -> Cow<'a, [f64]> {
        match self.0 > 0.0 && matches!(form.objective.loss, Loss::Logistic | Loss::Multinomial) {
            true => team.tabulate(slopes.len(), |j| (1.0 - self.0) * slopes[j]).into(),
            false => slopes.into(),
        }
    }
}
