//! How good the predictions are, by the measures that suit the loss.

use descant::{Loss, Measure, concordance};
use descant_io::{ModelFile, Targets};
use serde::Serialize;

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

/// Running totals over the rows that have targets.
pub struct Metrics<'a> {
    saved: &'a ModelFile,
    /// The number of rows counted, or of target values in a regression.
    counted: usize,
    correct: usize,
    /// The number of rows whose label is not a class of the model.
    pub unknown_labels: usize,
    /// The Euclidean norm of the prediction errors.
    error_norm: f64,
    /// The summed loss, or NaN once the loss is undefined for some row.
    loss: f64,
    /// Times, events and scores for the concordance of a Cox model, which compares all pairs of
    /// rows.
    times: Vec<f64>,
    events: Vec<bool>,
    scores: Vec<f64>,
}

impl<'a> Metrics<'a> {
    pub fn new(saved: &'a ModelFile) -> Self {
        Self {
            saved,
            counted: 0,
            correct: 0,
            unknown_labels: 0,
            error_norm: 0.0,
            loss: 0.0,
            times: vec![],
            events: vec![],
            scores: vec![],
        }
    }

    pub fn add_labels(&mut self, scores: &[f64], targets: &Targets) {
        let model = &self.saved.model;
        for (scores, class) in
            scores.chunks(model.predictors().len()).zip(self.saved.classes_of(targets))
        {
            self.counted += 1;
            self.correct += usize::from(model.class(scores) == class);
            self.unknown_labels += usize::from(class.is_none());
            let logs = class.zip(model.log_probabilities(scores));
            self.loss -= logs.map_or(f64::NAN, |(class, logs)| logs[class]);
        }
    }

    /// Adds regression rows. `targets` is row-major, like `scores`.
    pub fn add_numbers(&mut self, scores: &[f64], targets: &[f64], events: Option<&[f64]>) {
        let model = &self.saved.model;
        if let Loss::Cox { .. } = model.loss() {
            for (row, &event) in events.unwrap_or_default().iter().enumerate() {
                self.times.push(targets[row]);
                self.events.push(event == 1.0);
                self.scores.push(scores[row]);
            }
            return;
        }
        for (&score, &target) in scores.iter().zip(targets) {
            self.counted += 1;
            self.error_norm = self.error_norm.hypot(model.mean(score) - target);
            self.loss += model.regression_loss(score, target).unwrap_or(f64::NAN);
        }
    }

    pub fn report(&self, rows: usize, rows_with_targets: usize) -> Report<'a> {
        let ModelFile { model, labels, .. } = self.saved;
        let counted = self.counted as f64;
        let loss = Some(self.loss / rows_with_targets as f64)
            .filter(|loss| counted > 0.0 && loss.is_finite());
        Report {
            rows,
            accuracy: (counted > 0.0 && !labels.is_empty()).then(|| self.correct as f64 / counted),
            rmse: (counted > 0.0 && labels.is_empty()).then(|| self.error_norm / counted.sqrt()),
            loss,
            deviance: loss.filter(|_| Measure::Deviance.suits(model.loss())).map(|loss| 2.0 * loss),
            concordance: concordance(&self.times, &self.events, &self.scores),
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
