//! Truncated Newton (Newton-CG) for a smooth loss f and a convex penalty ψ.
//!
//! Each round solves the Newton system approximately by preconditioned conjugate gradients, on the
//! coordinates in which ψ is smooth, and moves to the projection of x − d onto their orthant:
//!
//! ```text
//! (Aᵀ·∇²f(Ax)·A + ∇²ψ(x))·d = Aᵀ·∇f(Ax) + ∇ψ(x)
//! ```
//!
//! There is no working set. The products read the data in place and serve all outputs at once.

use std::ops::ControlFlow;

use super::factors::Factors;
use super::method::{Method, Outcome, Turn};
use super::orthant::Orthant;
use super::preconditioner::{Blocks, Preconditioner};
use crate::duality::scaling::penalty_value;
use crate::error::Result;
use crate::formulation::form::Formulation;
use crate::formulation::point::{Evaluation, Smoothing};
use crate::linalg::line_search::{MAX_HALVINGS, backtrack, is_sufficient};
use crate::linalg::newton_system::{Direction, Effort, NewtonSystem, diagonal_map};
use crate::parallel::stages::Stage;
use crate::parallel::team::Team;
use crate::solver::algorithm::Algorithm;
use crate::solver::damping::Damping;
use crate::solver::state::SolverState;
use crate::tuning::values::tuning;

/// A step ends after this many iterations, so that the run is certified from time to time.
const MAX_ITERATIONS: usize = 500;
/// An iteration that gains less than this share of the objective is following rounding errors.
const ROUNDING_GAIN: f64 = 1e-26;
/// The halvings of a projected step, each of which costs a pass over the data.
const MAX_PROJECTED_HALVINGS: usize = 6;
/// Steps go uncertified for at most this many times the work that the planner allows a turn.
const UNCERTIFIED_TURNS: f64 = 8.0;

#[derive(Default)]
pub(crate) struct NewtonCg {
    factors: Factors,
    /// Whether the last step found no descent. A coordinate just short of its bound can block a
    /// projected step, and a round of coordinate descent then settles it.
    has_failed: bool,
}

impl Method for NewtonCg {
    fn algorithm(&self) -> Algorithm {
        Algorithm::NewtonCg
    }

    fn is_available(&self, state: &SolverState) -> bool {
        state.form.rows.are_smooth_datafit() && !self.has_failed
    }

    fn has_factors(&self) -> bool {
        self.factors.are_in_use
    }

    /// Newton steps, until one is short enough that a certificate could end the run. Each step
    /// counts as a round.
    fn advance(
        &mut self,
        state: &mut SolverState,
        mut at: Evaluation,
        turn: Turn,
    ) -> Result<Outcome> {
        let (form, team) = (&*state.form.clone(), state.pool as &dyn Team);
        let work_limit = state.work + UNCERTIFIED_TURNS * turn.most_work;
        let large_gain = tuning().uncertified_gain.max(100.0 * state.aim);
        loop {
            let (mut point, gain) = self.step(state, at, turn.damping);
            if form.matrix.outputs > 1 {
                form.shift_classes(&team.tabulate(point.len(), |i| i as u32), &mut point);
            }
            let (image, smoothing) = (form.image(&point, team), &Smoothing::default());
            let has_rounds =
                state.config.settings.max_rounds.is_none_or(|most| state.rounds < most);
            if !(gain > large_gain
                && state.work < work_limit
                && has_rounds
                && state.should_continue())
            {
                return Ok(Outcome::Point(form.evaluate_near(point, image, smoothing, team)));
            }
            at = form.evaluate_at(point, image, smoothing, team);
            state.work += state.pass_work;
            state.rounds += 1;
        }
    }
}

impl NewtonCg {
    pub(crate) fn reopen(&mut self) {
        self.has_failed = false;
    }

    /// Returns the next point, and the share by which the objective has fallen. Each iteration counts
    /// as an epoch.
    fn step(
        &mut self,
        state: &mut SolverState,
        at: Evaluation,
        damping: &mut Damping,
    ) -> (Vec<f64>, f64) {
        let (form, team) = (&*state.form.clone(), state.pool as &dyn Team);
        let _stage = team.enter(Stage::Refit);
        let damped = damping.slopes(form, &at.slopes, team);
        let coupled = form.datafit.hessian(&at.image, &damped, team);
        let diagonal = coupled.as_ref().and_then(|hessian| hessian.diagonal(team));
        let curvatures =
            diagonal.unwrap_or_else(|| form.datafit.curvature(&at.image, &damped, team));
        drop(damped);

        let factorable = self.factors.for_step(state, &curvatures);
        let blocks = Blocks::new(form, factorable, &curvatures, team);
        let orthant = Orthant::new(form, &at, &|i| blocks.diagonal(i), team);
        let Some(preconditioner) = Preconditioner::new(form, blocks, &orthant, team) else {
            self.has_failed = true;
            return (at.point, 0.0);
        };
        let gradient = team.copy(&orthant.loss_gradient);
        let hessian = &|v: &[f64]| match &coupled {
            None => diagonal_map(&curvatures, team)(v),
            Some(hessian) => hessian.matvec(v, team),
        };
        let system = NewtonSystem {
            matrix: &form.matrix,
            hessian,
            penalty: &|v| orthant.hessian_product(v, team),
            offsets: &orthant.penalty_gradient,
            tolerances: &[],
        };
        let precondition = &|residual: &[f64]| preconditioner.apply(residual);
        let effort = Effort { precondition, memory: 0, iterations: MAX_ITERATIONS, reduction: 0.0 };

        let objective = form.loss_at(&at, team) + penalty_value(form, &at.point, None, team);
        let Evaluation { point, image: scores, mut slopes, .. } = at;
        let mut step_image = team.zeros(if orthant.is_whole_space() { scores.len() } else { 0 });
        let (mut iterations, mut total_gain) = (0.0, 0.0);
        let monitor = &mut |Direction { image, curvature, .. }: &Direction, length: f64| {
            state.count_epoch();
            iterations += 1.0;
            let gain = length * length * curvature;
            total_gain += gain;
            team.update(&mut step_image, |j, total| *total += length * image[j]);
            // Nash's truncation rule: stop when k·(gain of iteration k) ≤ η·(total gain).
            let is_gaining = iterations * gain > tuning().truncation * total_gain;
            match is_gaining && gain > ROUNDING_GAIN * objective.abs() && state.should_continue() {
                true => ControlFlow::Continue(()),
                false => ControlFlow::Break(()),
            }
        };
        let (step, _) = system.solve_monitored(&mut slopes, Some(gradient), &effort, monitor, team);
        drop((preconditioner, slopes));
        drop((coupled, curvatures));
        self.factors.count_iterations(iterations, state.pass_work);

        let ray = Ray { form, orthant: &orthant, point, scores, step, step_image };
        let Some((point, length, reached)) = ray.search(objective, total_gain, team) else {
            self.has_failed = !orthant.is_whole_space();
            return (ray.point, 0.0);
        };
        damping.learn(length);
        self.has_failed = reached >= objective && !orthant.is_whole_space();
        (point, (objective - reached) / objective.abs())
    }
}

/// The points x − t·d, each projected onto the orthant.
struct Ray<'a> {
    form: &'a Formulation,
    orthant: &'a Orthant,
    point: Vec<f64>,
    scores: Vec<f64>,
    step: Vec<f64>,
    /// A·d, if the orthant is the whole space.
    step_image: Vec<f64>,
}

impl Ray<'_> {
    /// The first point of t = 1, 1/2, 1/4 … that meets Armijo's condition, with its t and its
    /// objective. `slope` is the objective's rate of fall at t = 0.
    fn search(&self, objective: f64, slope: f64, team: &dyn Team) -> Option<(Vec<f64>, f64, f64)> {
        let Self { form, orthant, point, scores, step, step_image } = self;
        let tries = if orthant.is_whole_space() { MAX_HALVINGS } else { MAX_PROJECTED_HALVINGS };
        let (mut trial, mut reached) = (Vec::new(), objective);
        let length = backtrack(1.0, tries, |length| {
            trial = team.tabulate(point.len(), |i| point[i] - length * step[i]);
            orthant.project(&mut trial, team);
            let (image, promised) = match orthant.is_whole_space() {
                true => (
                    team.tabulate(scores.len(), |j| scores[j] - length * step_image[j]),
                    -length * slope,
                ),
                false => {
                    (form.image(&trial, team), orthant.first_order_change(point, &trial, team))
                }
            };
            reached = form.datafit.value(&image, team) + penalty_value(form, &trial, None, team);
            is_sufficient(objective, reached, promised)
        })?;
        Some((trial, length, reached))
    }
}
