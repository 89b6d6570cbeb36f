//! The step to a subproblem's minimiser. If that was a Newton model, the step is halved until the
//! true objective falls by a share of what the model's first-order part promises (Armijo's rule).

use std::sync::Arc;

use super::smoothing::SmoothingSchedule;
use super::working_set::WorkingSet;
use crate::duality::scaling::penalty_value;
use crate::engine::subproblem::Subproblem;
use crate::formulation::form::Formulation;
use crate::formulation::point::Evaluation;
use crate::linalg::line_search::{MAX_HALVINGS, backtrack, is_sufficient};
use crate::linalg::vector::{gathered, parallel_sum};
use crate::parallel::stages::Stage;
use crate::parallel::team::Team;
use crate::solver::embedding::{Embedding, scatter};
use crate::solver::subproblem::build::Round;

pub(crate) struct Step {
    pub embedding: Embedding,
    /// M·p and the datafit at the start, if a line search will need them.
    old: Option<(Vec<f64>, f64)>,
}

impl Step {
    /// Frees what of `from` it does not need, before the subproblem is minimised.
    pub(crate) fn new(
        form: Arc<Formulation>,
        round: &Round,
        set: &WorkingSet,
        from: Evaluation,
        smoothing: &SmoothingSchedule,
        team: &dyn Team,
    ) -> Self {
        let old_loss = round.is_newton.then(|| form.loss_at(&from, team));
        let (point, coordinates) = (Arc::new(from.point), set.coordinates.clone());
        let embedding =
            Embedding { form, smoothing: smoothing.current.clone(), point, coordinates };
        Self { embedding, old: old_loss.map(|loss| (from.image, loss)) }
    }

    /// Goes to or towards `minimiser`, and returns the point reached and the step length.
    pub(crate) fn take(
        self,
        round: Round,
        minimiser: &[f64],
        team: &dyn Team,
    ) -> (Evaluation, f64) {
        let Embedding { form, smoothing, coordinates, .. } = &self.embedding;
        let (form, smoothing, coordinates) = (form.clone(), smoothing.clone(), coordinates.clone());
        let Subproblem { start, linear, matrix, .. } = round.subproblem;
        drop(matrix);
        let mut point = self.embedding.into_point(minimiser, team);
        form.shift_classes(&coordinates, &mut point);
        let image = form.image(&point, team);
        let aimed = self.old.as_ref().map_or(Vec::new(), |_| gathered(&point, &coordinates, team));
        // Nearly every step is taken whole, and then its loss serves the certificate too.
        let mut end = form.evaluate_near(point, image, &smoothing, team);
        let Some((old_image, old_loss)) = &self.old else { return (end, 1.0) };
        let (coordinates, start, gradient) = (&coordinates, &start, &linear);
        let line = Line {
            form: &form,
            coordinates,
            start,
            aimed: &aimed,
            gradient,
            old_image,
            old_loss: *old_loss,
        };
        let length = line.search(&mut end, minimiser, team);
        if length == 1.0 {
            return (end, length);
        }
        let image = form.image(&end.point, team);
        (form.evaluate_near(end.point, image, &smoothing, team), length)
    }
}

/// Where a step begins.
struct Line<'a> {
    form: &'a Formulation,
    coordinates: &'a [u32],
    start: &'a [f64],
    /// Where it ends, before the intercept's own step, which suits that end alone.
    aimed: &'a [f64],
    gradient: &'a [f64],
    old_image: &'a [f64],
    old_loss: f64,
}

impl Line<'_> {
    /// Returns the share of the step to `minimiser` that is left. Unless that is 1, it moves the
    /// point of `end` there, and spoils the rest.
    fn search(&self, end: &mut Evaluation, minimiser: &[f64], team: &dyn Team) -> f64 {
        let _stage = team.enter(Stage::LineSearch);
        let Self { form, coordinates, start, aimed, gradient, old_image, old_loss } = *self;
        let (reached, mut loss) =
            (gathered(&end.point, coordinates, team), form.loss_at(end, team));
        let penalty_at = |share: f64, point: &mut [f64]| {
            let far = if share == 1.0 { &reached } else { aimed };
            scatter(
                form,
                coordinates,
                &|k| far[k] + (1.0 - share) * (start[k] - far[k]),
                point,
                team,
            );
            penalty_value(form, point, Some(coordinates), team)
        };
        let (old_penalty, mut penalty) =
            (penalty_at(0.0, &mut end.point), penalty_at(1.0, &mut end.point));
        let before = form.side.joined(old_loss, old_penalty, team);
        let slope = parallel_sum(start.len(), team, |k| gradient[k] * (minimiser[k] - start[k]));
        let promised = team.sum_over_ranks(slope + penalty - old_penalty).min(0.0);
        let is_acceptable = |share: f64| {
            if share < 1.0 {
                penalty = penalty_at(share, &mut end.point);
                match share == 0.5 && form.objective.penalties.intercept {
                    true => end.image = form.image(&end.point, team),
                    false => {
                        team.update(&mut end.image, |j, new| *new = 0.5 * (*new + old_image[j]))
                    }
                }
                loss = form.datafit.value(&end.image, team);
            }
            is_sufficient(before, form.side.joined(loss, penalty, team), share * promised)
        };
        backtrack(1.0, MAX_HALVINGS, is_acceptable).unwrap_or(0.0)
    }
}
