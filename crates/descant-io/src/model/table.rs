//! A model's coefficients by name.

use std::collections::BTreeSet;

use descant::Interval;

use super::ModelFile;
use crate::Side;

/// One coefficient of a model.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct TableRow {
    /// The column's name, or else its index in the training file; or `(intercept)`.
    pub term: String,
    /// The class or target, if the model has several predictors.
    pub output: Option<String>,
    /// The coefficient, in the data's own units.
    pub coefficient: f64,
    /// The coefficient's standard error and confidence interval, if they were estimated.
    pub interval: Option<Interval>,
}

impl TableRow {
    /// The [`term`](Self::term) of an intercept.
    pub const INTERCEPT: &str = "(intercept)";
    /// The headings of [`figures`](Self::figures).
    #[doc(hidden)]
    pub const FIGURES: [&str; 5] = ["std_error", "lower", "upper", "p_value", "selected"];

    /// The fields of [`interval`](Self::interval), in the order of [`FIGURES`](Self::FIGURES).
    #[doc(hidden)]
    pub fn figures(&self) -> [Option<f64>; 5] {
        self.interval.map_or([None; 5], |own| {
            [own.std_error, Some(own.lower), Some(own.upper), own.p_value, own.selected]
        })
    }
}

impl ModelFile {
    /// For each predictor in turn, its intercept if it has one, and then every column's
    /// coefficient.
    pub fn table(&self) -> impl Iterator<Item = TableRow> {
        let outputs = self.output_names();
        let is_several = outputs.len() > 1;
        let predictors = self.model.predictors().iter().zip(outputs).enumerate();
        predictors.flat_map(move |(place, (predictor, output))| {
            let uncertainty = self.uncertainty.get(place);
            // A bootstrap lists only the columns that some refit used.
            let is_bootstrap = self.problem.bootstrap.is_some();
            let mut unused = Interval::default();
            unused.selected = Some(0.0);
            let output = is_several.then_some(output);
            let intercept = TableRow {
                term: TableRow::INTERCEPT.to_owned(),
                output: output.clone(),
                coefficient: predictor.intercept(),
                interval: uncertainty.and_then(|own| own.intercept),
            };
            let has_intercept = self.problem.intercept || intercept.coefficient != 0.0;
            let mut nonzeros = predictor.nonzeros().peekable();
            let row = move |column: usize| TableRow {
                term: self.column_name(column),
                output: output.clone(),
                coefficient: nonzeros.next_if(|entry| entry.0 == column).map_or(0.0, |x| x.1),
                interval: (uncertainty.and_then(|own| own.columns.get(&column).copied()))
                    .or(is_bootstrap.then_some(unused))
                    .filter(|_| uncertainty.is_some_and(|own| !own.undetermined.contains(&column))),
            };
            has_intercept.then_some(intercept).into_iter().chain((0..predictor.columns()).map(row))
        })
    }

    /// The names of the columns whose coefficients some predictor's uncertainty calls undetermined.
    #[doc(hidden)]
    pub fn undetermined_terms(&self) -> Vec<String> {
        let columns =
            BTreeSet::from_iter(self.uncertainty.iter().flat_map(|own| &own.undetermined));
        columns.into_iter().map(|&column| self.column_name(column)).collect()
    }

    fn column_name(&self, column: usize) -> String {
        let index = || (column + self.index_base as usize).to_string();
        self.column_names
            .as_ref()
            .and_then(|names| names.get(column).cloned())
            .unwrap_or_else(index)
    }

    /// What each predictor is for: its class's label, or its target's name or number.
    #[doc(hidden)]
    pub fn output_names(&self) -> Vec<String> {
        let count = self.model.predictors().len();
        let further = self.side_columns.iter().filter(|side| side.0 == Side::Target);
        let targets = self.target_name.iter().chain(further.map(|side| &side.1));
        match Vec::from_iter(targets.cloned()) {
            _ if self.labels.len() >= count => self.labels[self.labels.len() - count..].to_vec(),
            targets if targets.len() == count => targets,
            _ => (1..=count).map(|number| number.to_string()).collect(),
        }
    }
}
