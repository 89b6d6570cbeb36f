//! Newton steps by conjugate gradients, for smooth problems with several outputs or a coupled loss.
//!
//! With no kink to find, every coordinate is in the working set. These problems have no dual form
//! to turn to when they are wide, and the engine would need a copy of the data for each output.
//! Here a pass over the data itself serves several at once.

use crate::formulation::form::Formulation;
use crate::formulation::point::{Evaluation, Smoothing};
use crate::linalg::vector::{dot, parallel_dot};
use crate::parallel::stages::Stage;
use crate::parallel::team::Team;
use crate::problem::penalty::table::Bounds;
use crate::solver::settings::Mode;
use crate::solver::state::SolverState;
use crate::tuning::values::tuning;

use super::line_search::{MAX_HALVINGS, OBJECTIVE_BLUR};

/// So that a run is certified, and can be judged, from time to time.
const MOST_ITERATIONS: usize = 500;

/// A problem that is small enough for a factor keeps that, since it does not mind the conditioning.
pub(crate) fn applies(state: &SolverState) -> bool {
    let (Formulation { matrix, objective, rows, .. }, config) = (&*state.form, state.config);
    let penalties = &objective.penalties;
    tuning().truncated_newton
        && (matrix.outputs > 1 || objective.loss.is_coupled())
        && matrix.width() > tuning().most_free
        && config.may_change_method()
        && matches!(config.settings.mode, Mode::Auto | Mode::Serial)
        && rows.are_smooth_datafit()
        && objective.is_built_in()
        && penalties.l1 + penalties.group_l2 == 0.0
        && penalties.are_strongly_convex()
        && penalties.bounds.all(|bounds| bounds == Bounds::OPEN)
}

/// Each iteration counts as an epoch.
pub(crate) fn newton_step(state: &mut SolverState, at: Evaluation) -> Evaluation {
    let (form, team): (&Formulation, &dyn Team) = (&state.form.clone(), state.pool);
    let (_stage, width, outputs) = (team.enter(Stage::Refit), at.point.len(), form.matrix.outputs);
    let l2 = team.tabulate(width, |i| form.objective.penalties.elastic(i).l2);
    let (hessian, curvatures) = (
        form.datafit.hessian(&at.image, &at.slopes, team),
        form.datafit.curvature(&at.image, &at.slopes, team),
    );
    let diagonal = form.matrix.mean_squares(&curvatures, team);
    let inverses = team.tabulate(width, |i| {
        (l2[i] + tuning().diagonal_share * diagonal[i / outputs]).max(f64::MIN_POSITIVE).recip()
    });
    let mut residual = team.tabulate(width, |i| -at.gradient[i] - l2[i] * at.point[i]);
    let mut direction = team.tabulate(width, |i| inverses[i] * residual[i]);
    let (mut size, mut gains) = (parallel_dot(&direction, &residual, team), 0.0);
    let (mut loss, Evaluation { mut point, image: mut scores, .. }) = (form.loss_at(&at, team), at);
    for iteration in 1..=MOST_ITERATIONS {
        let image = form.matrix.times(&direction, team);
        let pushed = match &hessian {
            Some(hessian) => hessian.times(&image, team),
            None => team.tabulate(image.len(), |j| curvatures[j] * image[j]),
        };
        // The penalty's slope and curvature along the direction.
        let [slope, bend] = team
            .map_chunks(width, |own| {
                let pulls = Vec::from_iter(
                    l2[own.clone()].iter().zip(&direction[own.clone()]).map(|(l2, d)| l2 * d),
                );
                [dot(&pulls, &point[own.clone()]), dot(&pulls, &direction[own])]
            })
            .into_iter()
            .fold([0.0; 2], |sums, part| [sums[0] + part[0], sums[1] + part[1]]);
        let whole = size / (bend + parallel_dot(&image, &pushed, team));
        state.count_epoch();
        // The true objective costs far less than a pass, so each iterate must lower that too.
        let lengths = std::iter::successors(Some(whole), |length| Some(0.5 * length));
        let Some((length, found)) =
            lengths.take(if iteration == 1 { MAX_HALVINGS } else { 2 }).find_map(|length| {
                let moved = team.tabulate(image.len(), |j| scores[j] + length * image[j]);
                let after = form.datafit.value(&moved, team);
                let falls = after + length * (slope + 0.5 * length * bend)
                    <= loss + OBJECTIVE_BLUR * loss.abs();
                falls.then_some((length, (moved, after)))
            })
        else {
            break;
        };
        (scores, loss) = found;
        team.update(&mut point, |i, x| *x += length * direction[i]);
        gains += length * size;
        // The second is Nash's rule.
        if length < whole
            || iteration as f64 * length * size <= tuning().truncation * gains
            || !state.may_go_on()
        {
            break;
        }
        let (_, product) = form.matrix.correlate(&pushed, |_| true, team);
        team.update(&mut residual, |i, own| *own -= length * (product[i] + l2[i] * direction[i]));
        let squares = team.map_chunks(width, |own| {
            let scaled = Vec::from_iter(
                inverses[own.clone()].iter().zip(&residual[own.clone()]).map(|(d, r)| d * r),
            );
            dot(&scaled, &residual[own])
        });
        let last = std::mem::replace(&mut size, squares.into_iter().sum());
        team.update(&mut direction, |i, own| *own = inverses[i] * residual[i] + size / last * *own);
    }
    let image = form.image(&point, team);
    form.evaluate_near(point, image, &Smoothing::default(), team)
}
