//! The step to a subproblem's minimiser. If that was a Newton model, the step is halved until the
//! true objective falls by a share of what the model's first-order part promises (Armijo's rule).

use std::sync::Arc;

use super::smoothing::SmoothingSchedule;
use super::working_set::WorkingSet;
use crate::duality::scaling::penalty_value;
use crate::engine::subproblem::Subproblem;
use crate::formulation::form::Formulation;
use crate::formulation::point::Evaluation;
use crate::linalg::vector::{gathered, parallel_sum};
use crate::parallel::stages::Stage;
use crate::parallel::team::Team;
use crate::solver::observer::{Embedding, scatter};
use crate::solver::subproblem::build::Round;

/// Halvings before the step is as good as none.
const MAX_HALVINGS: usize = 60;
const ARMIJO_SHARE: f64 = 0.01;
/// A rise of the objective by less than this share is rounding.
const OBJECTIVE_BLUR: f64 = 1e-13;

pub(crate) struct Step {
    pub embedding: Embedding,
    /// M·p at the start, if a line search will need it.
    old_image: Option<Vec<f64>>,
}

impl Step {
    /// Frees what of `from` it does not need, before the subproblem is minimised.
    pub(crate) fn new(
        form: Arc<Formulation>,
        round: &Round,
        set: &WorkingSet,
        from: Evaluation,
        smoothing: &SmoothingSchedule,
    ) -> Self {
        let (point, coordinates) = (Arc::new(from.point), set.coordinates.clone());
        let embedding =
            Embedding { form, smoothing: smoothing.current.clone(), point, coordinates };
        Self { embedding, old_image: round.is_newton.then_some(from.image) }
    }

    /// Goes to or towards `minimiser`, and evaluates the point reached.
    pub(crate) fn take(self, round: Round, minimiser: &[f64], team: &dyn Team) -> Evaluation {
        let Embedding { form, smoothing, coordinates, .. } = &self.embedding;
        let (form, smoothing, coordinates) = (form.clone(), smoothing.clone(), coordinates.clone());
        let Subproblem { start, linear, matrix, .. } = round.subproblem;
        drop(matrix);
        let mut point = self.embedding.into_point(minimiser, team);
        let mut image = form.image(&point, team);
        if let Some(old_image) = &self.old_image {
            let line = Line {
                form: &form,
                coordinates: &coordinates,
                start: &start,
                gradient: &linear,
                old_image,
            };
            if line.backtrack(&mut point, &mut image, team) < 1.0 {
                image = form.image(&point, team);
            }
        }
        form.evaluate_at(point, image, &smoothing, team)
    }
}

/// Where a step begins.
struct Line<'a> {
    form: &'a Formulation,
    coordinates: &'a [u32],
    start: &'a [f64],
    gradient: &'a [f64],
    old_image: &'a [f64],
}

impl Line<'_> {
    /// Moves `point` and `image` back from the step's end. Returns the share of the step that is left.
    fn backtrack(&self, point: &mut [f64], image: &mut [f64], team: &dyn Team) -> f64 {
        let _stage = team.enter(Stage::LineSearch);
        let Self { form, coordinates, start, gradient, old_image } = *self;
        let end: Vec<f64> = gathered(point, coordinates, team);
        let mut penalty_at = |share: f64| {
            scatter(
                form,
                coordinates,
                &|k| end[k] + (1.0 - share) * (start[k] - end[k]),
                point,
                team,
            );
            penalty_value(form, point, Some(coordinates), team)
        };
        let objective = |penalty: f64, image: &[f64]| {
            form.side.joined(form.datafit.value(image, team), penalty, team)
        };
        let old_penalty = penalty_at(0.0);
        let (before, mut penalty) = (objective(old_penalty, old_image), penalty_at(1.0));
        let slope = parallel_sum(end.len(), team, |k| gradient[k] * (end[k] - start[k]));
        let promised = team.total(slope + penalty - old_penalty).min(0.0);
        let mut share = 1.0;
        for _ in 0..MAX_HALVINGS {
            if objective(penalty, image)
                <= before + ARMIJO_SHARE * share * promised + OBJECTIVE_BLUR * before.abs()
            {
                break;
            }
            share *= 0.5;
            penalty = penalty_at(share);
            team.update(image, |j, new| *new = 0.5 * (*new + old_image[j]));
        }
        share
    }
}
