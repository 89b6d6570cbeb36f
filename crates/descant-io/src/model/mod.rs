//! Model files: a fitted model, with what is needed to predict with it or to resume its run.

mod batch;
mod coefficients;
mod consistency;
mod document;
mod inference;
mod liblinear;
mod statement;
mod streaming;
mod table;

use std::path::Path;

use descant::{
    Baseline, Bootstrap, Fit, Loss, Model, PathPoint, Penalty, Problem, Solution, Uncertainty,
};

use crate::dataset::Dataset;
use crate::decimal::Decimals;
use crate::plink::Variants;
use crate::terms::resolved::Terms;
use crate::text::spelled_number;
use crate::{Error, OutputFile, Result, Schema, Side, Targets};
pub use batch::{Batch, KeptColumn, Mismatch};
pub use statement::{Outcome, Statement};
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

    /// Computes a Cox model's baseline hazards on its training problem, and does nothing for other
    /// losses. Unnamed strata are named 0, 1, 2 … in the order of their labels.
    ///
    /// # Errors
    ///
    /// If the model does not suit the problem.
    #[doc(hidden)]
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

    /// Takes the model, the weights and the outcome of a point on a path of this penalty. Any
    /// baseline hazards must then be [added](Self::add_baselines) again.
    #[doc(hidden)]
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
    #[doc(hidden)]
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

    /// Moves the column names, schema, terms and other metadata out of the training data, so that
    /// the model reads new files in the same way.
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

fn class_count(model: &Model) -> usize {
    if model.loss().is_classification() { model.predictors().len().max(2) } else { 0 }
}
