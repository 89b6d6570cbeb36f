//! Judging a fold's points by its held-out rows.

use std::sync::Arc;

use super::measure::Measure;
use crate::formulation::form::Formulation;
use crate::parallel::team::Team;
use crate::problem::datafit::whole::Datafit;
use crate::problem::objective::Objective;
use crate::problem::predictor::Predictor;
use crate::problem::splits::Split;
use crate::solver::track::Track;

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
    /// The problem of all rows, before any class was set against the rest.
    form: Formulation,
    /// The loss on the held-out rows.
    datafit: Arc<dyn Datafit>,
    /// The training rows' part of that loss, which only the Cox loss has.
    training: Option<Arc<dyn Datafit>>,
}

impl<'a> Judge<'a> {
    pub(super) fn new(measure: Measure, split: &'a Split, form: Formulation, run: usize) -> Self {
        let (held_out, training) = split.held_out_objectives(&form.objective.of_run(run));
        let training = training.map(|training| training.datafit());
        Self { measure, split, form, datafit: held_out.datafit(), training }
    }

    /// Judges `answer`, which the track's last run returned, without a pass over the data if it can.
    pub(super) fn judge(&self, track: &Track, answer: &Predictor, team: &dyn Team) -> Finding {
        let point = || self.form.resume(answer, team).point;
        match (track.held_out_loss().zip(self.measure.loss_factor()), track.reached()) {
            (Some((loss, factor)), _) => Finding::Term(factor * loss.value(&point())),
            (None, Some(at)) => self.of_scores(self.form.side.pair(at).scores, team),
            (None, None) => self.of_scores(&self.form.image(&point(), team), team),
        }
    }

    fn of_scores(&self, scores: &[f64], team: &dyn Team) -> Finding {
        let (rows, observed) = (self.split.held_out(), &self.form.objective.observed);
        if let Some(factor) = self.measure.loss_factor() {
            let loss = self.datafit.value(scores, team);
            let weight = || rows.iter().map(|&row| observed.weight(row)).sum::<f64>();
            let added =
                |training: &Arc<dyn Datafit>| (loss - training.value(scores, team)) / weight();
            return Finding::Term(factor * self.training.as_ref().map_or(loss, added));
        }
        let own = scores.chunks(observed.len()).flat_map(|all| rows.iter().map(|&row| all[row]));
        match (self.form.objective.runs(), Vec::from_iter(own)) {
            (1, own) => Finding::Term(
                self.measure.of_scores(&self.form.objective, rows, &own).unwrap_or(f64::NAN),
            ),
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
