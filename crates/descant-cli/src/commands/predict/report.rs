//! How good the predictions are, by the measures that suit the loss.

use descant::{Loss, Measure, SurvivalLists, stratified_concordance};
use descant_io::{ModelFile, Side, Targets};
use serde::Serialize;

use super::lists::RowValues;
use crate::flags::labels;
use crate::output::{aligned_lines, count, first_few, precise};

#[derive(Serialize)]
pub struct Report<'a> {
    rows: usize,
    #[serde(skip_serializing_if = "Option::is_none")]
    accuracy: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    rmse: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    loss: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    deviance: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    concordance: Option<f64>,
    #[serde(skip_serializing_if = "<[String]>::is_empty")]
    labels: &'a [String],
}

/// Weighted running totals over the rows that have targets.
pub struct Metrics<'a> {
    saved: &'a ModelFile,
    /// The total weight of the rows counted.
    weight: f64,
    correct: f64,
    /// The number of rows whose label is not a class of the model.
    pub unknown_labels: usize,
    /// The Euclidean norm of the prediction errors.
    error_norm: f64,
    /// The summed loss, or NaN once the loss is undefined for some row.
    loss: f64,
    /// Every row's time, score and lists for the concordance of a Cox model, which compares all pairs.
    times: Vec<f64>,
    scores: Vec<f64>,
    lists: RowValues,
}

impl<'a> Metrics<'a> {
    pub fn new(saved: &'a ModelFile) -> Self {
        Self {
            saved,
            weight: 0.0,
            correct: 0.0,
            unknown_labels: 0,
            error_norm: 0.0,
            loss: 0.0,
            times: vec![],
            scores: vec![],
            lists: RowValues::default(),
        }
    }

    pub fn add_labels(&mut self, scores: &[f64], targets: &Targets, lists: &RowValues) {
        let model = &self.saved.model;
        let rows = scores.chunks(model.predictors().len()).zip(self.saved.classes_of(targets));
        for (row, (scores, class)) in rows.enumerate().filter(|(row, _)| lists.weight(*row) > 0.0) {
            let weight = lists.weight(row);
            self.weight += weight;
            self.correct += weight * f64::from(model.class(scores) == class);
            self.unknown_labels += usize::from(class.is_none());
            let logs = class.zip(model.log_probabilities(scores));
            self.loss -= weight * logs.map_or(f64::NAN, |(class, logs)| logs[class]);
        }
    }

    /// Adds regression rows. `targets` is row-major, like `scores`.
    pub fn add_numbers(&mut self, scores: &[f64], targets: &[f64], lists: &RowValues) {
        let model = &self.saved.model;
        if let Loss::Cox { .. } = model.loss() {
            if lists.get(Side::Events).is_some() {
                self.times.extend(targets);
                self.scores.extend(scores);
                self.lists.append(lists);
            }
            return;
        }
        let width = model.predictors().len();
        let rows = scores.chunks(width).zip(targets.chunks(width)).enumerate();
        for (row, (scores, targets)) in rows.filter(|(row, _)| lists.weight(*row) > 0.0) {
            let weight = lists.weight(row);
            self.weight += weight;
            for (&score, &target) in scores.iter().zip(targets) {
                self.error_norm =
                    self.error_norm.hypot(weight.sqrt() * (model.mean(score) - target));
                self.loss += weight * model.regression_loss(score, target).unwrap_or(f64::NAN);
            }
        }
    }

    fn concordance(&self) -> Option<f64> {
        let events =
            Vec::from_iter(self.lists.get(Side::Events)?.iter().map(|&event| event == 1.0));
        let strata = self.lists.get(Side::Strata).map(|strata| labels(strata.to_vec()));
        let mut lists = SurvivalLists::default();
        lists.strata = strata.as_deref();
        lists.entry_times = self.lists.get(Side::EntryTimes);
        lists.weights = self.lists.get(Side::Weights);
        stratified_concordance(&self.times, &events, &self.scores, &lists)
    }

    pub fn report(&self, rows: usize) -> Report<'a> {
        let (ModelFile { model, labels, .. }, weight) = (self.saved, self.weight);
        let loss = Some(self.loss / weight).filter(|loss| loss.is_finite());
        let errors = weight * model.predictors().len() as f64;
        Report {
            rows,
            accuracy: (weight > 0.0 && !labels.is_empty()).then(|| self.correct / weight),
            rmse: (weight > 0.0 && labels.is_empty()).then(|| self.error_norm / errors.sqrt()),
            loss,
            deviance: loss.filter(|_| Measure::Deviance.suits(model.loss())).map(|loss| 2.0 * loss),
            concordance: self.concordance(),
            labels,
        }
    }
}

impl Report<'_> {
    /// The report as text. The mean loss and the deviance appear only for losses where they are the
    /// customary measure.
    pub fn summary(&self, loss: &Loss) -> String {
        let shows_deviance =
            matches!(loss, Loss::Poisson | Loss::Gamma | Loss::Tweedie { .. } | Loss::Multinomial);
        let shows_loss = matches!(loss, Loss::Quantile { .. } | Loss::EpsilonInsensitive { .. });
        let lines = [
            ("rows", Some(count(self.rows))),
            ("classes", (!self.labels.is_empty()).then(|| first_few(self.labels))),
            ("accuracy", self.accuracy.map(|fraction| format!("{:.2}%", 100.0 * fraction))),
            ("RMSE", self.rmse.map(precise)),
            ("mean loss", self.loss.filter(|_| shows_loss).map(precise)),
            ("deviance", self.deviance.filter(|_| shows_deviance).map(precise)),
            ("concordance", self.concordance.map(precise)),
        ];
        aligned_lines(lines.into_iter().filter_map(|(name, value)| Some((name, value?))))
    }
}
