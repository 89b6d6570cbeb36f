//! λ_max: the l1 penalty from which every penalised coefficient is 0.

use crate::error::{Result, require};
use crate::problem::Problem;
use crate::problem::form::{Formulation, Side};
use crate::problem::functions::Elastic;
use crate::problem::team::Alone;
use crate::strategy::{Form, Mode, Settings};

/// An l1 penalty that no gradient of data within the limits on scale overcomes.
const PROHIBITIVE: f64 = 1e250;
/// The unpenalised part is fitted to this tolerance, since λ_max is only as exact as its slopes.
const TOLERANCE: f64 = 1e-13;
const MAX_EPOCHS: f64 = 1e4;

impl Problem {
    /// The least `l1` at which the coefficients that it acts on are all 0, given the loss, weights,
    /// bounds, penalty factors and intercept. A group penalty is left out of account. For the
    /// absolute and hinge losses, whose slopes at a kink are not unique, a smaller `l1` may also do.
    ///
    /// # Errors
    ///
    /// [`Error::InvalidProblem`](crate::Error) if the bounds exclude 0 or the penalty is a custom
    /// one, and whatever fitting the intercept and the unpenalised columns returns.
    pub fn l1_max(&self) -> Result<f64> {
        let Elastic { lower, upper, .. } = self.objective.elastic;
        require!(
            lower <= 0.0 && upper >= 0.0,
            InvalidProblem,
            "the bounds exclude 0, so no l1 penalty gives it"
        );
        require!(
            self.objective.custom_penalty.is_none(),
            InvalidProblem,
            "a custom penalty has no l1 term"
        );
        let mut null = self.clone();
        (null.objective.elastic.l1, null.objective.group_l2, null.objective.groups) =
            (PROHIBITIVE, 0.0, None);
        let settings = Settings::default().mode(Mode::Serial).form(Form::Primal);
        let fit = crate::solve(null.clone(), settings.tol(TOLERANCE).max_epochs(MAX_EPOCHS))?;
        let mut point = fit.coefficients();
        point.extend(null.objective.intercept.then_some(fit.intercept));
        Ok(Formulation::new(null, Side::Primal, false, &Alone)?.l1_to_hold(&point))
    }
}
