//! Model files: a fitted model, with what is needed to predict with it or to resume its run.

mod batch;
mod coefficients;
mod document;
mod inference;
mod liblinear;
mod streaming;
mod table;

use std::path::Path;

use descant::{
    Baseline, Bootstrap, Fit, Loss, Model, PathPoint, Penalty, Problem, Solution, Uncertainty,
};
use serde::{Deserialize, Serialize};

use crate::dataset::Dataset;
use crate::decimal::Decimals;
use crate::plink::Variants;
use crate::terms::resolved::Terms;
use crate::text::spelled_number;
use crate::{Error, OutputFile, Result, Schema, Side, Targets};
pub use batch::{Batch, KeptColumn, Mismatch};
pub use table::TableRow;

/// The content of a model file, which is also what a checkpoint holds.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct ModelFile {
    /// The loss and the coefficients.
    pub model: Model,
    /// The classes' labels as they were spelled in training, ascending; none in a regression.
    pub labels: Vec<String>,
    /// One name for each column, if the training table had a header or categories.
    pub column_names: Option<Vec<String>>,
    /// The training table's features, with their levels and means.
    pub schema: Option<Schema>,
    /// The training table's target column: its name, or failing that its number.
    pub target_name: Option<String>,
    /// The training table's columns that were neither features nor the first target.
    pub side_columns: Vec<(Side, String)>,
    /// The training table's columns that were not read. Predicting does not report them as unknown.
    pub columns_left_out: Vec<String>,
    /// The number that the training file gave its first column.
    pub index_base: u32,
    /// The training table's decimal mark, if it showed one.
    pub decimal: Option<char>,
    /// The rest of the problem that was solved.
    pub problem: Statement,
    /// How far the run had come.
    pub outcome: Option<Outcome>,
    /// For each predictor, its standard errors or bootstrap intervals; or none at all.
    pub uncertainty: Vec<Uncertainty>,
    /// The names of a Cox model's strata, if it has any.
    pub strata: Vec<String>,
    /// A Cox model's baseline hazard: one, or one for each stratum. A checkpoint has none.
    pub baselines: Vec<Baseline>,
    pub(crate) terms: Option<Terms>,
    pub(crate) variants: Option<Variants>,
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
    /// The name of the file of offsets.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub offsets: Option<String>,
    /// The name of the file of events.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub events: Option<String>,
    /// The name of the file of bounds for each column.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub bounds: Option<String>,
    /// Whether each feature's columns were one group.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub group_levels: bool,
    /// The name of the concave penalty in place of the l1 term.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub concave: Option<String>,
    /// That penalty's γ.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub gamma: Option<f64>,
    /// `sqrt-size`, or the name of the file of group weights.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub group_weights: Option<String>,
    /// For a point of a relaxed path, the share of the penalised fit in the coefficients.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub blend: Option<f64>,
    /// The kind of standard errors: `model` or `robust`.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub standard_errors: Option<String>,
    /// The number of refits behind the bootstrap's intervals.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub bootstrap: Option<usize>,
}

/// The state of the run when its model was saved.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Outcome {
    /// The status as in the JSON report, or `running` in a checkpoint.
    pub status: String,
    /// The objective, summed over the predictors.
    pub objective: Option<f64>,
    /// The duality gap, summed over the predictors.
    pub gap: Option<f64>,
}

impl ModelFile {
    /// A file for data with unnamed columns that count from 1, with classes labelled 0, 1, 2 …
    /// [`solved`](Self::solved) takes the labels and settings from a problem.
    pub fn new(model: Model) -> Self {
        Self {
            labels: (0..class_count(&model)).map(|class| class.to_string()).collect(),
            model,
            column_names: None,
            schema: None,
            target_name: None,
            side_columns: Vec::new(),
            columns_left_out: Vec::new(),
            index_base: 1,
            decimal: None,
            problem: Statement::default(),
            outcome: None,
            uncertainty: Vec::new(),
            strata: Vec::new(),
            baselines: Vec::new(),
            terms: None,
            variants: None,
        }
    }

    /// The file for a problem's solution, or for one of each class, as a [`Fit`] has.
    ///
    /// # Errors
    ///
    /// If the solutions do not suit the problem.
    pub fn solved(problem: &Problem, solutions: &[Solution]) -> Result<Self> {
        let predictors = solutions.iter().map(|solution| solution.predictor().clone()).collect();
        let model = Model::new(problem.loss().clone(), predictors)
            .map_err(|cause| Error::content(cause.to_string()))?;
        let fit = Fit::new(problem.loss().clone(), solutions.to_vec());
        let mut file = Self {
            labels: problem.classes().iter().map(f64::to_string).collect(),
            problem: Statement::of(problem),
            outcome: Some(Outcome {
                status: fit.status().to_string(),
                objective: Some(fit.objective()),
                gap: fit.gap(),
            }),
            ..Self::new(model)
        };
        file.add_baselines(problem)?;
        file.check().map(|()| file)
    }

    /// Gives a Cox model the baseline hazards of the problem that it solves, and leaves any other as it
    /// is. Strata without names are called by their places in the order of the labels, from 0.
    ///
    /// # Errors
    ///
    /// If the model does not suit the problem.
    pub fn add_baselines(&mut self, problem: &Problem) -> Result<()> {
        if let Loss::Cox { .. } = self.model.loss() {
            let baselines = problem.baselines(&self.model.predictors()[0]);
            self.baselines = baselines.map_err(|cause| Error::content(cause.to_string()))?;
            if self.strata.is_empty() && self.baselines.len() > 1 {
                self.strata = (0..self.baselines.len()).map(|place| place.to_string()).collect();
            }
        }
        Ok(())
    }

    /// Takes the model, the weights and the outcome of a point on a path of this penalty. Any baseline
    /// hazards must then be [added](Self::add_baselines) again.
    pub fn set_point(&mut self, penalty: Penalty, point: &PathPoint) {
        self.problem = self.problem.at(penalty, point);
        self.model = point.model();
        // A blend is the optimum of no objective.
        let fit = Some(&point.fit).filter(|_| point.relaxed.is_none());
        self.outcome = Some(Outcome {
            status: point.fit.status().to_string(),
            objective: fit.map(Fit::objective),
            gap: fit.and_then(Fit::gap),
        });
    }

    /// Takes the intervals of a bootstrap of this model, and keeps any standard errors.
    pub fn add_bootstrap(&mut self, bootstrap: &Bootstrap) {
        if bootstrap.refits > 0 {
            let mut earlier = std::mem::take(&mut self.uncertainty).into_iter();
            let join = |own: &Uncertainty| {
                earlier.next().unwrap_or_default().with_intervals_of(own.clone())
            };
            self.uncertainty = bootstrap.uncertainty.iter().map(join).collect();
            self.problem.bootstrap = Some(bootstrap.refits);
        }
    }

    /// Moves the columns' names, and all else that it takes to read other files alike, out of the
    /// data that the model was fitted to.
    pub fn take_metadata(&mut self, data: &mut Dataset) {
        self.column_names = data.column_names.take();
        self.target_name = data.target_name.take();
        self.schema = data.schema.take();
        self.terms = data.terms.take();
        self.variants = data.variants.take();
        if let Some(strata) = data.side_columns.iter().find(|side| !side.labels.is_empty()) {
            self.strata.clone_from(&strata.labels);
        }
        self.index_base = data.index_base;
        self.decimal = data.decimal;
        self.columns_left_out.clone_from(&data.columns_left_out);
        self.side_columns =
            data.side_columns.iter().map(|side| (side.side, side.name.clone())).collect();
    }

    /// For each row, the index of its label among the model's, by spelling or else by value.
    #[doc(hidden)]
    pub fn classes_of(&self, targets: &Targets) -> Vec<Option<usize>> {
        targets.places_by(&self.labels, |label| self.value_of(label))
    }

    /// A label's numeric value, parsed with the training table's decimal mark.
    fn value_of(&self, label: &str) -> Option<f64> {
        let mark = self.decimal.filter(|_| self.target_name.is_some());
        let stated = mark
            .and_then(|mark| Decimals::new(Some(mark), None).number(label.as_bytes(), 0).ok()?);
        stated.filter(|value| value.is_finite()).or_else(|| spelled_number(label))
    }

    /// Writes the file atomically: a failure leaves any earlier one whole.
    ///
    /// # Errors
    ///
    /// As for [`OutputFile`] and [`write`](Self::write).
    pub fn save(&self, path: impl AsRef<Path>) -> Result<()> {
        OutputFile::check(path.as_ref(), &[])?.write(|out| self.write(out))
    }
}

impl Statement {
    /// Records a problem's penalties, bounds and switches. The file names are left empty.
    pub fn of(problem: &Problem) -> Self {
        let (lower, upper) = problem.bounds();
        Self {
            l1: problem.penalty(Penalty::L1),
            l2: problem.penalty(Penalty::L2),
            group_l2: problem.penalty(Penalty::GroupL2),
            lower: lower.is_finite().then_some(lower),
            upper: upper.is_finite().then_some(upper),
            intercept: problem.has_intercept(),
            standardize: problem.is_standardized(),
            ..Self::default()
        }
    }

    /// The same record with the weights of a point on a path of this penalty.
    #[must_use]
    pub fn at(&self, penalty: Penalty, point: &PathPoint) -> Self {
        let blend = point.relaxed.as_ref().map(|relaxed| relaxed.blend);
        let mut statement = Self { l2: point.l2, blend, ..self.clone() };
        *match penalty {
            Penalty::L1 => &mut statement.l1,
            Penalty::L2 => &mut statement.l2,
            _ => &mut statement.group_l2,
        } = point.weight;
        statement
    }
}

fn class_count(model: &Model) -> usize {
    if model.loss().is_classification() { model.predictors().len().max(2) } else { 0 }
}
