//! Judging a fold's points by its held-out rows.

use std::sync::Arc;

use super::measure::Measure;
use super::splits::Split;
use crate::parallel::team::Team;
use crate::problem::datafit::whole::Datafit;
use crate::problem::objective::Objective;

/// What one run contributes to a point's measure.
pub(super) enum Finding {
    /// A term of it.
    Term(f64),
    /// Its scores of the held-out rows, which count only beside those of the other classes.
    Scores(Vec<f64>),
}

pub(super) struct Judge<'a> {
    measure: Measure,
    split: &'a Split,
    /// Before any class was set against the rest.
    whole: Objective,
    pub held_out: Objective,
    datafit: Arc<dyn Datafit>,
    /// What the training rows add to that, if they are in it.
    training: Option<Arc<dyn Datafit>>,
}

impl<'a> Judge<'a> {
    pub(super) fn new(measure: Measure, split: &'a Split, whole: &Objective, run: usize) -> Self {
        let (held_out, training) = split.held_out_objectives(&whole.of_run(run));
        let (datafit, training) = (held_out.datafit(), training.map(|own| own.datafit()));
        Self { measure, split, whole: whole.clone(), held_out, datafit, training }
    }

    pub(super) fn judge(&self, scores: &[f64], team: &dyn Team) -> Finding {
        let (rows, observed) = (self.split.held_out(), &self.whole.observed);
        if let Some(factor) = self.measure.loss_factor() {
            let loss = self.datafit.value(scores, team);
            let weight = || rows.iter().map(|&row| observed.weight(row)).sum::<f64>();
            let added =
                |training: &Arc<dyn Datafit>| (loss - training.value(scores, team)) / weight();
            return Finding::Term(factor * self.training.as_ref().map_or(loss, added));
        }
        let own = scores.chunks(observed.len()).flat_map(|all| rows.iter().map(|&row| all[row]));
        match (self.whole.runs(), Vec::from_iter(own)) {
            (1, own) => {
                Finding::Term(self.measure.of_scores(&self.whole, rows, &own).unwrap_or(f64::NAN))
            }
            (_, own) => Finding::Scores(own),
        }
    }
}

/// A fold's measure at one point, from the finding of each run.
pub(super) fn joined(
    measure: Measure,
    split: &Split,
    whole: &Objective,
    findings: &[&Finding],
) -> Option<f64> {
    let (mut sum, mut scores) = (0.0, Vec::new());
    for finding in findings {
        match finding {
            Finding::Term(term) => sum += term,
            Finding::Scores(own) => scores.extend(own),
        }
    }
    if scores.is_empty() { Some(sum) } else { measure.of_scores(whole, split.held_out(), &scores) }
}
