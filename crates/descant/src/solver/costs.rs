//! The planner's cost model: the expected work of each method, in matrix nonzeros processed.
//!
//! The estimates depend on the problem alone, and not on its layout, the owner of its memory or the
//! limits on epochs and time. Every entry point therefore chooses the same method.

use super::algorithm::Algorithm;
use super::outer::working_set::WorkingSet;
use crate::formulation::form::Formulation;
use crate::linalg::gram::GramShape;
use crate::linalg::stacked::dense_entry_work;
use crate::problem::datafit::losses::Loss;
use crate::problem::objective::Objective;
use crate::problem::statement::Problem;
use crate::tuning::values::tuning;

pub(crate) struct Costs<'a> {
    objective: &'a Objective,
    rows: usize,
    columns: usize,
    nonzeros: usize,
    /// The shape of the Gram matrix of all the data's columns.
    gram: GramShape,
    /// κ = curvature·‖a‖²/l2 for a typical row a. It is 0 unless `with_row_square` has set it.
    kappa: f64,
}

impl<'a> Costs<'a> {
    /// Estimates for data that has not been laid out yet, assuming equal nonzeros per column.
    pub(crate) fn of_problem(problem: &'a Problem) -> Self {
        Self::of_shape(&problem.objective, problem.design.shape(), problem.nonzeros())
    }

    /// Adds the conditioning that this mean squared row norm implies, which the dual's cost needs.
    pub(crate) fn with_row_square(&self, row_square: f64) -> Self {
        let Objective { loss, observed, penalties, .. } = self.objective;
        let weight = observed.total_weight() / self.rows as f64;
        let curvature = if loss.is_smooth() { loss.curvature_bound(weight) } else { weight };
        Self { kappa: curvature * row_square / penalties.l2, ..*self }
    }

    pub(crate) fn of_form(form: &'a Formulation) -> Self {
        let data = &form.matrix.data;
        let mut costs =
            Self::of_shape(&form.objective, data.design.shape(), data.design.nonzeros());
        // The exact shape takes a pass over the columns, which wide data would never repay.
        if form.terms.penalties().is_some()
            && costs.gram.factor_work() < tuning().ridge_passes * costs.pass()
        {
            costs.gram = data.gram_shape(&data.all_columns());
        }
        costs
    }

    fn of_shape(
        objective: &'a Objective,
        (rows, columns): (usize, usize),
        nonzeros: usize,
    ) -> Self {
        let gram = GramShape::uniform(rows, columns, nonzeros.div_ceil(columns));
        Self { objective, rows, columns, nonzeros, gram, kappa: 0.0 }
    }

    /// The method that is expected to cost least in the primal form. Of equals, the first wins.
    pub(crate) fn cheapest(&self, algorithms: impl Iterator<Item = Algorithm>) -> Algorithm {
        let cost = |&algorithm: &Algorithm| self.expected(algorithm, 1);
        algorithms
            .min_by(|a, b| cost(a).total_cmp(&cost(b)))
            .unwrap_or(Algorithm::CoordinateDescent)
    }

    /// The expected work of `fits` warm-started fits in the primal form.
    pub(crate) fn expected(&self, algorithm: Algorithm, fits: usize) -> f64 {
        let Objective { loss, penalties, .. } = self.objective;
        let (fits, tuning) = (fits as f64, tuning());
        // A curvature that jumps makes each Newton model worse, and a kink must be smoothed.
        let roughness = match loss {
            _ if !loss.is_smooth() => tuning.kink_factor,
            _ if loss.is_piecewise() && !matches!(loss, Loss::Squared) => 2.0,
            _ => 1.0,
        };
        // With working sets, a round costs little more than its certificate's pass.
        let descent_passes = match penalties.is_ridge() {
            true => fits * tuning.ridge_passes * roughness,
            false => fits + tuning.first_fit_passes,
        };
        match algorithm {
            Algorithm::CoordinateDescent => descent_passes * self.pass(),
            // With a kink in the penalty, only `cheaper_for_classes` chooses Newton-CG.
            Algorithm::NewtonCg if !penalties.is_ridge() => f64::INFINITY,
            Algorithm::NewtonCg => {
                fits * (self.newton_cg_passes() * roughness * self.pass())
                    .min(self.newton_on_grams())
            }
            // The planner never starts with this method. It switches to it by `guaranteed_work`.
            Algorithm::InteriorPoint => f64::INFINITY,
            Algorithm::Compression | Algorithm::Cholesky => {
                let small_pass = self.dense_pass(self.columns);
                self.gram.work() + 2.0 * (fits + tuning.first_fit_passes) * small_pass
            }
            Algorithm::RowSpace => {
                let gram =
                    GramShape::uniform(self.columns, self.rows, self.nonzeros.div_ceil(self.rows));
                gram.work()
                    + fits * (tuning.dual_passes * self.dense_pass(self.rows) + 2.0 * self.pass())
            }
        }
    }

    /// The cheaper method for a round of a multinomial problem with this working set. The engine
    /// reads a copy of each class's entries, or factors them. Newton-CG reads all columns in place.
    pub(crate) fn cheaper_for_classes(form: &Formulation, set: &WorkingSet) -> Algorithm {
        let mut descent = tuning().coupled_round_work * set.nonzeros as f64;
        if set.coordinates.len() <= tuning().most_free {
            descent = descent.min(form.matrix.gram_shape(&set.coordinates).work());
        }
        match descent <= tuning().newton_step_passes * Costs::of_form(form).pass() {
            true => Algorithm::CoordinateDescent,
            false => Algorithm::NewtonCg,
        }
    }

    /// The passes of one fit by Newton-CG with a diagonal preconditioner. On wide data they grow about
    /// as the fourth root of κ·rows, which bounds the primal's condition number.
    fn newton_cg_passes(&self) -> f64 {
        let condition = if self.columns > self.rows { self.kappa * self.rows as f64 } else { 0.0 };
        tuning().newton_cg_passes * (condition / tuning().easy_condition).powf(0.25).max(1.0)
    }

    /// The work of Newton-CG if its steps are preconditioned by factors of the Gram matrix. It is
    /// independent of the conditioning, and infinite if the factors would be too large.
    fn newton_on_grams(&self) -> f64 {
        match self.columns <= tuning().most_free {
            true => {
                tuning().newton_grams * self.gram.work() * self.objective.penalties.outputs as f64
            }
            false => f64::INFINITY,
        }
    }

    /// The work of one fit by dual coordinate descent.
    ///
    /// The dual's condition number is 1 + κ, and an accelerated method needs O(√(1 + κ)) passes.
    /// The rows of wide data are nearly independent, with a least singular value of 1 −
    /// √(rows/columns) (Marchenko and Pastur), which bounds the passes up to a limit on κ.
    pub(crate) fn dual_descent(&self) -> f64 {
        let (loss, kappa) = (&self.objective.loss, self.kappa);
        let mut root_condition = (1.0 + kappa).sqrt();
        if self.columns > self.rows && kappa <= tuning().wide_dual_condition_limit {
            let least_singular_value = 1.0 - (self.rows as f64 / self.columns as f64).sqrt();
            root_condition = root_condition.min((0.5 / least_singular_value).max(1.0));
        }
        let mut passes = tuning().dual_passes * root_condition;
        if matches!(loss, Loss::SquaredHinge) {
            passes = passes.min(tuning().dual_passes).max(tuning().support_vector_share * passes);
        }
        let steps = if loss.is_piecewise() {
            0.0
        } else {
            tuning().iterated_update_work * self.rows as f64
        };
        // The engine's first working set is a copy of all rows.
        let is_copy_large = self.is_dense() && self.nonzeros > tuning().most_copied_nonzeros;
        let copy =
            if is_copy_large { tuning().large_copy_work * self.nonzeros as f64 } else { 0.0 };
        passes * (self.pass() + steps) + copy
    }

    /// Whether at least half of the entries are nonzero, so that the data is stored densely.
    fn is_dense(&self) -> bool {
        2.0 * self.nonzeros as f64 >= self.rows as f64 * self.columns as f64
    }

    /// The work of one product with the data and one with its transpose, for every output.
    fn pass(&self) -> f64 {
        let cells = self.rows as f64 * self.columns as f64;
        let outputs = self.objective.penalties.outputs;
        let read =
            if self.is_dense() { dense_entry_work(outputs) * cells } else { self.nonzeros as f64 };
        let vectors = (tuning().line_work * (self.rows + self.columns)) as f64;
        outputs as f64 * (2.0 * read + vectors)
    }

    /// A [`pass`](Self::pass) over a dense, square matrix of this order.
    fn dense_pass(&self, order: usize) -> f64 {
        let outputs = self.objective.penalties.outputs as f64;
        2.0 * outputs * tuning().dense_entry_work * (order as f64).powi(2)
    }
}
