//! Predicting with fitted coefficients.

use std::collections::HashMap;
use std::ops::Range;
use std::sync::{Arc, OnceLock};

use crate::error::{Result, require};
use crate::linalg::design::SparseMatrix;
use crate::problem::datafit::losses::Loss;
use crate::problem::predictor::Predictor;
use crate::problem::validation::check_loss;

/// A loss with its predictors: one, or one for each target, each class of the multinomial loss, or
/// each of three or more classes of another loss.
///
/// Classes are numbered from 0 in the order of their labels, as in [`Problem::classes`](crate::Problem::classes).
#[derive(Clone, Debug)]
pub struct Model {
    loss: Loss,
    predictors: Vec<Predictor>,
    by_column: Arc<OnceLock<ByColumn>>,
}

/// A sparse index of the coefficients by column, for scoring. Its size is O(nonzeros).
#[derive(Debug)]
struct ByColumn {
    /// For each column with a nonzero coefficient, its range in `entries`.
    ranges: HashMap<u32, Range<usize>>,
    /// `(column, predictor index, coefficient)`, sorted by column.
    entries: Vec<(u32, u32, f64)>,
}

impl Model {
    /// A model from its parts; [`Fit::model`](crate::Fit::model) makes one from a fit. A predictor
    /// of several outputs is [split](Predictor::split).
    ///
    /// # Errors
    ///
    /// [`Error::InvalidProblem`](crate::Error) if the loss's parameter is out of range, the number of
    /// predictors does not suit it, or their numbers of columns differ.
    pub fn new(loss: Loss, predictors: Vec<Predictor>) -> Result<Self> {
        check_loss(&loss)?;
        let model = Self::unchecked(loss, &predictors);
        let Self { loss, predictors, .. } = &model;
        let count = predictors.len();
        let (suits, rule) = match loss {
            Loss::Multinomial => (count > 1, "one for each of 2 or more classes"),
            Loss::Cox { .. } => (count == 1, "one"),
            _ if loss.is_classification() => {
                (count == 1 || count > 2, "one, or one for each of 3 or more classes")
            }
            _ => (count > 0, "one for each target"),
        };
        require!(suits, InvalidProblem, "there are {count} predictors, but a model has {rule}");
        require!(
            predictors.iter().all(|predictor| predictor.columns == predictors[0].columns),
            InvalidProblem,
            "the predictors differ in their numbers of columns"
        );
        Ok(model)
    }

    pub(super) fn unchecked(loss: Loss, predictors: &[Predictor]) -> Self {
        let predictors = predictors.iter().flat_map(Predictor::split).collect();
        Self { loss, predictors, by_column: Arc::default() }
    }

    /// The loss that the model was fitted with.
    pub fn loss(&self) -> &Loss {
        &self.loss
    }

    /// The model's predictors, in the order of the targets or classes.
    pub fn predictors(&self) -> &[Predictor] {
        &self.predictors
    }

    /// The number of columns that the model was fitted to.
    pub fn columns(&self) -> usize {
        self.predictors.first().map_or(0, Predictor::columns)
    }

    /// The scores of the matrix's rows, in row-major order: one for each row and predictor. Columns
    /// that the matrix lacks count as 0, and columns that the model lacks are ignored. The scores
    /// do not include offsets.
    pub fn scores(&self, matrix: &SparseMatrix) -> Vec<f64> {
        let intercepts: Vec<f64> = self.predictors.iter().map(Predictor::intercept).collect();
        let mut scores = intercepts.repeat(matrix.rows());
        let ByColumn { ranges, entries } = self.by_column.get_or_init(|| self.by_column());
        for (a, (row, column)) in matrix {
            for &(_, output, x) in &entries[ranges.get(&column).cloned().unwrap_or_default()] {
                scores[row as usize * intercepts.len() + output as usize] += a * x;
            }
        }
        scores
    }

    /// The class that one row's scores choose; `None` in a regression. Ties go to the lower class.
    pub fn class(&self, scores: &[f64]) -> Option<usize> {
        self.loss.is_classification().then(|| chosen_class(scores))
    }

    /// The target that a score predicts: the score itself, or its exponential for the Poisson,
    /// Gamma and Tweedie losses. For the Cox loss it is the score, the logarithm of a relative risk.
    pub fn mean(&self, score: f64) -> f64 {
        self.loss.mean(score)
    }

    /// The probability of each class, from one row's scores; `None` unless the loss is logistic or
    /// multinomial. Those of classes against the rest are scaled to sum to 1.
    pub fn probabilities(&self, scores: &[f64]) -> Option<Vec<f64>> {
        Some(self.log_probabilities(scores)?.into_iter().map(f64::exp).collect())
    }

    /// The logarithms of the [`probabilities`](Self::probabilities), accurate even where those
    /// underflow.
    pub fn log_probabilities(&self, scores: &[f64]) -> Option<Vec<f64>> {
        let log_sigmoid = |s: f64| s.min(0.0) - (-s.abs()).exp().ln_1p();
        let logs: Vec<f64> = match (&self.loss, scores) {
            (Loss::Multinomial, _) => scores.to_vec(),
            (Loss::Logistic, &[score]) => {
                return Some(vec![log_sigmoid(-score), log_sigmoid(score)]);
            }
            (Loss::Logistic, _) => scores.iter().copied().map(log_sigmoid).collect(),
            _ => return None,
        };
        let total = log_sum_exp(&logs);
        Some(logs.iter().map(|log| log - total).collect())
    }

    /// The loss of one score in a regression. `None` for classes, for the Cox loss, and for a
    /// target that the loss does not take.
    #[doc(hidden)]
    pub fn regression_loss(&self, score: f64, target: f64) -> Option<f64> {
        let loss = &self.loss;
        let is_valid_target =
            loss.smooth_formula().is_none_or(|loss| loss.target_fault(target).is_none());
        (is_valid_target && !loss.is_classification() && !loss.is_coupled())
            .then(|| loss.of_row(target, 1.0).value(score))
    }

    fn by_column(&self) -> ByColumn {
        let mut entries = Vec::new();
        for (output, predictor) in (0..).zip(&self.predictors) {
            entries.extend(predictor.entries.iter().map(|&(column, x)| (column, output, x)));
        }
        entries.sort_by_key(|&(column, ..)| column);
        let mut end = 0;
        let range = |run: &[(u32, u32, f64)]| {
            end += run.len();
            (run[0].0, end - run.len()..end)
        };
        ByColumn { ranges: entries.chunk_by(|a, b| a.0 == b.0).map(range).collect(), entries }
    }
}

/// The predicted class: 1 if a single score is positive, or else the first argmax of the scores.
pub(super) fn chosen_class(scores: &[f64]) -> usize {
    match scores {
        [score] => usize::from(*score > 0.0),
        _ => (0..scores.len()).rev().max_by(|&a, &b| scores[a].total_cmp(&scores[b])).unwrap_or(0),
    }
}

/// log Σ exp(sᵢ), computed as m + log Σ exp(sᵢ - m) with m = max sᵢ to avoid overflow.
pub(super) fn log_sum_exp(scores: &[f64]) -> f64 {
    let largest = scores.iter().copied().fold(f64::NEG_INFINITY, f64::max);
    largest + scores.iter().map(|score| (score - largest).exp()).sum::<f64>().ln()
}
