//! Replacing a converged answer by the optimum of least norm, within a budget of work.

use super::least_norm::{minimise_norm, operations};
use super::movable::{Movable, movable};
use super::{null_space, parallel_columns};
use crate::formulation::form::{Form, Formulation};
use crate::formulation::point::{Evaluation, Smoothing};
use crate::linalg::vector::parallel_dot;
use crate::parallel::stages::Stage;
use crate::parallel::team::Team;
use crate::solver::incumbent::Incumbent;
use crate::solver::state::SolverState;
use crate::solver::subproblem::gram::GramCache;
use crate::solver::warm_start::WarmStart;
use crate::tuning::values::tuning;

/// An l1-penalised coefficient is set to 0 if |x_i|·‖a_i‖ is at most this fraction of ‖Ax‖.
const ROUNDING_SHARE: f64 = 1e-11;
/// The largest relative rise of the objective that a move may cause, beyond rounding. A larger rise
/// shows that the columns were only nearly dependent.
const MAX_RISE: f64 = 1e-9;

/// Changes the incumbent's answer, and returns the user's unpenalised columns that are dependent.
/// `is_latest` says whether that answer is the point at which the run ended.
pub(crate) fn canonicalise(
    state: &SolverState,
    warm: &mut WarmStart,
    incumbent: &mut Incumbent,
    is_latest: bool,
) -> Vec<usize> {
    let (form, team): (&Formulation, &dyn Team) = (&state.form, state.pool);
    if !may_have_many_optima(form) || team.is_distributed() || !tuning().canonical_optimum {
        return Vec::new();
    }
    let _stage = team.enter(Stage::Certificate);
    let earlier = if is_latest { None } else { evaluated(form, incumbent, team) };
    let Some(at) = earlier.as_ref().or(warm.reached().filter(|_| is_latest)) else {
        return Vec::new();
    };
    let all = movable(form, at, team);
    let mut credit = warm.canonical_credit + tuning().canonical_share * state.work;
    let (mut moved, mut dependent) = (Vec::new(), Vec::new());
    let outputs = form.matrix.outputs as u32;
    let mut by_output = vec![Vec::new(); outputs as usize];
    all.into_iter().for_each(|entry| by_output[(entry.coordinate % outputs) as usize].push(entry));
    for mut entries in by_output {
        let places = by_null_space(state, &warm.planner.gram_cache, &mut entries, &mut credit)
            .unwrap_or_else(|| parallel_columns::spread_evenly(form, &mut entries, team));
        let unpenalised = places.into_iter().map(|k| entries[k]).filter(Movable::is_unpenalised);
        dependent.extend(unpenalised.map(|entry| {
            form.matrix.transform.stored(entry.coordinate as usize) / outputs as usize
        }));
        moved.append(&mut entries);
    }
    let rounding = ROUNDING_SHARE * parallel_dot(&at.image, &at.image, team).sqrt();
    for entry in moved
        .iter_mut()
        .filter(|entry| entry.slope != 0.0 && (entry.lower == 0.0 || entry.upper == 0.0))
    {
        entry.x *= f64::from((entry.x * entry.norm).abs() > rounding);
    }
    moved.retain(|entry| entry.x != at.point[entry.coordinate as usize]);
    let is_accepted = moved.is_empty() || accept(state, at, &moved, incumbent);
    warm.canonical_credit = credit;
    dependent.retain(|_| is_accepted);
    dependent.sort_unstable();
    dependent.dedup();
    dependent
}

fn may_have_many_optima(form: &Formulation) -> bool {
    let penalties = &form.objective.penalties;
    form.side.form() == Form::Primal
        && form.objective.custom.is_none()
        && penalties.shape.is_none()
        && penalties.group_l2 == 0.0
        && !penalties.are_strongly_convex()
}

fn evaluated(form: &Formulation, incumbent: &Incumbent, team: &dyn Team) -> Option<Evaluation> {
    let answer = &incumbent.best.answer;
    match form.rows.are_smooth_datafit() {
        true => Some(form.evaluate(form.resume(answer, team).point, &Smoothing::default(), team)),
        false => form.resume_pair(answer, team),
    }
}

/// Moves one output's coordinates to the least-norm point along their null space. Returns the
/// indices in `movable` that the null space involves, or `None` if the work would exceed `credit`.
fn by_null_space(
    state: &SolverState,
    cache: &GramCache,
    movable: &mut [Movable],
    credit: &mut f64,
) -> Option<Vec<usize>> {
    let (form, team): (&Formulation, &dyn Team) = (&state.form, state.pool);
    if movable.len() < 2 {
        return Some(Vec::new());
    }
    let outputs = form.matrix.outputs as u32;
    let columns = Vec::from_iter(movable.iter().map(|entry| entry.coordinate / outputs));
    let shape = form.matrix.data.gram_shape(&columns);
    // Without a penalty, dependent columns leave the coefficients wholly arbitrary.
    let is_unpenalised = movable.iter().any(Movable::is_unpenalised);
    let allowance =
        *credit + f64::from(is_unpenalised) * tuning().unpenalised_canonical_share * state.work;
    (shape.factor_work() <= allowance).then_some(())?;
    let known = cache.known_part(&columns).filter(|_| outputs == 1);
    let work = if known.is_some() { shape.factor_work() } else { shape.work() };
    (work <= allowance).then_some(())?;
    *credit = (*credit - work).max(0.0);
    let lower = known.or_else(|| null_space::gram(form, &columns, team))?;
    let basis = null_space::free_moves(&lower, movable, team);
    (operations(&basis) <= tuning().flops_per_nonzero * allowance).then_some(())?;
    let places =
        (0..movable.len()).filter(|&k| basis.iter().any(|vector| vector[k] != 0.0)).collect();
    if !basis.is_empty() {
        minimise_norm(movable, basis);
    }
    Some(places)
}

/// Makes the moved point the incumbent's, unless its objective is higher.
fn accept(
    state: &SolverState,
    at: &Evaluation,
    moved: &[Movable],
    incumbent: &mut Incumbent,
) -> bool {
    let (form, team): (&Formulation, &dyn Team) = (&state.form, state.pool);
    let mut point = team.copy(&at.point);
    let mut step = team.zeros(point.len());
    let mut rise = 0.0;
    for entry in moved {
        let i = entry.coordinate as usize;
        rise += form.objective.penalties.elastic(i).change(point[i], entry.x);
        step[i] = entry.x - point[i];
        point[i] = entry.x;
    }
    let mut image = form.image(&step, team);
    team.update(&mut image, |j, change| *change += at.image[j]);
    rise += form.datafit.value(&image, team) - form.loss_at(at, team);

    let mut amended = incumbent.clone();
    let certificate = &mut amended.best.certificate;
    let is_level = rise <= MAX_RISE * certificate.unit + certificate.rounding;
    certificate.objective += rise;
    certificate.gap = certificate.gap.map(|gap| gap + rise.max(0.0));
    certificate.error += rise.max(0.0);
    amended.best.answer = form.answer(&at.moved(point, image), team);
    let is_accepted = is_level && (amended.meets(state.config.settings.tol) || rise <= 0.0);
    if is_accepted {
        *incumbent = amended;
    }
    is_accepted
}
