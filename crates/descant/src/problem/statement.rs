//! A validated problem.

use std::fmt;
use std::sync::Arc;

use super::datafit::losses::Loss;
use super::linear::constraints::ConstraintReport;
use super::moments::column_scales;
use super::objective::Objective;
use super::penalty::bounds::Bounds;
use super::penalty::table::{Penalty, PerColumn};
use super::predictor::Predictor;
use super::specification::Specification;
use super::strata::hold_constant_columns;
use super::validation::check_penalties;
use crate::error::{Result, require};
use crate::linalg::design::Design;
use crate::parallel::scoped::ScopedThreads;
use crate::parallel::stages::StageTotals;

/// A validated problem:
///
/// ```text
/// minimise    Σ_j w_j·loss(a_j·x + c + o_j, b_j) + l1·‖x‖₁ + l2/2·‖x‖² + group_l2·Σ_g ‖x_g‖₂
///             + fused·‖D·x‖₁
/// subject to  lower ≤ x_i ≤ upper,  and any constraints on C·x
/// ```
///
/// Clones share the data, so they are cheap.
#[derive(Clone)]
pub struct Problem {
    pub(crate) design: Design,
    pub(crate) objective: Objective,
    /// The time spent on validation and preparation, which each solution reports.
    pub(crate) preparation: Arc<StageTotals>,
    /// What the builder was given, but for the penalties' weights. `None` for a custom problem, or one
    /// that the solver has derived.
    pub(crate) specification: Option<Arc<Specification>>,
}

impl Problem {
    /// A problem that the solver has made of valid parts.
    pub(crate) fn derived(design: Design, objective: Objective) -> Self {
        Self { design, objective, preparation: Arc::default(), specification: None }
    }

    /// The problem of a validated matrix and objective, standardised if the specification says so.
    pub(super) fn of_valid(
        design: Design,
        mut objective: Objective,
        specification: Specification,
        team: &ScopedThreads,
    ) -> Self {
        if specification.standardize {
            objective.penalties.scales =
                PerColumn::Each(column_scales(&design, &objective.observed, team));
        }
        hold_constant_columns(&design, &mut objective, team);
        let preparation = Arc::new(team.stages.take());
        Self { design, objective, preparation, specification: Some(Arc::new(specification)) }
    }

    /// The same problem with another weight on one penalty.
    ///
    /// # Errors
    ///
    /// As for [`ProblemBuilder::build`](crate::ProblemBuilder::build).
    pub fn with_penalty(mut self, penalty: Penalty, weight: f64) -> Result<Self> {
        require!(
            self.objective.custom.is_none(),
            InvalidProblem,
            "a custom problem has no penalties"
        );
        self.objective.penalties.set_weight(penalty, weight);
        check_penalties(&self.objective.penalties).map(|()| self)
    }

    /// The weight of a penalty.
    pub fn penalty(&self, penalty: Penalty) -> f64 {
        self.objective.penalties.weight(penalty)
    }

    /// The loss.
    pub fn loss(&self) -> &Loss {
        &self.objective.loss
    }

    /// The lower and the upper bound that every coefficient keeps; either may be infinite.
    pub fn bounds(&self) -> (f64, f64) {
        let bounds = &self.objective.penalties.bounds;
        let each = (0..bounds.listed().map_or(1, |each| each.len())).map(|i| bounds.get(i));
        each.fold((f64::INFINITY, f64::NEG_INFINITY), |(least, most), Bounds { lower, upper }| {
            (least.min(lower), most.max(upper))
        })
    }

    /// Each constraint's value and multiplier at one output's `answer`: the rows of the constraint
    /// matrices, then the sum, then the steps of the monotone chains. An answer of several outputs must be
    /// [`split`](Predictor::split) first. The list is empty if the answer has other columns.
    pub fn constraints_at(&self, answer: &Predictor) -> Vec<ConstraintReport> {
        let constraints = self.objective.penalties.linear.constraints.as_ref();
        let multipliers = answer.linear_multipliers().unwrap_or_default();
        (constraints.filter(|_| answer.columns() == self.columns()))
            .map_or(Vec::new(), |all| all.reports(&answer.coefficients(), multipliers))
    }

    /// The scores of each row that one run fits together: the classes of [`Loss::Multinomial`], or
    /// the [targets of a row](crate::ProblemBuilder::targets_per_row).
    pub fn outputs(&self) -> usize {
        self.objective.penalties.outputs
    }

    /// Whether an intercept is fitted.
    pub fn has_intercept(&self) -> bool {
        self.objective.penalties.intercept
    }

    /// Whether the penalties act on standardised columns.
    pub fn is_standardized(&self) -> bool {
        self.objective.penalties.scales.listed().is_some()
    }

    /// What standardising divides each column by, if the problem is standardised.
    #[doc(hidden)]
    pub fn column_scales(&self) -> Option<&[f64]> {
        self.objective.penalties.scales.listed().map(|scales| &scales[..])
    }

    /// The distinct labels, ascending, if the loss is one for classes. More than two need a
    /// [`Fitter`](crate::Fitter), unless the loss is multinomial.
    pub fn classes(&self) -> &[f64] {
        &self.objective.observed.classes
    }

    /// The number of rows.
    pub fn rows(&self) -> usize {
        self.objective.observed.len()
    }

    /// The number of columns, which is the number of coefficients for each output.
    pub fn columns(&self) -> usize {
        self.objective.penalties.columns
    }

    /// The number of entries stored in the matrix.
    pub fn nonzeros(&self) -> usize {
        self.design.nonzeros()
    }

    /// What each column is multiplied by, if the problem is standardised.
    pub(crate) fn column_factors(&self) -> Option<Arc<[f64]>> {
        Some(self.objective.penalties.scales.listed()?.iter().map(|scale| scale.recip()).collect())
    }

    /// The mean squared norm of a row, from a sample of the entries.
    pub(crate) fn typical_row_square(&self) -> f64 {
        let scales = &self.objective.penalties.scales;
        self.design.sampled_sum(|entry| (entry.value / scales.get(entry.column)).powi(2))
            / self.rows() as f64
    }
}

impl fmt::Debug for Problem {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Problem")
            .field("rows", &self.rows())
            .field("columns", &self.columns())
            .field("loss", &self.objective.loss)
            .finish_non_exhaustive()
    }
}
