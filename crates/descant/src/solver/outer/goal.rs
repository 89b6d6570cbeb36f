//! How far to minimise a round's subproblem.

use super::smoothing::SmoothingSchedule;
use super::warm_start::WarmStart;
use super::working_set::WorkingSet;
use crate::duality::certificate::Certificate;
use crate::solver::inner::extrapolation::Extrapolation;
use crate::solver::inner::restart::Goal;
use crate::solver::state::SolverState;
use crate::solver::subproblem::build::Round;
use crate::tuning::values::tuning;

pub(crate) fn round_goal(
    state: &SolverState,
    round: &Round,
    set: &WorkingSet,
    certificate: &Certificate,
    smoothing: &SmoothingSchedule,
    warm: &WarmStart,
    extrapolation: Option<Extrapolation>,
) -> Goal {
    let (objective, is_smoothed, tuning) =
        (&state.form.objective, state.form.rows.need_smoothing(), tuning());
    let error = extrapolation.as_ref().map_or(0.0, |guess| guess.error).max(certificate.error);
    let needed = tuning.aim * state.aim * certificate.unit / error;
    // Movement is quadratic in the distance from the optimum.
    let last = needed.min(tuning.aim).powi(if objective.has_quadratic_gap() { 1 } else { 2 });
    let usual = match () {
        () if is_smoothed => smoothing.reduction,
        // From a neighbouring problem's optimum, the first working set is usually the last.
        () if warm.is_on_path() && !round.is_newton => tuning.least_reduction,
        () if set.is_settled && tuning.settled_rounds => tuning.settled_reduction,
        () => tuning.unsettled_reduction,
    };
    Goal {
        enough: usual.max(last),
        plenty: if is_smoothed {
            tuning.least_smoothed_reduction
        } else if state.config.settings.coefficient_tol.is_some() {
            tuning.least_reduction
        } else {
            last.max(tuning.least_reduction)
        },
        cheap_work: if tuning.cheap_epochs { tuning.cheap_share * state.pass_work } else { 0.0 },
        shrinking_work: if tuning.shrinking { state.pass_work } else { f64::INFINITY },
        most_work: match objective.custom.is_some() && !is_smoothed {
            true => (tuning.custom_round_passes * state.pass_work)
                .max(tuning.custom_round_share * state.work),
            false => warm.switch.most_round_work(state),
        },
        extrapolation,
    }
}
