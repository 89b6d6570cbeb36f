//! Evaluates the solutions of a cross-validation fold on its held-out rows.

use std::sync::Arc;

use super::measure::Measure;
use super::relaxation::BLENDS;
use crate::formulation::form::Formulation;
use crate::parallel::team::Team;
use crate::problem::datafit::whole::Datafit;
use crate::problem::objective::Objective;
use crate::problem::predictor::Predictor;
use crate::problem::splits::Split;
use crate::solver::track::Track;

/// What one run contributes to a point's measure.
pub(super) enum Contribution {
    /// An additive term of the measure.
    Term(f64),
    /// One class's scores on the held-out rows. The measure needs those of all classes.
    Scores(Vec<f64>),
}

/// Evaluates one run's solutions on the held-out rows of one split.
pub(super) struct FoldEvaluator<'a> {
    measure: Measure,
    split: &'a Split,
    /// The problem of all rows, before any class was set against the rest.
    form: Formulation,
    /// The loss on the held-out rows.
    datafit: Arc<dyn Datafit>,
    /// For the Cox loss only, the loss on the training rows. The partial likelihood is not a sum
    /// over rows, so the held-out loss is the loss with the held-out rows minus this one.
    training: Option<Arc<dyn Datafit>>,
}

impl<'a> FoldEvaluator<'a> {
    pub(super) fn new(measure: Measure, split: &'a Split, form: Formulation, run: usize) -> Self {
        let (held_out, training) = split.held_out_objectives(&form.objective.of_run(run));
        let training = training.map(|training| training.datafit());
        Self { measure, split, form, datafit: held_out.datafit(), training }
    }

    /// Evaluates `answer`, the result of the track's last run. Reuses the track's held-out loss or
    /// scores where available, to avoid a pass over the data.
    pub(super) fn evaluate(
        &self,
        track: &Track,
        answer: &Predictor,
        team: &dyn Team,
    ) -> Contribution {
        let point = || self.form.resume(answer, team).point;
        match (track.held_out_loss().zip(self.measure.loss_factor()), track.reached()) {
            (Some((loss, factor)), _) => Contribution::Term(factor * loss.value(&point())),
            (None, Some(at)) => self.of_scores(self.form.side.pair(at).scores, team),
            (None, None) => self.of_scores(&self.form.image(&point(), team), team),
        }
    }

    /// Evaluates each of the [`BLENDS`] of an answer with its refit.
    pub(super) fn evaluate_blends(
        &self,
        answer: &Predictor,
        refit: &Predictor,
        team: &dyn Team,
    ) -> Vec<Contribution> {
        let [own, other] = [answer, refit].map(|x| self.form.exact_scores(x, team));
        let scores =
            |blend: f64| team.tabulate(own.len(), |j| other[j] + blend * (own[j] - other[j]));
        BLENDS.iter().map(|&blend| self.of_scores(&scores(blend), team)).collect()
    }

    /// Evaluates the measure from `scores`, which holds all rows' scores for each output in turn.
    fn of_scores(&self, scores: &[f64], team: &dyn Team) -> Contribution {
        let (rows, observed) = (self.split.held_out(), &self.form.objective.observed);
        if let Some(factor) = self.measure.loss_factor() {
            let loss = self.datafit.value(scores, team);
            let weight = || rows.iter().map(|&row| observed.weight(row)).sum::<f64>();
            let added =
                |training: &Arc<dyn Datafit>| (loss - training.value(scores, team)) / weight();
            return Contribution::Term(factor * self.training.as_ref().map_or(loss, added));
        }
        let selected =
            scores.chunks(observed.len()).flat_map(|all| rows.iter().map(|&row| all[row]));
        match (self.form.objective.runs(), Vec::from_iter(selected)) {
            (1, selected) => Contribution::Term(
                self.measure.of_scores(&self.form.objective, rows, &selected).unwrap_or(f64::NAN),
            ),
            (_, selected) => Contribution::Scores(selected),
        }
    }
}

/// Combines the contributions of all runs into one fold's measure at one grid point.
pub(super) fn combine(
    measure: Measure,
    split: &Split,
    objective: &Objective,
    contributions: &[&Contribution],
) -> Option<f64> {
    let (mut sum, mut scores) = (0.0, Vec::new());
    for contribution in contributions {
        match contribution {
            Contribution::Term(term) => sum += term,
            Contribution::Scores(of_class) => scores.extend(of_class),
        }
    }
    if scores.is_empty() {
        Some(sum)
    } else {
        measure.of_scores(objective, split.held_out(), &scores)
    }
}
