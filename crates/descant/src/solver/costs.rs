//! The planner's estimates: the work that each method is expected to take, in nonzeros.
//!
//! They depend on the problem alone: not on its layout, on who owns its memory, or on any limit.

use super::algorithm::Algorithm;
use crate::formulation::form::Formulation;
use crate::linalg::gram::GramShape;
use crate::problem::objective::Objective;
use crate::problem::statement::Problem;
use crate::tuning::values::tuning;

/// What the estimates are made from.
pub(crate) struct Costs<'a> {
    objective: &'a Objective,
    rows: f64,
    columns: f64,
    /// The work of reading the data once.
    read: f64,
    /// The work of forming and factoring the Gram matrix of all coefficients.
    gram: f64,
    /// The same for one output.
    data_gram: f64,
    is_dense: bool,
}

impl<'a> Costs<'a> {
    /// Before the data has been read, its columns are taken to be equally long.
    pub(crate) fn of_problem(problem: &'a Problem) -> Self {
        let (rows, columns) = problem.design.shape();
        let gram = |outputs: usize| {
            GramShape::uniform(rows, columns * outputs, problem.nonzeros() / columns).work()
        };
        Self::new(&problem.objective, (rows, columns), problem.nonzeros(), gram)
    }

    pub(crate) fn of_form(form: &'a Formulation) -> Self {
        let data = &form.matrix.data;
        let (shape, nonzeros) = (data.design.shape(), data.design.nonzeros());
        let gram = |outputs: usize| match form.terms.penalties() {
            Some(_) if shape.1 <= shape.0 => {
                data.gram_shape(&data.all_columns()).repeated(outputs).work()
            }
            _ => GramShape::uniform(shape.0, shape.1 * outputs, nonzeros / shape.1).work(),
        };
        Self::new(&form.objective, shape, nonzeros, gram)
    }

    fn new(
        objective: &'a Objective,
        (rows, columns): (usize, usize),
        nonzeros: usize,
        gram: impl Fn(usize) -> f64,
    ) -> Self {
        let cells = rows as f64 * columns as f64;
        // Data that is half full is stored whole.
        let is_dense = 2.0 * nonzeros as f64 >= cells;
        Self {
            objective,
            rows: rows as f64,
            columns: columns as f64,
            read: if is_dense { tuning().dense_entry_work * cells } else { nonzeros as f64 },
            gram: gram(objective.penalties.outputs),
            data_gram: gram(1),
            is_dense,
        }
    }

    fn outputs(&self) -> f64 {
        self.objective.penalties.outputs as f64
    }

    /// A product with the data and one with its transpose, for every output.
    fn pass(&self) -> f64 {
        self.outputs() * (2.0 * self.read + tuning().line_work as f64 * (self.rows + self.columns))
    }

    /// The method that is expected to cost least. Of equals, the first wins.
    pub(crate) fn cheapest(&self, algorithms: impl Iterator<Item = Algorithm>) -> Algorithm {
        let cost = |&algorithm: &Algorithm| self.expected(algorithm, 1);
        algorithms
            .min_by(|a, b| cost(a).total_cmp(&cost(b)))
            .unwrap_or(Algorithm::CoordinateDescent)
    }

    /// The work of so many fits in the primal form, each from the last one's answer.
    pub(crate) fn expected(&self, algorithm: Algorithm, fits: usize) -> f64 {
        let tuning = tuning();
        let is_ridge = self.objective.penalties.is_ridge();
        let fits = fits as f64;
        // With working sets a round costs little more than its certificate's pass.
        let passes =
            if is_ridge { fits * tuning.ridge_passes } else { fits + tuning.first_fit_passes };
        match algorithm {
            // The engine runs a coupled or repeated problem on a copy of the data for each output.
            Algorithm::CoordinateDescent
                if self.outputs() > 1.0 || self.objective.loss.is_coupled() =>
            {
                (passes * self.pass() * if is_ridge { 2.0 } else { 1.0 })
                    .min(fits * self.descent_on_gram())
            }
            Algorithm::CoordinateDescent => {
                (passes * self.pass()).min(fits * self.descent_on_gram())
            }
            Algorithm::NewtonCg => fits * tuning.newton_cg_passes * self.pass(),
            Algorithm::InteriorPoint => f64::INFINITY,
            Algorithm::Compression | Algorithm::Cholesky => {
                let small_pass =
                    2.0 * self.outputs() * tuning.dense_entry_work * self.columns.powi(2);
                self.data_gram + 2.0 * (fits + tuning.first_fit_passes) * small_pass
            }
            Algorithm::RowSpace if self.is_dense => {
                let (rows, columns) = (self.rows as usize, self.columns as usize);
                let square = self.rows / self.columns * passes * self.pass();
                GramShape::uniform(columns, rows, columns).work() + square
            }
            Algorithm::RowSpace => f64::INFINITY,
        }
    }

    /// Coordinate descent in the dual, given the mean squared norm of a row.
    pub(crate) fn dual_descent(&self, row_square: f64) -> f64 {
        let Objective { loss, observed, penalties, .. } = self.objective;
        let condition = observed.total_weight() / self.rows * row_square / penalties.l2;
        let is_good = self.columns > self.rows && condition <= tuning().wide_dual_condition_limit
            || !loss.is_smooth() && condition <= tuning().dual_condition_limit;
        if is_good { 0.0 } else { f64::INFINITY }
    }

    /// Coordinate descent on a smooth ridge problem whose Newton models are factored.
    pub(crate) fn descent_on_gram(&self) -> f64 {
        let is_factored = self.columns * self.outputs() <= tuning().most_free as f64;
        match is_factored && self.objective.penalties.is_ridge() && self.objective.loss.is_smooth()
        {
            true => tuning().newton_grams * self.gram,
            false => f64::INFINITY,
        }
    }
}
