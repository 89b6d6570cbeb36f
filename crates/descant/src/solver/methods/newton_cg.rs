//! Truncated Newton steps for a smooth loss with an l2 penalty alone.
//!
//! With no kink to find, every coordinate is in the working set. The step solves the Newton system
//! by conjugate gradients, whose passes read the data where it lies and serve several outputs at once.

use super::method::{Method, Outcome, Turn};
use super::preconditioner::{MeanGram, Preconditioner};
use crate::error::Result;
use crate::formulation::form::Formulation;
use crate::formulation::point::{Evaluation, Smoothing};
use crate::linalg::vector::{dot, parallel_dot};
use crate::parallel::stages::Stage;
use crate::parallel::team::Team;
use crate::solver::algorithm::Algorithm;
use crate::solver::outer::line_search::{MAX_HALVINGS, OBJECTIVE_BLUR};
use crate::solver::state::SolverState;
use crate::tuning::values::tuning;

/// A step ends after this many iterations, so that the run is certified from time to time.
const MOST_ITERATIONS: usize = 500;

#[derive(Default)]
pub(crate) struct NewtonCg(MeanGram);

impl Method for NewtonCg {
    fn algorithm(&self) -> Algorithm {
        Algorithm::NewtonCg
    }

    fn is_available(&self, state: &SolverState) -> bool {
        state.form.rows.are_smooth_datafit()
    }

    fn advance(&mut self, state: &mut SolverState, at: Evaluation, _: Turn) -> Result<Outcome> {
        Ok(Outcome::Point(newton_step(state, &mut self.0, at)))
    }
}

/// Each iteration counts as an epoch.
fn newton_step(state: &mut SolverState, gram: &mut MeanGram, at: Evaluation) -> Evaluation {
    let (form, team): (&Formulation, &dyn Team) = (&state.form.clone(), state.pool);
    let (_stage, width) = (team.enter(Stage::Refit), at.point.len());
    let l2 = team.tabulate(width, |i| form.objective.penalties.elastic(i).l2);
    let (hessian, curvatures) = (
        form.datafit.hessian(&at.image, &at.slopes, team),
        form.datafit.curvature(&at.image, &at.slopes, team),
    );
    let preconditioner = Preconditioner::new(state, gram, &curvatures, &l2);
    let mut residual = team.tabulate(width, |i| -at.gradient[i] - l2[i] * at.point[i]);
    let mut direction = preconditioner.apply(&residual, team);
    let (mut size, mut gains) = (parallel_dot(&direction, &residual, team), 0.0);
    let (mut loss, Evaluation { mut point, image: mut scores, .. }) = (form.loss_at(&at, team), at);
    let is_piecewise = form.objective.loss.is_piecewise();
    let start = is_piecewise.then(|| (team.copy(&point), team.copy(&scores)));
    for iteration in 1..=MOST_ITERATIONS {
        let image = form.matrix.times(&direction, team);
        let pushed = match &hessian {
            Some(hessian) => hessian.times(&image, team),
            None => team.tabulate(image.len(), |j| curvatures[j] * image[j]),
        };
        let [slope, bend] = penalty_along(&l2, &point, &direction, team);
        let whole = size / (bend + parallel_dot(&image, &pushed, team));
        state.count_epoch();
        // With equal eigenvalues the residual can reach exactly 0.
        if !(whole > 0.0 && whole.is_finite()) {
            break;
        }
        // The true objective costs far less than a pass, so each iterate must lower that too. A
        // piecewise quadratic leaves its model at every step, and only the last is searched.
        let Some(length) = (match is_piecewise {
            true => Some(whole),
            false => {
                let ray =
                    Ray { form, scores: &scores, image: &image, loss, penalty: [slope, bend] };
                ray.search(whole, if iteration == 1 { MAX_HALVINGS } else { 2 }, team).map(
                    |(length, after)| {
                        loss = after;
                        length
                    },
                )
            }
        }) else {
            break;
        };
        team.update(&mut scores, |j, score| *score += length * image[j]);
        team.update(&mut point, |i, x| *x += length * direction[i]);
        gains += length * size;
        // The second is Nash's rule.
        if length < whole
            || iteration as f64 * length * size <= tuning().truncation * gains
            || !state.may_go_on()
        {
            break;
        }
        let product = form.matrix.rmatvec(&pushed, team);
        team.update(&mut residual, |i, own| *own -= length * (product[i] + l2[i] * direction[i]));
        let scaled = preconditioner.apply(&residual, team);
        let last = std::mem::replace(&mut size, parallel_dot(&scaled, &residual, team));
        team.update(&mut direction, |i, own| *own = scaled[i] + size / last * *own);
    }
    if let Some((start, first_scores)) = start {
        let step = team.tabulate(width, |i| point[i] - start[i]);
        team.update(&mut scores, |j, score| *score -= first_scores[j]);
        let penalty = penalty_along(&l2, &start, &step, team);
        let ray = Ray { form, scores: &first_scores, image: &scores, loss, penalty };
        let share = ray.search(1.0, MAX_HALVINGS, team).map_or(0.0, |found| found.0);
        team.update(&mut point, |i, x| *x = start[i] + share * step[i]);
    }
    let image = form.image(&point, team);
    form.evaluate_near(point, image, &Smoothing::default(), team)
}

/// The l2 term's slope and curvature along a direction.
fn penalty_along(l2: &[f64], point: &[f64], direction: &[f64], team: &dyn Team) -> [f64; 2] {
    let parts = team.map_chunks(l2.len(), |own| {
        let pulls = Vec::from_iter(own.clone().map(|i| l2[i] * direction[i]));
        [dot(&pulls, &point[own.clone()]), dot(&pulls, &direction[own])]
    });
    parts.into_iter().fold([0.0; 2], |sums, part| [sums[0] + part[0], sums[1] + part[1]])
}

/// The objective along a direction whose image is known.
struct Ray<'a> {
    form: &'a Formulation,
    scores: &'a [f64],
    image: &'a [f64],
    loss: f64,
    penalty: [f64; 2],
}

impl Ray<'_> {
    /// The first of so many halvings of a length at which the objective has not risen, and the loss there.
    fn search(&self, whole: f64, tries: usize, team: &dyn Team) -> Option<(f64, f64)> {
        let Self { form, scores, image, loss, penalty: [slope, bend] } = *self;
        std::iter::successors(Some(whole), |length| Some(0.5 * length)).take(tries).find_map(
            |length| {
                let moved = team.tabulate(image.len(), |j| scores[j] + length * image[j]);
                let after = form.datafit.value(&moved, team);
                let change = after + length * (slope + 0.5 * length * bend) - loss;
                (change <= OBJECTIVE_BLUR * loss.abs()).then_some((length, after))
            },
        )
    }
}
