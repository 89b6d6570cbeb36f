//! Conversion of labels to classes, and class weights.

use super::datafit::observations::Observations;
use super::range::check_number;
use crate::error::{Result, require};

/// A factor on the weight of each row, by the row's class.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum ClassWeights {
    /// Every class gets the same share of the total weight, which stays as it is.
    Balanced,
    /// Pairs of a label and its factor. The other classes keep a factor of 1.
    Given(Vec<(f64, f64)>),
}

impl Observations {
    /// Finds the classes. Two become targets of ±1, the larger being +1, and more are numbered.
    pub(crate) fn classify(&mut self, class_weights: Option<&ClassWeights>) -> Result<()> {
        // Collect the distinct labels in sorted order. Adding 0 turns -0 into 0.
        let mut labels: Vec<f64> = Vec::new();
        for chunk in self.targets.chunks(1 << 12) {
            let is_new =
                |label: &f64| labels.binary_search_by(|seen| seen.total_cmp(label)).is_err();
            let new = Vec::from_iter(chunk.iter().map(|label| label + 0.0).filter(is_new));
            labels.extend(new);
            labels.sort_by(f64::total_cmp);
            labels.dedup();
        }
        let target = |label: &f64| match labels.partition_point(|other| other < label) {
            0 if labels.len() == 2 => -1.0,
            class => class as f64,
        };
        self.targets = self.targets.iter().map(target).collect();
        self.classes = labels.into();
        if let Some(class_weights) = class_weights {
            let factors = self.class_factors(class_weights)?;
            let weight = |row: usize| self.weight(row) * factors[self.class_of(row)];
            self.weights = Some((0..self.targets.len()).map(weight).collect());
        }
        Ok(())
    }

    /// Fails unless there are at least two classes, and each has positive total weight.
    pub(crate) fn check_class_weights(&self) -> Result<()> {
        let totals = self.class_totals();
        let counted = || (0..totals.len()).filter(|&class| totals[class] > 0.0);
        require!(
            counted().count() > 1,
            InvalidProblem,
            "there is only one class ({}), but this loss needs two or more",
            self.class_name(counted().next().unwrap_or(0))
        );
        let unweighted = totals.iter().position(|&total| total <= 0.0);
        require!(
            unweighted.is_none(),
            InvalidProblem,
            "every row of the class {} has weight 0",
            self.class_name(unweighted.unwrap_or(0))
        );
        Ok(())
    }

    pub(crate) fn class_name(&self, class: usize) -> String {
        self.class_names.get(class).cloned().unwrap_or_else(|| self.classes[class].to_string())
    }

    fn class_factors(&self, class_weights: &ClassWeights) -> Result<Vec<f64>> {
        let ClassWeights::Given(pairs) = class_weights else {
            let share = self.total_weight() / self.classes.len() as f64;
            let factor = |total: f64| if total > 0.0 { share / total } else { 0.0 };
            return Ok(self.class_totals().into_iter().map(factor).collect());
        };
        let mut factors = vec![1.0; self.classes.len()];
        for &(label, factor) in pairs {
            let class = self.classes.iter().position(|&other| other == label);
            require!(
                class.is_some(),
                InvalidProblem,
                "the class {label} has a weight, but no rows"
            );
            check_number(factor, 0.0, || format!("the weight of the class {label}"))?;
            class.into_iter().for_each(|class| factors[class] = factor);
        }
        Ok(factors)
    }

    fn class_totals(&self) -> Vec<f64> {
        let mut totals = vec![0.0; self.classes.len()];
        (0..self.targets.len()).for_each(|row| totals[self.class_of(row)] += self.weight(row));
        totals
    }

    /// The place of the row's label in `classes`; 0 in a regression.
    pub(crate) fn class_of(&self, row: usize) -> usize {
        if self.classes.is_empty() { 0 } else { self.targets[row].max(0.0) as usize }
    }

    /// The one-versus-rest observations: +1 for class `run`, and −1 for all others.
    pub(crate) fn against_the_rest(&self, run: usize) -> Self {
        let sign = |&class: &f64| if class == run as f64 { 1.0 } else { -1.0 };
        let targets = self.targets.iter().map(sign).collect();
        Self { targets, classes: [-1.0, 1.0].into(), ..self.clone() }
    }
}
