//! The builder that collects a problem's parts and validates them once.

use std::sync::Arc;

use super::classes::ClassWeights;
use super::datafit::losses::Loss;
use super::datafit::observations::{Events, Observations, tied_times};
use super::moments::column_scales;
use super::objective::Objective;
use super::penalty::concave::{Concave, FoldedConcave};
use super::penalty::custom::CustomPenalty;
use super::penalty::table::{Bounds, PenaltyTable, PerColumn};
use super::statement::Problem;
use super::validation::{
    check_count, check_entries, check_fit, check_loss, check_penalties, check_rows,
    check_target_count,
};
use crate::error::{Result, require};
use crate::linalg::design::{Design, SparseMatrix};
use crate::linalg::interface::Layout;
use crate::linalg::vector::transposed;
use crate::parallel::scoped::ScopedThreads;
use crate::parallel::stages::Stage;
use crate::parallel::team::Team;

/// Collects the parts of a [`Problem`]. Made by [`Problem::builder`].
#[must_use]
pub struct ProblemBuilder {
    source: Source,
    shape: (usize, usize),
    objective: Objective,
    bounds: Bounds,
    events: Option<Vec<bool>>,
    group_size: Option<usize>,
    class_weights: Option<ClassWeights>,
    concave: Option<Concave>,
    gamma: Option<f64>,
    ones_factor: f64,
    standardize: bool,
    is_of_one_rank: bool,
    are_targets_separate: bool,
    may_classes_weigh_nothing: bool,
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
        let observed = Observations::new(targets.into());
        Self {
            objective: Objective {
                loss: Loss::Squared,
                observed,
                penalties: PenaltyTable::new(shape.1),
                custom: None,
            },
            source,
            shape,
            bounds: Bounds::OPEN,
            events: None,
            group_size: None,
            class_weights: None,
            concave: None,
            gamma: None,
            ones_factor: 1.0,
            standardize: false,
            is_of_one_rank: false,
            are_targets_separate: false,
            may_classes_weigh_nothing: false,
            threads: None,
        }
    }

    /// The loss; [`Loss::Squared`] by default.
    pub fn loss(mut self, loss: Loss) -> Self {
        self.objective.loss = loss;
        self
    }

    /// The weight of ‖x‖₁.
    pub fn l1(mut self, l1: f64) -> Self {
        self.objective.penalties.l1 = l1;
        self
    }

    /// The weight of ‖x‖²/2.
    pub fn l2(mut self, l2: f64) -> Self {
        self.objective.penalties.l2 = l2;
        self
    }

    /// The weight of the sum of the groups' norms. It needs [`groups`](Self::groups) or
    /// [`group_size`](Self::group_size), unless there are several [outputs](Problem::outputs). A
    /// group then holds its columns' coefficients for all of them, and by default is one column.
    pub fn group_l2(mut self, group_l2: f64) -> Self {
        self.objective.penalties.group_l2 = group_l2;
        self
    }

    /// A label for each column; equal labels form a group. A group is updated as one block, with
    /// or without a penalty on its norm.
    pub fn groups(mut self, labels: impl Into<Vec<usize>>) -> Self {
        self.objective.penalties.groups = Some(labels.into().into());
        self.group_size = None;
        self
    }

    /// Groups of this many consecutive columns; the last may be shorter.
    pub fn group_size(mut self, size: usize) -> Self {
        self.group_size = Some(size);
        self
    }

    /// A lower bound on every coefficient.
    pub fn lower(mut self, lower: f64) -> Self {
        self.bounds.lower = lower;
        self
    }

    /// An upper bound on every coefficient.
    pub fn upper(mut self, upper: f64) -> Self {
        self.bounds.upper = upper;
        self
    }

    /// A lower and an upper bound for each column, in place of [`lower`](Self::lower) and
    /// [`upper`](Self::upper). Either may be infinite.
    pub fn bounds(mut self, pairs: impl IntoIterator<Item = (f64, f64)>) -> Self {
        let each = pairs.into_iter().map(|(lower, upper)| Bounds { lower, upper });
        self.objective.penalties.bounds = PerColumn::Each(each.collect());
        self
    }

    /// The targets are this many for the first row, then as many for the second, and so on. Each
    /// of them gets coefficients of its own, which [`group_l2`](Self::group_l2) ties together.
    pub fn targets_per_row(mut self, count: usize) -> Self {
        self.objective.observed.targets_per_row = count;
        self
    }

    /// A known part of each row's score, such as the logarithm of its exposure.
    pub fn offsets(mut self, offsets: impl Into<Vec<f64>>) -> Self {
        self.objective.observed.offsets = Some(offsets.into().into());
        self
    }

    /// For [`Loss::Cox`]: whether each row's time is that of an event, and not of censoring.
    pub fn events(mut self, events: impl Into<Vec<bool>>) -> Self {
        self.events = Some(events.into());
        self
    }

    /// Whether to fit an intercept, which is never penalised or bounded.
    pub fn intercept(mut self, intercept: bool) -> Self {
        self.objective.penalties.intercept = intercept;
        self
    }

    /// A weight for each row's loss; 0 leaves the row out.
    pub fn weights(mut self, weights: impl Into<Vec<f64>>) -> Self {
        self.objective.observed.weights = Some(weights.into().into());
        self
    }

    /// A further factor on each row's weight, by its class.
    pub fn class_weights(mut self, class_weights: ClassWeights) -> Self {
        self.class_weights = Some(class_weights);
        self
    }

    /// Whether the penalties act on each coefficient times its column's weighted standard deviation.
    /// Coefficients and bounds stay in the original units, and sparse data stays sparse.
    pub fn standardize(mut self, standardize: bool) -> Self {
        self.standardize = standardize;
        self
    }

    /// A factor for each column, which multiplies its l1 and l2 terms or its custom penalty.
    pub fn penalty_factors(mut self, factors: impl Into<Vec<f64>>) -> Self {
        self.objective.penalties.factors = PerColumn::Each(factors.into().into());
        self
    }

    /// A penalty of your own on every coefficient, in place of the built-in penalties and bounds.
    pub fn custom_penalty(mut self, penalty: Arc<dyn CustomPenalty>) -> Self {
        self.objective.penalties.shape = Some(Arc::new(penalty));
        self.objective.penalties.is_custom = true;
        self
    }

    /// MCP or SCAD in place of the l1 term, whose weight sets λ. The loss must be smooth. A penalty
    /// factor multiplies its column's λ.
    pub fn concave(self, concave: Concave) -> Self {
        Self { concave: Some(concave), ..self }
    }

    /// The γ of a [`concave`](Self::concave) penalty, which is flat from γλ on.
    pub fn gamma(self, gamma: f64) -> Self {
        Self { gamma: Some(gamma), ..self }
    }

    /// What messages call the classes, in the order of their labels.
    #[doc(hidden)]
    pub fn class_names(mut self, names: impl Into<Vec<String>>) -> Self {
        self.objective.observed.class_names = names.into().into();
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
        self.is_of_one_rank = true;
        self
    }

    /// Whether a [`Fitter`](crate::Fitter) gives each of a row's targets a run and a solution of its own.
    pub fn separate_targets(self, are_targets_separate: bool) -> Self {
        Self { are_targets_separate, ..self }
    }

    /// Whether a class may have no weight. Its intercept would have no optimum, so there must be none.
    pub fn weightless_classes(self, may_classes_weigh_nothing: bool) -> Self {
        Self { may_classes_weigh_nothing, ..self }
    }

    /// Adds a last column of ones, whose penalty has this factor: the intercept of LIBLINEAR. It
    /// cannot be combined with groups, standardising or an [`intercept`](Self::intercept). A list of
    /// [`penalty_factors`](Self::penalty_factors) with an entry for that column overrides this factor.
    pub fn penalised_ones(mut self, factor: f64) -> Self {
        self.objective.penalties.columns += 1;
        self.ones_factor = factor;
        self
    }

    /// Checks the problem. Messages count rows and columns from 1.
    ///
    /// # Errors
    ///
    /// [`Error::InvalidProblem`](crate::Error) or [`Error::Scale`](crate::Error), naming the first fault.
    pub fn build(self) -> Result<Problem> {
        let Self { source, shape: (rows, columns), mut objective, class_weights, .. } = self;
        let nonzeros = match &source {
            Source::Unchecked(matrix) => matrix.nnz(),
            Source::Checked(design) => design.as_ref().map_or(0, Design::nonzeros),
        };
        let team = &ScopedThreads::new(self.threads, nonzeros);
        let _stage = team.enter(Stage::Validation);
        let Objective { loss, observed, penalties, .. } = &mut objective;
        require!(rows > 0 && columns > 0, InvalidProblem, "the matrix is {rows} by {columns}");
        match penalties.bounds {
            PerColumn::Same(_) => penalties.bounds = PerColumn::Same(self.bounds),
            PerColumn::Each(_) => {
                require!(
                    self.bounds == Bounds::OPEN,
                    InvalidProblem,
                    "bounds for each column replace those for all; set one or the other"
                );
            }
        }
        if let Some(size) = self.group_size {
            require!(size > 0, InvalidProblem, "the group size must be at least 1");
            penalties.groups = Some((0..columns).map(|column| column / size).collect());
        }
        let is_plain = !penalties.intercept && !self.standardize && penalties.groups.is_none();
        require!(
            penalties.columns == columns || penalties.columns == columns + 1 && is_plain,
            InvalidProblem,
            "a penalised column of ones cannot be combined with another, an intercept, groups or standardising"
        );
        match penalties.factors.listed() {
            _ if penalties.columns == columns => {}
            Some(factors) if factors.len() == columns => {
                let factors = factors.iter().copied().chain([self.ones_factor]);
                penalties.factors = PerColumn::Each(factors.collect());
            }
            None if self.ones_factor != 1.0 => {
                let factors = std::iter::repeat_n(1.0, columns).chain([self.ones_factor]);
                penalties.factors = PerColumn::Each(factors.collect());
            }
            _ => {}
        }
        check_loss(loss)?;
        check_target_count(loss, observed, rows)?;
        if observed.targets_per_row > 1 {
            observed.targets = transposed(&observed.targets, observed.targets_per_row);
        }
        check_rows(loss, observed, rows)?;
        arrange(loss, observed, self.events)?;
        require!(
            self.is_of_one_rank || observed.total_weight() > 0.0,
            InvalidProblem,
            "every weight is 0"
        );
        if loss.is_classification() && !self.is_of_one_rank {
            observed.classify(class_weights.as_ref())?;
            if !self.may_classes_weigh_nothing || penalties.intercept {
                observed.check_class_weights()?;
            }
        } else {
            require!(
                class_weights.is_none(),
                InvalidProblem,
                "class weights need a loss for classes"
            );
        }
        let is_multinomial = matches!(loss, Loss::Multinomial);
        penalties.outputs = match () {
            () if is_multinomial => observed.classes.len(),
            () if self.are_targets_separate => 1,
            () => observed.targets_per_row,
        };
        require!(
            penalties.outputs == 1
                || u32::try_from((rows.max(columns) + 1).saturating_mul(penalties.outputs + 1))
                    .is_ok(),
            InvalidProblem,
            "{} outputs are too many for a matrix of {rows} by {columns}",
            penalties.outputs
        );
        require!(
            self.gamma.is_none() || self.concave.is_some(),
            InvalidProblem,
            "gamma applies only to a concave penalty"
        );
        if let Some(concave) = self.concave {
            require!(
                loss.is_smooth(),
                InvalidProblem,
                "a concave penalty needs a smooth loss, and the {} loss has a kink",
                loss.name().unwrap_or("custom")
            );
            require!(
                !penalties.is_custom,
                InvalidProblem,
                "a custom penalty cannot be combined with a concave one"
            );
            let gamma = self.gamma.unwrap_or(concave.default_gamma());
            penalties.shape =
                Some(Arc::new(FoldedConcave::new(concave, gamma, observed.total_weight())?));
        }
        check_penalties(penalties)?;
        check_fit(loss, observed, penalties.intercept)?;
        let design = match source {
            Source::Unchecked(matrix) => Design::of_matrix(matrix, team),
            Source::Checked(design) => design,
        }?;
        check_entries(&design, team)?;
        if self.standardize {
            penalties.scales = PerColumn::Each(column_scales(&design, observed, team));
        }
        Ok(Problem { design, objective, preparation: Arc::new(team.stages.take()) })
    }
}

/// Converts validated observations to the datafit's representation: attaches Cox events, and folds
/// offsets into the targets where the loss allows it.
fn arrange(loss: &Loss, observed: &mut Observations, events: Option<Vec<bool>>) -> Result<()> {
    let rows = observed.len();
    let is_cox = matches!(loss, Loss::Cox { .. });
    require!(
        events.is_some() || !is_cox,
        InvalidProblem,
        "the cox loss needs each row's event or censoring"
    );
    require!(events.is_none() || is_cox, InvalidProblem, "events apply only to the cox loss");
    if let Some(events) = events {
        check_count(events.len(), "events", rows, "row")?;
        observed.targets = tied_times(&observed.targets).into();
        observed.events = Some(Arc::new(Events::new(events, &observed.targets)));
    }
    if let Some(offsets) = observed.offsets.take_if(|_| loss.depends_on_residual_alone()) {
        let pairs = observed.targets.iter().zip(offsets.iter().cycle());
        observed.targets = pairs.map(|(target, offset)| target - offset).collect();
    }
    // The multinomial loss is invariant to an offset common to all classes.
    observed.offsets.take_if(|_| matches!(loss, Loss::Multinomial));
    Ok(())
}
