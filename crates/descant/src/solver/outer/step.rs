//! The step d from the current point x to a subproblem's minimiser.
//!
//! For a Newton model of f + ψ, the step length t is halved until Armijo's condition for the
//! proximal Newton method holds:
//!
//! ```text
//! (f + ψ)(x + t·d) ≤ (f + ψ)(x) + σ·t·(∇f(x)ᵀd + ψ(x + d) − ψ(x))
//! ```

use std::sync::Arc;

use super::smoothing::SmoothingSchedule;
use super::working_set::WorkingSet;
use crate::duality::scaling::penalty_value;
use crate::engine::subproblem::Subproblem;
use crate::formulation::form::Formulation;
use crate::formulation::point::Evaluation;
use crate::linalg::line_search::{MAX_HALVINGS, backtrack, is_sufficient};
use crate::linalg::vector::{gathered, parallel_dot, parallel_sum};
use crate::parallel::stages::Stage;
use crate::parallel::team::Team;
use crate::problem::datafit::whole::Datafit;
use crate::solver::embedding::{Embedding, scatter};
use crate::solver::subproblem::build::Round;

pub(crate) struct Step {
    pub embedding: Embedding,
    /// The scores and the datafit's value at the start, kept only if a line search will follow.
    old: Option<(Vec<f64>, f64)>,
}

impl Step {
    /// Records the start of the step, and frees the rest of `from` before the subproblem is solved.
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
        let full_step =
            self.old.as_ref().map_or(Vec::new(), |_| gathered(&point, &coordinates, team));
        // Nearly every step is taken whole, and then its loss serves the certificate too.
        let mut end = form.evaluate_near(point, image, &smoothing, team);
        let Some((old_image, old_loss)) = &self.old else { return (end, 1.0) };
        let line = Line {
            form: &form,
            coordinates: &coordinates,
            start: &start,
            full_step: &full_step,
            gradient: &linear,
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

/// The step under a linear term: the point reached, its image, and the step length.
///
/// The iterates are not feasible, so no objective can judge the step. A Newton model, whose `curvature`
/// along the step is dᵀHd, is judged instead: t is halved until f(x + t·d) − f(x) − t·∇f(x)ᵀd is below
/// a fraction of t·dᵀHd. At the model's minimiser that is Armijo's condition on the Lagrangian.
pub(crate) fn within_model(
    form: &Formulation,
    from: &Evaluation,
    coordinates: &[u32],
    minimiser: &[f64],
    curvature: Option<f64>,
    team: &dyn Team,
) -> (Vec<f64>, Vec<f64>, f64) {
    let mut point = team.copy(&from.point);
    scatter(form, coordinates, &|k| minimiser[k], &mut point, team);
    let image = form.image(&point, team);
    let Some(curvature) = curvature else { return (point, image, 1.0) };
    let _stage = team.enter(Stage::LineSearch);
    let change = team.tabulate(image.len(), |j| image[j] - from.image[j]);
    let model = Model { scores: &from.image, slopes: &from.slopes, change: &change, curvature };
    let length =
        model.longest_step(&*form.datafit, form.loss_at(from, team), 1.0, team).unwrap_or(0.0);
    if length == 1.0 {
        return (point, image, length);
    }
    let shortened = |k: usize| {
        let start = from.point[coordinates[k] as usize];
        start + length * (minimiser[k] - start)
    };
    scatter(form, coordinates, &shortened, &mut point, team);
    let image = form.image(&point, team);
    (point, image, length)
}

/// A datafit's Newton model along a `change` of its scores.
pub(crate) struct Model<'a> {
    pub scores: &'a [f64],
    pub slopes: &'a [f64],
    pub change: &'a [f64],
    /// changeᵀ·H·change.
    pub curvature: f64,
}

impl Model<'_> {
    /// The longest step up to `longest` over which the model holds. `value` is the datafit at the start.
    pub(crate) fn longest_step(
        &self,
        datafit: &dyn Datafit,
        value: f64,
        longest: f64,
        team: &dyn Team,
    ) -> Option<f64> {
        let Self { scores, slopes, change, curvature } = *self;
        let slope = parallel_dot(slopes, change, team);
        backtrack(longest, MAX_HALVINGS, |length| {
            let moved = team.tabulate(scores.len(), |j| scores[j] + length * change[j]);
            let after = datafit.value(&moved, team) - length * (slope + curvature);
            is_sufficient(value, after, -length * curvature)
        })
    }
}

/// The segment that the line search explores, in the working set's coordinates.
struct Line<'a> {
    form: &'a Formulation,
    coordinates: &'a [u32],
    start: &'a [f64],
    /// The end of the step before the intercept is re-optimised. Shortened steps interpolate
    /// towards this point, since the re-optimised intercept suits only the full step.
    full_step: &'a [f64],
    gradient: &'a [f64],
    old_image: &'a [f64],
    old_loss: f64,
}

impl Line<'_> {
    /// Returns the accepted step length in [0, 1]. If it is below 1, `end.point` is moved there and
    /// the other fields of `end` are stale.
    fn search(&self, end: &mut Evaluation, minimiser: &[f64], team: &dyn Team) -> f64 {
        let _stage = team.enter(Stage::LineSearch);
        let Self { form, coordinates, start, full_step, gradient, old_image, old_loss } = *self;
        let (reached, mut loss) =
            (gathered(&end.point, coordinates, team), form.loss_at(end, team));
        let penalty_at = |length: f64, point: &mut [f64]| {
            let far = if length == 1.0 { &reached } else { full_step };
            let value = |k: usize| far[k] + (1.0 - length) * (start[k] - far[k]);
            scatter(form, coordinates, &value, point, team);
            penalty_value(form, point, Some(coordinates), team)
        };
        let (old_penalty, mut penalty) =
            (penalty_at(0.0, &mut end.point), penalty_at(1.0, &mut end.point));
        let before = form.side.joined(old_loss, old_penalty, team);
        let slope = parallel_sum(start.len(), team, |k| gradient[k] * (minimiser[k] - start[k]));
        let predicted_change = team.sum_over_ranks(slope + penalty - old_penalty).min(0.0);
        let is_acceptable = |length: f64| {
            if length < 1.0 {
                penalty = penalty_at(length, &mut end.point);
                match length == 0.5 && form.objective.penalties.intercept {
                    true => end.image = form.image(&end.point, team),
                    false => {
                        team.update(&mut end.image, |j, new| *new = 0.5 * (*new + old_image[j]))
                    }
                }
                loss = form.datafit.value(&end.image, team);
            }
            is_sufficient(before, form.side.joined(loss, penalty, team), length * predicted_change)
        };
        backtrack(1.0, MAX_HALVINGS, is_acceptable).unwrap_or(0.0)
    }
}
