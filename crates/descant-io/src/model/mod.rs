//! Model files: a fitted model, with what it takes to apply it to another file or to resume its run.

mod batches;
mod document;
mod liblinear;

use descant::Model;
use serde::{Deserialize, Serialize};

pub use batches::{Batch, Mismatch};

/// The content of a model file, which is also what a checkpoint holds.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct ModelFile {
    /// The loss and the coefficients.
    pub model: Model,
    /// The classes' labels as they were spelled in training, ascending; none in a regression.
    pub labels: Vec<String>,
    /// One for each column, if the training table had a header.
    pub column_names: Option<Vec<String>>,
    /// The training table's target column: its name, or failing that its number.
    pub target_name: Option<String>,
    /// The number that the training file gave its first column.
    pub index_base: u32,
    /// The rest of the problem that was solved.
    pub problem: Statement,
    /// How far the run had come.
    pub outcome: Option<Outcome>,
}

/// A record of a problem's settings, each named after its flag. Predicting needs none of them.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Statement {
    /// The weight of ‖x‖₁.
    pub l1: f64,
    /// The weight of ‖x‖²/2.
    pub l2: f64,
    /// The weight of the sum of the groups' norms.
    pub group_l2: f64,
    /// The lower bound, if it is finite.
    pub lower: Option<f64>,
    /// The upper bound, if it is finite.
    pub upper: Option<f64>,
    /// Whether an intercept was fitted.
    pub intercept: bool,
    /// Whether the penalties acted on standardised columns.
    pub standardize: bool,
    /// The size of consecutive groups.
    pub group_size: Option<usize>,
    /// The name of the file of groups.
    pub groups: Option<String>,
    /// The name of the file of weights.
    pub weights: Option<String>,
    /// The name of the file of penalty factors.
    pub penalty_factors: Option<String>,
    /// The class weights, as the flag spelled them.
    pub class_weights: Option<String>,
}

/// The state of the run when its model was saved.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Outcome {
    /// As in the JSON report, or `running` in a checkpoint.
    pub status: String,
    /// Summed over the predictors.
    pub objective: Option<f64>,
    /// Summed over the predictors.
    pub gap: Option<f64>,
}

impl ModelFile {
    /// A file for data with unnamed columns that count from 1, with classes labelled 0, 1, 2 …
    pub fn new(model: Model) -> Self {
        Self {
            labels: (0..class_count(&model)).map(|class| class.to_string()).collect(),
            model,
            column_names: None,
            target_name: None,
            index_base: 1,
            problem: Statement::default(),
            outcome: None,
        }
    }
}

fn class_count(model: &Model) -> usize {
    if model.loss().is_classification() { model.predictors().len().max(2) } else { 0 }
}
