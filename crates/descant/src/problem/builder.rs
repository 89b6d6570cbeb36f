//! Stating a problem, and checking it once.

use std::sync::Arc;

use super::classes::ClassWeights;
use super::functions::custom::CustomPenalty;
use super::functions::elastic::Elastic;
use super::loss::Loss;
use super::objective::Objective;
use super::standardize::standardize;
use super::statement::{Layout, Problem};
use crate::error::{Error, Result, require};
use crate::linalg::matrix::Matrix;

/// Numbers up to this size can be squared, multiplied by another and summed without overflow.
pub(crate) const LARGEST: f64 = 1e100;

/// Collects the parts of a [`Problem`]. Made by [`Problem::builder`].
#[must_use]
pub struct ProblemBuilder {
    /// Or what is wrong with it.
    matrix: Result<Matrix, String>,
    layout: Layout,
    rows: usize,
    objective: Objective,
    group_size: Option<usize>,
    class_weights: Option<ClassWeights>,
    standardize: bool,
    is_of_one_rank: bool,
}

impl ProblemBuilder {
    pub(crate) fn new(
        (matrix, layout): (Result<Matrix, String>, Layout),
        (rows, columns): (usize, usize),
        targets: Vec<f64>,
    ) -> Self {
        let objective = Objective {
            loss: Loss::Squared,
            targets: targets.into(),
            weights: None,
            elastic: Elastic::ZERO,
            custom_penalty: None,
            custom: None,
            penalty_factors: None,
            group_l2: 0.0,
            groups: None,
            intercept: false,
            columns,
            classes: [].into(),
            scales: None,
        };
        Self {
            matrix,
            layout,
            rows,
            objective,
            group_size: None,
            class_weights: None,
            standardize: false,
            is_of_one_rank: false,
        }
    }

    /// The loss; [`Loss::Squared`] by default.
    pub fn loss(mut self, loss: Loss) -> Self {
        self.objective.loss = loss;
        self
    }

    /// The weight of ‖x‖₁.
    pub fn l1(mut self, l1: f64) -> Self {
        self.objective.elastic.l1 = l1;
        self
    }

    /// The weight of ‖x‖²/2.
    pub fn l2(mut self, l2: f64) -> Self {
        self.objective.elastic.l2 = l2;
        self
    }

    /// The weight of the sum of the groups' norms. It needs [`groups`](Self::groups) or
    /// [`group_size`](Self::group_size).
    pub fn group_l2(mut self, group_l2: f64) -> Self {
        self.objective.group_l2 = group_l2;
        self
    }

    /// A label for each column; equal labels form a group. A group is updated as one block, with
    /// or without a penalty on its norm.
    pub fn groups(mut self, labels: impl Into<Vec<usize>>) -> Self {
        self.objective.groups = Some(labels.into().into());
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
        self.objective.elastic.lower = lower;
        self
    }

    /// An upper bound on every coefficient.
    pub fn upper(mut self, upper: f64) -> Self {
        self.objective.elastic.upper = upper;
        self
    }

    /// Whether to fit an intercept, which is never penalised or bounded.
    pub fn intercept(mut self, intercept: bool) -> Self {
        self.objective.intercept = intercept;
        self
    }

    /// A weight for each row's loss; 0 leaves the row out.
    pub fn weights(mut self, weights: impl Into<Vec<f64>>) -> Self {
        self.objective.weights = Some(weights.into().into());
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
        self.objective.penalty_factors = Some(factors.into().into());
        self
    }

    /// A penalty of your own on every coefficient, in place of the built-in penalties and bounds.
    pub fn custom_penalty(mut self, penalty: Arc<dyn CustomPenalty>) -> Self {
        self.objective.custom_penalty = Some(penalty);
        self
    }

    /// For one rank's rows, whose labels are ±1 already. They may all be the same, or weigh nothing.
    #[doc(hidden)]
    pub fn of_one_rank(mut self) -> Self {
        self.is_of_one_rank = true;
        self
    }

    /// Checks the problem. Messages count rows and columns from 1.
    ///
    /// # Errors
    ///
    /// [`Error::InvalidProblem`] or [`Error::Scale`], naming the first fault.
    pub fn build(self) -> Result<Problem> {
        let Self { matrix, layout, rows, mut objective, group_size, class_weights, .. } = self;
        let columns = objective.columns;
        require!(rows > 0 && columns > 0, InvalidProblem, "the matrix is {rows} by {columns}");
        if let Some(size) = group_size {
            require!(size > 0, InvalidProblem, "the group size must be at least 1");
            objective.groups = Some((0..columns).map(|column| column / size).collect());
        }
        check_penalties(&objective)?;
        check_rows(&objective, rows)?;
        let has_weight = self.is_of_one_rank || objective.total_weight() > 0.0;
        require!(has_weight, InvalidProblem, "every weight is 0");
        if objective.loss.is_classification() && !self.is_of_one_rank {
            objective.classify(class_weights.as_ref())?;
        } else {
            require!(
                class_weights.is_none(),
                InvalidProblem,
                "class weights need a loss for classes"
            );
        }
        let mut matrix = matrix
            .map_err(|cause| Error::InvalidProblem(format!("the matrix is malformed: {cause}")))?;
        check_entries(&matrix, layout)?;
        if self.standardize {
            objective.scales = Some(standardize(&mut matrix, layout, &objective).into());
        }
        Ok(Problem { matrix: Arc::new(matrix), layout, objective })
    }
}

pub(crate) fn check_number(value: f64, least: f64, name: impl Fn() -> String) -> Result<()> {
    require!(value.is_finite(), InvalidProblem, "{} is {value}, but must be finite", name());
    require!(value >= least, InvalidProblem, "{} is {value}, but must not be negative", name());
    require!(value.abs() <= LARGEST, Scale, "{} ({value:e})", name());
    Ok(())
}

fn check_list(values: &[f64], least: f64, name: &str, line: &str, lines: usize) -> Result<()> {
    let found = values.len();
    require!(found == lines, InvalidProblem, "there are {found} {name}s for {lines} {line}s");
    for (index, &value) in values.iter().enumerate() {
        check_number(value, least, || format!("the {name} of {line} {}", index + 1))?;
    }
    let largest = values.iter().fold(0.0, |largest: f64, value| largest.max(value.abs()));
    require!(largest == 0.0 || largest >= 1.0 / LARGEST, Scale, "the largest {name} ({largest:e})");
    Ok(())
}

pub(crate) fn check_penalties(objective: &Objective) -> Result<()> {
    let Elastic { l1, l2, lower, upper, .. } = objective.elastic;
    for (name, value) in [("l1", l1), ("l2", l2), ("group l2", objective.group_l2)] {
        check_number(value, 0.0, || format!("the {name} penalty"))?;
    }
    require!(lower < LARGEST, InvalidProblem, "the lower bound is {lower:e}");
    require!(upper > -LARGEST, InvalidProblem, "the upper bound is {upper:e}");
    require!(lower <= upper, InvalidProblem, "the lower bound {lower} is above the upper {upper}");
    let columns = objective.columns;
    if let Some(factors) = &objective.penalty_factors {
        check_list(factors, 0.0, "penalty factor", "column", columns)?;
    }
    match objective.groups.as_ref().map(|labels| labels.len()) {
        Some(found) => {
            require!(
                found == columns,
                InvalidProblem,
                "there are {found} group labels for {columns} columns"
            );
        }
        None => {
            require!(objective.group_l2 == 0.0, InvalidProblem, "a group penalty needs groups");
        }
    }
    let is_alone = objective.elastic == Elastic::ZERO && objective.group_l2 == 0.0;
    require!(
        objective.custom_penalty.is_none() || is_alone,
        InvalidProblem,
        "a custom penalty replaces the built-in penalties and bounds; set one or the other"
    );
    Ok(())
}

fn check_rows(objective: &Objective, rows: usize) -> Result<()> {
    check_list(&objective.targets, f64::MIN, "target", "row", rows)?;
    if let Some(weights) = &objective.weights {
        check_list(weights, 0.0, "weight", "row", rows)?;
    }
    let (name, value) = match &objective.loss {
        Loss::Huber { delta } => ("the Huber loss's delta", *delta),
        Loss::Custom(loss) => ("the custom loss's curvature bound", loss.curvature_bound()),
        _ => return Ok(()),
    };
    require!(value > 0.0, InvalidProblem, "{name} is {value}, but must be positive");
    check_number(value, 0.0, || name.to_owned())
}

fn check_entries(matrix: &Matrix, layout: Layout) -> Result<()> {
    let Some((outer, inner, value)) = matrix.find(|value| value.is_nan() || value.abs() > LARGEST)
    else {
        return Ok(());
    };
    let (row, column) = if layout == Layout::Rows { (outer, inner) } else { (inner, outer) };
    check_number(value, f64::MIN, || format!("the value in row {}, column {}", row + 1, column + 1))
}
