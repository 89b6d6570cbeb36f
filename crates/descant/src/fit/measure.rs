//! The measures by which cross-validation scores held-out rows.

use super::concordance::{Ranked, weighted_concordance};
use super::model::{chosen_class, log_sum_exp};
use crate::problem::datafit::losses::Loss;
use crate::problem::objective::Objective;

/// What cross-validation chooses a point by. Each is a weighted mean over a fold's rows or pairs.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Measure {
    /// The problem's loss. For the Cox loss, the increase from adding the held-out rows to the
    /// training rows.
    #[default]
    Loss,
    /// Twice the loss, for losses that are negative log likelihoods.
    Deviance,
    /// The absolute difference between the predicted mean and the target.
    AbsoluteError,
    /// The fraction of rows whose class is predicted correctly.
    Accuracy,
    /// The area under the ROC curve. Of several classes it is the mean of each against the rest.
    Auc,
    /// Harrell's [`concordance`](crate::concordance), for the Cox loss, within its strata.
    Concordance,
}

impl Measure {
    /// Every measure with its command-line name.
    #[doc(hidden)]
    pub const NAMED: &[(&str, Self)] = &[
        ("loss", Self::Loss),
        ("deviance", Self::Deviance),
        ("absolute-error", Self::AbsoluteError),
        ("accuracy", Self::Accuracy),
        ("auc", Self::Auc),
        ("concordance", Self::Concordance),
    ];

    /// The measure's command-line name.
    pub fn name(self) -> &'static str {
        Self::NAMED.iter().find(|named| named.1 == self).map_or("", |named| named.0)
    }

    /// Whether this measure is defined for a model with this loss.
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

    /// Whether larger values of this measure are better.
    pub fn is_maximised(self) -> bool {
        matches!(self, Self::Accuracy | Self::Auc | Self::Concordance)
    }

    /// The factor c if this measure is c times the mean loss, and otherwise `None`.
    pub(super) fn loss_factor(self) -> Option<f64> {
        match self {
            Self::Loss => Some(1.0),
            Self::Deviance => Some(2.0),
            _ => None,
        }
    }

    /// Evaluates a measure that has no `loss_factor` on `rows`.
    ///
    /// `scores` holds those rows' scores, without offsets, for each output or class in turn.
    /// Returns `None` if a ranking measure finds no pair of rows to compare.
    pub(super) fn of_scores(
        self,
        objective: &Objective,
        rows: &[usize],
        scores: &[f64],
    ) -> Option<f64> {
        let Objective { loss, observed, .. } = objective;
        let outputs = scores.len() / rows.len();
        let scores_at = |index: usize| {
            let offset = observed.offset(rows[index]);
            Vec::from_iter(scores[index..].iter().step_by(rows.len()).map(|score| score + offset))
        };
        let scored_rows = || (0..rows.len()).map(|index| (rows[index], scores_at(index)));
        let mean = |term: &dyn Fn(usize, &[f64]) -> f64| {
            let counted = scored_rows().filter(|(row, _)| observed.weight(*row) > 0.0);
            let sum: f64 =
                counted.map(|(row, scores)| observed.weight(row) * term(row, &scores)).sum();
            Some(sum / rows.iter().map(|&row| observed.weight(row)).sum::<f64>())
        };
        let ranked = |row: usize, time: f64, is_event: bool, score: f64| Ranked {
            stratum: observed.events.as_ref().map_or(0, |events| events.stratum(row)),
            entry: observed.events.as_ref().map_or(f64::NEG_INFINITY, |events| events.entry(row)),
            time,
            is_event,
            score,
            weight: observed.weight(row),
        };
        // The AUC is the concordance index when the class's rows are events at time 0 and all other
        // rows are censored at time 1.
        let auc = |output: usize| {
            let rows = scored_rows().map(|(row, scores)| {
                let is_member = observed.class_of(row) == if outputs == 1 { 1 } else { output };
                let total = if loss.is_coupled() { log_sum_exp(&scores) } else { 0.0 };
                ranked(row, f64::from(!is_member), is_member, scores[output] - total)
            });
            weighted_concordance(rows.collect())
        };
        match self {
            Self::Accuracy => {
                mean(&|row, scores| f64::from(chosen_class(scores) == observed.class_of(row)))
            }
            Self::Auc => {
                let areas = Vec::from_iter((0..outputs).filter_map(auc));
                (!areas.is_empty()).then(|| areas.iter().sum::<f64>() / areas.len() as f64)
            }
            Self::Concordance => {
                let rows = scored_rows().map(|(j, scores)| {
                    ranked(j, observed.targets[j], observed.is_event(j), scores[0])
                });
                weighted_concordance(rows.collect())
            }
            _ => mean(&|row, scores| {
                let targets = observed.targets[row..].iter().step_by(observed.len());
                scores.iter().zip(targets).map(|(&s, b)| (loss.mean(s) - b).abs()).sum::<f64>()
                    / outputs as f64
            }),
        }
    }
}
