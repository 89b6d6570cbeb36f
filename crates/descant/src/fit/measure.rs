//! What a fold's held-out rows are judged by.

use super::concordance::{Ranked, weighted_concordance};
use super::model::{chosen_class, log_sum_exp};
use crate::problem::datafit::losses::Loss;
use crate::problem::objective::Objective;

/// What cross-validation chooses a point by. Each is a weighted mean over a fold's rows or pairs.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Measure {
    /// The problem's own loss. For Cox's it is what the rows add to that of the training rows.
    #[default]
    Loss,
    /// Twice that, where it is a negative log likelihood.
    Deviance,
    /// The distance of the predicted mean from the target.
    AbsoluteError,
    /// The share of the rows whose class is chosen.
    Accuracy,
    /// The area under the ROC curve. Of several classes it is the mean of each against the rest.
    Auc,
    /// Harrell's [`concordance`](crate::concordance), for the Cox loss.
    Concordance,
}

impl Measure {
    /// Each with its name on the command line.
    #[doc(hidden)]
    pub const NAMED: &[(&str, Self)] = &[
        ("loss", Self::Loss),
        ("deviance", Self::Deviance),
        ("absolute-error", Self::AbsoluteError),
        ("accuracy", Self::Accuracy),
        ("auc", Self::Auc),
        ("concordance", Self::Concordance),
    ];

    /// Its entry in [`NAMED`](Self::NAMED).
    pub fn name(self) -> &'static str {
        Self::NAMED.iter().find(|named| named.1 == self).map_or("", |named| named.0)
    }

    /// Whether it can judge a model of this loss.
    pub fn suits(self, loss: &Loss) -> bool {
        let is_cox = matches!(loss, Loss::Cox { .. });
        match self {
            Self::Loss => true,
            Self::Deviance => {
                matches!(loss, Loss::Squared | Loss::Logistic)
                    || loss.is_coupled()
                    || loss.variance_power().is_some()
            }
            Self::AbsoluteError => !loss.is_classification() && !is_cox,
            Self::Accuracy | Self::Auc => loss.is_classification(),
            Self::Concordance => is_cox,
        }
    }

    /// Whether more is better.
    pub fn is_maximised(self) -> bool {
        matches!(self, Self::Accuracy | Self::Auc | Self::Concordance)
    }

    /// What the mean loss is multiplied by, if that is all that it takes.
    pub(super) fn loss_factor(self) -> Option<f64> {
        match self {
            Self::Loss => Some(1.0),
            Self::Deviance => Some(2.0),
            _ => None,
        }
    }

    /// Any other measure of some rows. `scores` has those of the rows for each output or class in
    /// turn, without offsets. `None` if the rows have no pair to compare.
    pub(super) fn of_scores(
        self,
        objective: &Objective,
        rows: &[usize],
        scores: &[f64],
    ) -> Option<f64> {
        let (Objective { loss, observed, .. }, count) = (objective, scores.len() / rows.len());
        let own = |place: usize| {
            let offset = observed.offset(rows[place]);
            Vec::from_iter(scores[place..].iter().step_by(rows.len()).map(|score| score + offset))
        };
        let each = || (0..rows.len()).map(|place| (rows[place], own(place)));
        let mean = |term: &dyn Fn(usize, &[f64]) -> f64| {
            let counted = each().filter(|(row, _)| observed.weight(*row) > 0.0);
            let sum: f64 = counted.map(|(row, own)| observed.weight(row) * term(row, &own)).sum();
            Some(sum / rows.iter().map(|&row| observed.weight(row)).sum::<f64>())
        };
        let ranked = |row: usize, time: f64, is_event: bool, score: f64| Ranked {
            time,
            is_event,
            score,
            weight: observed.weight(row),
        };
        // The rows of the class are events that come before all others.
        let area = |output: usize| {
            let rows = each().map(|(row, own)| {
                let is_member = observed.class_of(row) == if count == 1 { 1 } else { output };
                let total = if loss.is_coupled() { log_sum_exp(&own) } else { 0.0 };
                ranked(row, f64::from(!is_member), is_member, own[output] - total)
            });
            weighted_concordance(rows.collect())
        };
        match self {
            Self::Accuracy => {
                mean(&|row, own| f64::from(chosen_class(own) == observed.class_of(row)))
            }
            Self::Auc => {
                let areas = Vec::from_iter((0..count).filter_map(area));
                (!areas.is_empty()).then(|| areas.iter().sum::<f64>() / areas.len() as f64)
            }
            Self::Concordance => {
                let rows = each()
                    .map(|(j, own)| ranked(j, observed.targets[j], observed.is_event(j), own[0]));
                weighted_concordance(rows.collect())
            }
            _ => mean(&|row, own| {
                let targets = observed.targets[row..].iter().step_by(observed.len());
                own.iter().zip(targets).map(|(&s, b)| (loss.mean(s) - b).abs()).sum::<f64>()
                    / count as f64
            }),
        }
    }
}
