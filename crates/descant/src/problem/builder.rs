//! The builder that collects a problem's parts and validates them once.

use std::sync::Arc;

use super::classes::ClassWeights;
use super::datafit::losses::Loss;
use super::linear::constraints::Chain;
use super::penalty::bounds::Bounds;
use super::penalty::concave::Concave;
use super::penalty::custom::CustomPenalty;
use super::penalty::group_weights::GroupWeights;
use super::penalty::table::PerColumn;
use super::specification::Specification;
use super::statement::Problem;
use super::validation::check_entries;
use crate::error::Result;
use crate::linalg::design::{Design, SparseMatrix};
use crate::linalg::interface::Layout;
use crate::parallel::scoped::ScopedThreads;
use crate::parallel::stages::Stage;
use crate::parallel::team::Team;

/// Collects the parts of a [`Problem`]. Made by [`Problem::builder`].
#[must_use]
pub struct ProblemBuilder {
    source: Source,
    shape: (usize, usize),
    stated: Specification,
    threads: Option<usize>,
}

enum Source {
    Unchecked(SparseMatrix),
    /// A validated design, or its validation error.
    Checked(Result<Design>),
}

impl Problem {
    /// Starts a least-squares problem with no penalty, one target for each row of `matrix`.
    ///
    /// The primal form works on CSC and the dual on CSR; the other order is transposed first.
    pub fn builder(matrix: SparseMatrix, targets: impl Into<Vec<f64>>) -> ProblemBuilder {
        ProblemBuilder::new(matrix.shape(), Source::Unchecked(matrix), targets.into())
    }

    /// As [`builder`](Self::builder), for a dense matrix of `shape.0` rows and `shape.1` columns.
    pub fn dense_builder(
        shape: (usize, usize),
        layout: Layout,
        values: Vec<f64>,
        targets: impl Into<Vec<f64>>,
    ) -> ProblemBuilder {
        ProblemBuilder::new(
            shape,
            Source::Checked(Design::of_dense::<f64>(shape, layout, values.into())),
            targets.into(),
        )
    }

    /// As [`builder`](Self::builder), for data that is borrowed, or in `f32`.
    pub fn design_builder(design: Design, targets: impl Into<Vec<f64>>) -> ProblemBuilder {
        ProblemBuilder::new(design.shape(), Source::Checked(Ok(design)), targets.into())
    }
}

impl ProblemBuilder {
    fn new(shape: (usize, usize), source: Source, targets: Vec<f64>) -> Self {
        Self { source, shape, stated: Specification::new(shape.1, targets), threads: None }
    }

    /// The loss; [`Loss::Squared`] by default.
    pub fn loss(mut self, loss: Loss) -> Self {
        self.stated.objective.loss = loss;
        self
    }

    /// The weight of ‖x‖₁.
    pub fn l1(mut self, l1: f64) -> Self {
        self.stated.objective.penalties.l1 = l1;
        self
    }

    /// The weight of ‖x‖²/2.
    pub fn l2(mut self, l2: f64) -> Self {
        self.stated.objective.penalties.l2 = l2;
        self
    }

    /// The weight of the sum of the groups' norms. It needs [`groups`](Self::groups) or
    /// [`group_size`](Self::group_size), unless there are several [outputs](Problem::outputs). A
    /// group then holds its columns' coefficients for all of them, and by default is one column.
    pub fn group_l2(mut self, group_l2: f64) -> Self {
        self.stated.objective.penalties.group_l2 = group_l2;
        self
    }

    /// A label for each column; equal labels form a group. A group is updated as one block, with
    /// or without a penalty on its norm.
    pub fn groups(mut self, labels: impl Into<Vec<usize>>) -> Self {
        self.stated.objective.penalties.groups = Some(labels.into().into());
        self.stated.group_size = None;
        self
    }

    /// Groups of this many consecutive columns; the last may be shorter.
    pub fn group_size(mut self, size: usize) -> Self {
        self.stated.group_size = Some(size);
        self
    }

    /// A factor on each group's norm.
    pub fn group_weights(mut self, weights: GroupWeights) -> Self {
        self.stated.group_weights = Some(weights);
        self
    }

    /// A lower bound on every coefficient.
    pub fn lower(mut self, lower: f64) -> Self {
        self.stated.bounds.lower = lower;
        self
    }

    /// An upper bound on every coefficient.
    pub fn upper(mut self, upper: f64) -> Self {
        self.stated.bounds.upper = upper;
        self
    }

    /// A lower and an upper bound for each column, in place of [`lower`](Self::lower) and
    /// [`upper`](Self::upper). Either may be infinite.
    pub fn bounds(mut self, pairs: impl IntoIterator<Item = (f64, f64)>) -> Self {
        let each = pairs.into_iter().map(|(lower, upper)| Bounds { lower, upper });
        self.stated.objective.penalties.bounds = PerColumn::Each(each.collect());
        self
    }

    /// Adds the constraints lower ≤ C·x ≤ upper, with one pair of bounds for each row of `matrix`.
    /// Either bound may be infinite, and the two may be equal. Constraints are in the user's units,
    /// never involve the intercept, and hold for each output.
    ///
    /// ```
    /// use descant::{Problem, Settings, SparseMatrix};
    ///
    /// // The nearest point to (3, 1) at which x₁ − x₂ ≤ 1.
    /// let row = SparseMatrix::new((1, 2), vec![0, 2], vec![0, 1], vec![1.0, -1.0]);
    /// let problem = Problem::builder(SparseMatrix::eye(2), [3.0, 1.0])
    ///     .constraints(row, [(f64::NEG_INFINITY, 1.0)])
    ///     .build()?;
    /// let solution = descant::solve(problem.clone(), Settings::default().tol(1e-12))?;
    /// assert!((solution.coefficients()[0] - 2.5).abs() < 1e-6);
    /// assert!((problem.constraints_at(solution.predictor())[0].multiplier - 0.5).abs() < 1e-5);
    /// # Ok::<(), descant::Error>(())
    /// ```
    pub fn constraints(
        mut self,
        matrix: SparseMatrix,
        bounds: impl IntoIterator<Item = (f64, f64)>,
    ) -> Self {
        let given =
            (matrix, bounds.into_iter().map(|(lower, upper)| Bounds { lower, upper }).collect());
        self.stated.linear.constraints.matrices.push(Arc::new(given));
        self
    }

    /// Constrains the coefficients to add up to `sum`.
    pub fn sum_to(mut self, sum: f64) -> Self {
        self.stated.linear.constraints.sum = Some(sum);
        self
    }

    /// Constrains the coefficient of each of these columns, counted from 0, to be at least that of the one
    /// before it. `None` stands for a reference level, whose effect is 0. Each call adds a chain.
    pub fn increasing(self, columns: impl IntoIterator<Item = impl Into<Option<usize>>>) -> Self {
        self.monotone(columns.into_iter().map(Into::into).collect(), true)
    }

    /// As [`increasing`](Self::increasing), with each coefficient at most the one before it.
    pub fn decreasing(self, columns: impl IntoIterator<Item = impl Into<Option<usize>>>) -> Self {
        self.monotone(columns.into_iter().map(Into::into).collect(), false)
    }

    fn monotone(mut self, columns: Vec<Option<usize>>, is_increasing: bool) -> Self {
        self.stated.linear.constraints.chains.push(Chain { columns, is_increasing });
        self
    }

    /// The weight of ‖D·x‖₁, where D takes the differences of neighbouring coefficients unless
    /// [`fused_order`](Self::fused_order) or [`fused_matrix`](Self::fused_matrix) says otherwise.
    /// Neighbours that the penalty makes equal are exactly equal in the solution.
    pub fn fused(mut self, fused: f64) -> Self {
        self.stated.objective.penalties.fused = fused;
        self
    }

    /// The order of the differences in the [`fused`](Self::fused) penalty: 2 fits a piecewise
    /// linear trend, and 3 a piecewise quadratic one.
    pub fn fused_order(mut self, order: usize) -> Self {
        self.stated.linear.fused_order = Some(order);
        self
    }

    /// The matrix D of the [`fused`](Self::fused) penalty. A graph's incidence matrix gives the
    /// graph Lasso.
    pub fn fused_matrix(mut self, matrix: SparseMatrix) -> Self {
        self.stated.linear.fused_matrix = Some(Arc::new(matrix));
        self
    }

    /// The columns' names, for the names of constraints and the messages about them.
    #[doc(hidden)]
    pub fn column_names(mut self, names: impl Into<Vec<String>>) -> Self {
        self.stated.linear.constraints.column_names = Some(names.into().into());
        self
    }

    /// The targets are this many for the first row, then as many for the second, and so on. Each
    /// of them gets coefficients of its own, which [`group_l2`](Self::group_l2) ties together.
    pub fn targets_per_row(mut self, count: usize) -> Self {
        self.stated.objective.observed.targets_per_row = count;
        self
    }

    /// A known part of each row's score, such as the logarithm of its exposure.
    pub fn offsets(mut self, offsets: impl Into<Vec<f64>>) -> Self {
        self.stated.objective.observed.offsets = Some(offsets.into().into());
        self
    }

    /// For [`Loss::Cox`]: whether each row's time is that of an event, and not of censoring.
    pub fn events(mut self, events: impl Into<Vec<bool>>) -> Self {
        self.stated.events = Some(events.into().into());
        self
    }

    /// For [`Loss::Cox`]: a label for each row. A row is at risk only among those with its label,
    /// and each such stratum has its own [baseline hazard](Problem::baselines).
    pub fn strata(mut self, labels: impl Into<Vec<usize>>) -> Self {
        self.stated.strata = Some(labels.into().into());
        self
    }

    /// For [`Loss::Cox`]: a row is at risk at the times t with entry < t ≤ its target.
    pub fn entry_times(mut self, entries: impl Into<Vec<f64>>) -> Self {
        self.stated.entries = Some(entries.into().into());
        self
    }

    /// Whether to fit an intercept, which is never penalised or bounded.
    pub fn intercept(mut self, intercept: bool) -> Self {
        self.stated.objective.penalties.intercept = intercept;
        self
    }

    /// A weight for each row's loss; 0 leaves the row out.
    pub fn weights(mut self, weights: impl Into<Vec<f64>>) -> Self {
        self.stated.objective.observed.weights = Some(weights.into().into());
        self
    }

    /// A further factor on each row's weight, by its class.
    pub fn class_weights(mut self, class_weights: ClassWeights) -> Self {
        self.stated.class_weights = Some(class_weights);
        self
    }

    /// Whether the penalties act on each coefficient times its column's weighted standard deviation.
    /// Coefficients and bounds stay in the original units, and sparse data stays sparse.
    pub fn standardize(mut self, standardize: bool) -> Self {
        self.stated.standardize = standardize;
        self
    }

    /// A factor for each column, which multiplies its l1 and l2 terms or its custom penalty. An
    /// infinite one holds the coefficient at 0.
    pub fn penalty_factors(mut self, factors: impl Into<Vec<f64>>) -> Self {
        self.stated.objective.penalties.factors = PerColumn::Each(factors.into().into());
        self
    }

    /// A penalty of your own on every coefficient, in place of the built-in penalties and bounds.
    pub fn custom_penalty(mut self, penalty: Arc<dyn CustomPenalty>) -> Self {
        self.stated.objective.penalties.shape = Some(Arc::new(penalty));
        self.stated.objective.penalties.is_custom = true;
        self
    }

    /// MCP or SCAD in place of the l1 term, whose weight sets λ. The loss must be smooth. A penalty
    /// factor multiplies its column's λ.
    pub fn concave(mut self, concave: Concave) -> Self {
        self.stated.concave = Some(concave);
        self
    }

    /// The γ of a [`concave`](Self::concave) penalty, which is flat from γλ on.
    pub fn gamma(mut self, gamma: f64) -> Self {
        self.stated.gamma = Some(gamma);
        self
    }

    /// What messages call the classes, in the order of their labels.
    #[doc(hidden)]
    pub fn class_names(mut self, names: impl Into<Vec<String>>) -> Self {
        self.stated.objective.observed.class_names = names.into().into();
        self
    }

    /// The most threads that check and standardise a large matrix; by default, the usable cores.
    pub fn threads(mut self, threads: usize) -> Self {
        self.threads = Some(threads);
        self
    }

    /// Marks the rows as one rank's part of the data. Labels must already be ±1; they may all be
    /// equal, and the weights may all be 0.
    #[doc(hidden)]
    pub fn of_one_rank(mut self) -> Self {
        self.stated.is_of_one_rank = true;
        self
    }

    /// Whether a [`Fitter`](crate::Fitter) gives each of a row's targets a run and a solution of its own.
    #[doc(hidden)]
    pub fn separate_targets(mut self, are_targets_separate: bool) -> Self {
        self.stated.are_targets_separate = are_targets_separate;
        self
    }

    /// Whether a class may have no weight. Its intercept would have no optimum, so there must be none.
    #[doc(hidden)]
    pub fn weightless_classes(mut self, may_classes_weigh_nothing: bool) -> Self {
        self.stated.may_classes_weigh_nothing = may_classes_weigh_nothing;
        self
    }

    /// Adds a last column of ones, whose penalty has this factor: the intercept of LIBLINEAR. It
    /// cannot be combined with groups, standardising or an [`intercept`](Self::intercept). A list of
    /// [`penalty_factors`](Self::penalty_factors) with an entry for that column overrides this factor.
    #[doc(hidden)]
    pub fn penalised_ones(mut self, factor: f64) -> Self {
        self.stated.objective.penalties.columns += 1;
        self.stated.ones_factor = factor;
        self
    }

    /// Checks the problem. Messages count rows and columns from 1.
    ///
    /// # Errors
    ///
    /// [`Error::InvalidProblem`](crate::Error) or [`Error::Scale`](crate::Error), naming the first fault, and
    /// [`Error::Infeasible`](crate::Error) if the constraints cannot all hold.
    pub fn build(self) -> Result<Problem> {
        let Self { source, shape, stated, threads } = self;
        let nonzeros = match &source {
            Source::Unchecked(matrix) => matrix.nnz(),
            Source::Checked(design) => design.as_ref().map_or(0, Design::nonzeros),
        };
        let team = &ScopedThreads::new(threads, nonzeros);
        let _stage = team.enter(Stage::Validation);
        let objective = stated.objective(shape)?;
        let design = match source {
            Source::Unchecked(matrix) => Design::of_matrix(matrix, team),
            Source::Checked(design) => design,
        }?;
        check_entries(&design, team)?;
        Ok(Problem::of_valid(design, objective, stated, team))
    }
}
