//! Cross-validation folds: the training rows and the held-out rows of each.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use rand::SeedableRng;
use rand::seq::SliceRandom;
use rand_xoshiro::Xoshiro256PlusPlus;

use crate::error::{Error, Result, require};
use crate::linalg::blocks::Blocks;
use crate::problem::datafit::observations::Observations;
use crate::problem::objective::Objective;
use crate::problem::statement::Problem;
use crate::problem::validation::check_fit;

/// One fold of a cross-validation. Rows count from 0.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Split {
    held_out: Vec<usize>,
    training: Option<Vec<usize>>,
}

impl Split {
    /// A fold that is scored on these rows, and trains on all others.
    pub fn holding_out(rows: impl Into<Vec<usize>>) -> Self {
        Self { held_out: rows.into(), training: None }
    }

    /// Trains on these rows alone, as for a series in time. A repeated row counts each time.
    #[must_use]
    pub fn training_on(self, rows: impl Into<Vec<usize>>) -> Self {
        Self { training: Some(rows.into()), ..self }
    }

    /// Folds that keep rows with equal labels together. Each label is a fold, unless `folds` gives
    /// their number: the largest groups then go first, each to the smallest fold.
    ///
    /// # Errors
    ///
    /// [`Error::InvalidSettings`] unless there are from 2 folds to one for each label.
    pub fn by_groups(labels: &[usize], folds: Option<usize>) -> Result<Vec<Self>> {
        let (rows, groups) = Blocks::from_labels(labels);
        let (count, folds) = (groups.len(), folds.unwrap_or(groups.len()));
        require!(
            (2..=count).contains(&folds),
            InvalidSettings,
            "there are {folds} folds, but must be from 2 to the {count} groups"
        );
        let mut groups = Vec::from_iter(groups.iter());
        if folds < count {
            groups.sort_by_key(|group| Reverse(group.len()));
        }
        let mut held_out = vec![Vec::new(); folds];
        let mut sizes = BinaryHeap::from_iter((0..folds).map(|fold| Reverse((0, fold))));
        for group in groups {
            let Some(mut smallest) = sizes.peek_mut() else { break };
            let Reverse((size, fold)) = &mut *smallest;
            *size += group.len();
            held_out[*fold].extend(rows[group].iter().map(|&row| row as usize));
        }
        held_out.iter_mut().for_each(|rows| rows.sort_unstable());
        Ok(held_out.into_iter().map(Self::holding_out).collect())
    }

    /// The rows on which the fold is scored.
    pub fn held_out(&self) -> &[usize] {
        &self.held_out
    }

    /// Fails unless the fold can be trained and scored. `number` counts from 1, for messages.
    pub(crate) fn check(&self, number: usize, whole: &Objective) -> Result<()> {
        let (observed, rows) = (&whole.observed, whole.observed.len());
        require!(
            self.held_out.iter().chain(self.training.iter().flatten()).all(|&row| row < rows),
            InvalidSettings,
            "fold {number} names a row beyond the {rows} that there are"
        );
        require!(
            self.held_out.iter().any(|&row| observed.weight(row) > 0.0),
            InvalidSettings,
            "fold {number} holds out no row that has any weight"
        );
        let mut totals = vec![0.0; observed.classes.len().max(1)];
        let weights = self.training_weights(observed);
        (0..rows).for_each(|row| totals[observed.class_of(row)] += weights[row]);
        let absent = totals.iter().position(|&total| total == 0.0);
        require!(
            absent.is_none(),
            InvalidProblem,
            "fold {number} is left with no rows{} to train on",
            absent.filter(|_| !observed.classes.is_empty()).map_or(String::new(), |class| format!(
                " of the class {}",
                observed.class_name(class)
            ))
        );
        check_fit(&whole.loss, &self.training_objective(whole).observed, whole.penalties.intercept)
            .map_err(|cause| {
                Error::InvalidProblem(format!("in the training rows of fold {number}, {cause}"))
            })
    }

    /// How often each row is among the training rows.
    fn counts(&self, rows: usize) -> Vec<f64> {
        let mut counts = vec![f64::from(self.training.is_none()); rows];
        match &self.training {
            Some(training) => training.iter().for_each(|&row| counts[row] += 1.0),
            None => self.held_out.iter().for_each(|&row| counts[row] = 0.0),
        }
        counts
    }

    /// The total weight of the held-out rows, if they are exactly the complement of the training
    /// rows.
    pub(crate) fn complement_weight(&self, observed: &Observations) -> Option<f64> {
        let mut counts = self.counts(observed.len());
        self.held_out.iter().for_each(|&row| counts[row] += 1.0);
        let weight = self.held_out.iter().map(|&row| observed.weight(row)).sum();
        counts.iter().all(|&count| count == 1.0).then_some(weight)
    }

    /// For each row, whether it is a training row.
    pub(crate) fn trains(&self, rows: usize) -> Vec<bool> {
        self.counts(rows).into_iter().map(|count| count > 0.0).collect()
    }

    /// Each row's weight, times how often it is among the training rows.
    fn training_weights(&self, observed: &Observations) -> Vec<f64> {
        let counts = self.counts(observed.len());
        counts.into_iter().enumerate().map(|(row, count)| count * observed.weight(row)).collect()
    }

    /// The objective on the training rows. Their weights are rescaled to the original total, which
    /// is equivalent to scaling every penalty to the fold's size.
    pub(crate) fn training_objective(&self, whole: &Objective) -> Objective {
        with_total(whole, &self.training_weights(&whole.observed), whole.observed.total_weight())
    }

    /// The objectives that score the fold. Usually there is one, whose datafit is the weighted mean
    /// loss of the held-out rows.
    ///
    /// The Cox loss is not a sum over rows, so its score is a difference (Verweij and van
    /// Houwelingen, 1993): the first objective has the training and held-out rows, and the second
    /// the training rows alone.
    pub(crate) fn held_out_objectives(&self, whole: &Objective) -> (Objective, Option<Objective>) {
        let mut weights = vec![0.0; whole.observed.len()];
        self.held_out.iter().for_each(|&row| weights[row] += whole.observed.weight(row));
        if whole.observed.events.is_none() {
            return (with_total(whole, &weights, 1.0), None);
        }
        let training = self.training_weights(&whole.observed);
        let both = weights.iter().zip(&training).map(|(a, b)| a + b);
        (whole.with_weights(both.collect()), Some(whole.with_weights(training.into())))
    }
}

/// The objective with these row weights, rescaled to sum to `total`.
fn with_total(objective: &Objective, weights: &[f64], total: f64) -> Objective {
    let factor = total / weights.iter().sum::<f64>();
    objective.with_weights(weights.iter().map(|weight| factor * weight).collect())
}

impl Problem {
    /// Deals the rows at random into folds of equal size. Each class is spread evenly over them,
    /// as are events.
    ///
    /// # Errors
    ///
    /// [`Error::InvalidSettings`] unless there are from 2 folds to one for each row.
    pub fn folds(&self, folds: usize, seed: u64) -> Result<Vec<Split>> {
        let observed = &self.objective.observed;
        let mut rows: Vec<usize> = observed.counted_rows().collect();
        require!(
            (2..=rows.len()).contains(&folds),
            InvalidSettings,
            "there are {folds} folds, but must be from 2 to the {} rows",
            rows.len()
        );
        rows.shuffle(&mut Xoshiro256PlusPlus::seed_from_u64(seed));
        rows.sort_by_key(|&row| (observed.class_of(row), observed.is_event(row)));
        let fold = |first: usize| {
            let mut held_out: Vec<usize> = rows[first..].iter().copied().step_by(folds).collect();
            held_out.sort_unstable();
            Split::holding_out(held_out)
        };
        Ok((0..folds).map(fold).collect())
    }
}
