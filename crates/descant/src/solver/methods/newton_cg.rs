//! Truncated Newton (Newton-CG) for a smooth loss f with an l2 penalty alone.
//!
//! Each round solves the Newton system approximately by preconditioned conjugate gradients, and
//! moves to x − d:
//!
//! ```text
//! (Aᵀ·∇²f(Ax)·A + diag(l2))·d = Aᵀ·∇f(Ax) + diag(l2)·x
//! ```
//!
//! There is no working set. The products read the data in place and serve all outputs at once.

use std::ops::ControlFlow;

use super::method::{Method, Outcome, Turn};
use super::preconditioner::Preconditioner;
use crate::error::Result;
use crate::formulation::form::Formulation;
use crate::formulation::point::{Evaluation, Smoothing};
use crate::linalg::line_search::{MAX_HALVINGS, backtrack, is_sufficient};
use crate::linalg::newton_system::{Direction, Effort, NewtonSystem, diagonal_map};
use crate::linalg::vector::parallel_sum;
use crate::parallel::stages::Stage;
use crate::parallel::team::Team;
use crate::solver::algorithm::Algorithm;
use crate::solver::state::SolverState;
use crate::tuning::values::tuning;

/// A step ends after this many iterations, so that the run is certified from time to time.
const MAX_ITERATIONS: usize = 500;

pub(crate) struct NewtonCg;

impl Method for NewtonCg {
    fn algorithm(&self) -> Algorithm {
        Algorithm::NewtonCg
    }

    fn is_available(&self, state: &SolverState) -> bool {
        state.form.rows.are_smooth_datafit()
    }

    /// One Newton step. Each of its iterations counts as an epoch.
    fn advance(&mut self, state: &mut SolverState, at: Evaluation, turn: Turn) -> Result<Outcome> {
        let form = &*state.form.clone();
        let team: &dyn Team = state.pool;
        let _stage = team.enter(Stage::Refit);
        let l2 = &team.tabulate(at.point.len(), |i| form.objective.penalties.elastic(i).l2);
        let coupled = form.datafit.hessian(&at.image, &at.slopes, team);
        let curvatures = form.datafit.curvature(&at.image, &at.slopes, team);
        let preconditioner = Preconditioner::new(state, turn.gram_cache, &curvatures, l2);
        let system = NewtonSystem {
            matrix: &form.matrix,
            hessian: &|v| match &coupled {
                Some(hessian) => hessian.matvec(v, team),
                None => diagonal_map(&curvatures, team)(v),
            },
            diagonal: l2,
            offsets: &team.tabulate(l2.len(), |i| l2[i] * at.point[i]),
            tolerances: &[],
        };
        let precondition = &|residual: &[f64]| preconditioner.apply(residual, team);
        let effort = Effort { precondition, memory: 0, iterations: MAX_ITERATIONS, reduction: 0.0 };

        // The system's right-hand side is the gradient, so the point moves against each direction.
        let loss = form.loss_at(&at, team);
        let Evaluation { point, image: scores, mut slopes, gradient, .. } = at;
        let mut reached = Iterate { form, l2, point, scores, loss };
        // A piecewise quadratic loss departs from its Newton model at almost every CG iterate, so
        // it gets one line search at the end instead of one per iterate.
        let is_piecewise = form.objective.loss.is_piecewise();
        let mut total_image = team.zeros(if is_piecewise { slopes.len() } else { 0 });
        let (mut iterations, mut total_gain) = (0.0, 0.0);
        let monitor = &mut |Direction { step, image, curvature, .. }: &Direction, length: f64| {
            state.count_epoch();
            iterations += 1.0;
            total_gain += length * length * curvature;
            // Nash's truncation rule: stop when k·(gain of iteration k) ≤ η·(total gain).
            let is_enough =
                iterations * length * length * curvature <= tuning().truncation * total_gain;
            let tries = if iterations == 1.0 { MAX_HALVINGS } else { 2 };
            team.update(&mut total_image, |j, total| *total += length * image[j]);
            let is_whole = is_piecewise || reached.descend(step, image, length, tries, team);
            if is_whole && !is_enough && state.should_continue() {
                ControlFlow::Continue(())
            } else {
                ControlFlow::Break(())
            }
        };
        let (total_step, _) =
            system.solve_monitored(&mut slopes, Some(gradient), &effort, monitor, team);
        if is_piecewise {
            reached.descend(&total_step, &total_image, 1.0, MAX_HALVINGS, team);
        }
        let image = form.image(&reached.point, team);
        Ok(Outcome::Point(form.evaluate_near(reached.point, image, &Smoothing::default(), team)))
    }
}

/// A point with cached scores and loss, so that a line search needs no pass over the data.
struct Iterate<'a> {
    form: &'a Formulation,
    l2: &'a [f64],
    point: Vec<f64>,
    scores: Vec<f64>,
    loss: f64,
}

impl Iterate<'_> {
    /// Moves by −`longest`·`step`, or by the first of its halvings that does not raise the objective.
    /// `image` is the matrix times the step. Returns whether the whole length was taken.
    fn descend(
        &mut self,
        step: &[f64],
        image: &[f64],
        longest: f64,
        tries: usize,
        team: &dyn Team,
    ) -> bool {
        let Self { form, l2, point, scores, loss } = self;
        let length = backtrack(longest, tries, |length| {
            let moved = team.tabulate(image.len(), |j| scores[j] - length * image[j]);
            let after = form.datafit.value(&moved, team);
            let rise = |i: usize| l2[i] * length * step[i] * (0.5 * length * step[i] - point[i]);
            let is_lower = is_sufficient(*loss, after + parallel_sum(l2.len(), team, rise), 0.0);
            if is_lower {
                (*scores, *loss) = (moved, after);
            }
            is_lower
        });
        let Some(length) = length else { return false };
        team.update(point, |i, x| *x -= length * step[i]);
        length == longest
    }
}
