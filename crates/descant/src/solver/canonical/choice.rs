//! Replacing a converged answer by the canonical one, as far as its share of the work allows.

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

/// An l1-penalised coefficient is rounding if its term is below this share of the scores.
const ROUNDING_SHARE: f64 = 1e-11;
/// A move may raise the objective by this share, beside its rounding. More shows that the columns
/// were only nearly dependent.
const MOST_RISE: f64 = 1e-9;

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
    all.into_iter().for_each(|own| by_output[(own.coordinate % outputs) as usize].push(own));
    for mut own in by_output {
        let places = by_null_space(state, &warm.planner.gram_cache, &mut own, &mut credit)
            .unwrap_or_else(|| parallel_columns::share_evenly(form, &mut own, team));
        let unpenalised =
            places.into_iter().map(|k| own[k]).filter(|own| own.slope == 0.0 && !own.is_intercept);
        dependent.extend(
            unpenalised.map(|own| {
                form.matrix.transform.stored(own.coordinate as usize) / outputs as usize
            }),
        );
        moved.append(&mut own);
    }
    let rounding = ROUNDING_SHARE * parallel_dot(&at.image, &at.image, team).sqrt();
    for own in
        moved.iter_mut().filter(|own| own.slope != 0.0 && (own.lower == 0.0 || own.upper == 0.0))
    {
        own.x *= f64::from((own.x * own.norm).abs() > rounding);
    }
    moved.retain(|own| own.x != at.point[own.coordinate as usize]);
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

/// Moves one output's coordinates, and returns the places of those that could. `None` if that would
/// take more work than there is `credit` for.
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
    let columns = Vec::from_iter(movable.iter().map(|own| own.coordinate / outputs));
    let shape = form.matrix.data.gram_shape(&columns);
    // Without a penalty, dependent columns leave the coefficients wholly arbitrary.
    let is_unpenalised = movable.iter().any(|own| own.slope == 0.0 && !own.is_intercept);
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
    for own in moved {
        let i = own.coordinate as usize;
        rise += form.objective.penalties.elastic(i).change(point[i], own.x);
        step[i] = own.x - point[i];
        point[i] = own.x;
    }
    let mut image = form.image(&step, team);
    team.update(&mut image, |j, change| *change += at.image[j]);
    rise += form.datafit.value(&image, team) - form.loss_at(at, team);

    let mut amended = incumbent.clone();
    let certificate = &mut amended.best.certificate;
    let is_level = rise <= MOST_RISE * certificate.unit + certificate.rounding;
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
