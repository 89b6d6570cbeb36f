//! A better dual point for a problem with an l1 penalty.
//!
//! The usual dual point is the loss's gradient y, scaled down until |A_iᵀy| ≤ λ_i for every column.
//! The gap then pays for the worst column on behalf of all. In real data a few long columns violate
//! their constraints hundreds of times more than the typical one does, though a tiny move of y would
//! satisfy them. So y is projected onto the constraints instead. The Bregman projection is
//!
//! ```text
//! y′ = ∇f(Ax + Ad),    d = argmin f(Ax + Ad) + Σ_i λ_i·|d_i|
//! ```
//!
//! That is the problem itself with Ax as an offset, so the engine solves it, on a working set of the
//! few violators. The gap that remains is at most about Σ_i |x_i|·|λ_i·sign(x_i) + A_iᵀy|.

use super::working_set::WorkingSet;
use crate::duality::scaling::penalty_value;
use crate::formulation::form::Formulation;
use crate::formulation::point::{Evaluation, Smoothing};
use crate::parallel::stages::Stage;
use crate::parallel::team::Team;
use crate::problem::penalty::bounds::Bounds;
use crate::solver::inner::restart::{Goal, Restarts};
use crate::solver::schedule::leasing::LeaseCache;
use crate::solver::state::SolverState;
use crate::solver::subproblem::build::Local;
use crate::solver::subproblem::gram::GramCache;
use crate::tuning::values::tuning;

/// What the gradient at a dual point says about the gap at x. Column i adds its slack,
/// λ_i·|x_i| + x_i·A_iᵀy, which is negative where its constraint is violated.
#[derive(Default)]
struct GapEstimate {
    /// Σ λ_i·|x_i|. Scaling y by 1/(1 + v) adds about v times this to the gap.
    penalty: f64,
    /// The sum of the slacks.
    slack: f64,
    /// The sum of their absolute values, over the columns that a projection would disturb. The slacks
    /// of the others cancel.
    disturbed_slack: f64,
    /// The largest |A_iᵀy|/λ_i − 1.
    violation: f64,
}

/// |A_iᵀy|/λ_i − 1 for a penalised column. Under a bound of 0, only one sign of A_iᵀy counts.
fn violation(form: &Formulation, column: usize, gradient: f64) -> Option<f64> {
    let term = form.objective.penalties.elastic(column);
    let (lower, upper) = term.conjugate_domain();
    (term.l1 > 0.0).then(|| (-gradient - upper).max(gradient + lower) / term.l1)
}

impl GapEstimate {
    /// A projection would disturb the columns that are off their constraints by more than `threshold`.
    fn new(
        form: &Formulation,
        x: &[f64],
        dual: &Evaluation,
        threshold: f64,
        team: &dyn Team,
    ) -> Self {
        let parts = team.map_chunks(dual.unscreened.len(), |places| {
            let mut part = Self::default();
            for (&i, &gradient) in
                dual.unscreened[places.clone()].iter().zip(&dual.gradient[places])
            {
                let (x, l1) = (x[i as usize], form.objective.penalties.l1_of(i as usize));
                if l1 > 0.0 && (x != 0.0 || gradient.abs() > l1) {
                    let own = violation(form, i as usize, gradient).unwrap_or(0.0);
                    let slack = l1 * x.abs() + gradient * x;
                    part.penalty += l1 * x.abs();
                    part.slack += slack;
                    part.disturbed_slack += if own.abs() > threshold { slack.abs() } else { 0.0 };
                    part.violation = part.violation.max(own);
                }
            }
            part
        });
        parts.into_iter().fold(Self::default(), |sum, part| Self {
            penalty: sum.penalty + part.penalty,
            slack: sum.slack + part.slack,
            disturbed_slack: sum.disturbed_slack + part.disturbed_slack,
            violation: sum.violation.max(part.violation),
        })
    }

    /// The gap if y is only scaled.
    fn scaled_gap(&self) -> f64 {
        self.slack + self.violation * self.penalty
    }
}

/// The violation that a column may keep, if the gap is to be `room` above the slack.
fn tolerated(room: f64, penalty: f64) -> f64 {
    tuning().tolerated_violation * room / penalty
}

#[derive(Default)]
pub(crate) struct DualProjection {
    /// The gap that projecting at the latest point is expected to give, if projecting pays.
    pub expected_gap: Option<f64>,
    /// The share of the scaled gap that a projection is expected to leave, beside the slack. It is 0
    /// until one falls short.
    lasting_share: f64,
    /// The run's work at the last point.
    last_work: f64,
}

impl DualProjection {
    /// `at` with a projected dual point, if that is expected to end the run for less work than
    /// further rounds would. `objective` is a recent value of the objective.
    pub(crate) fn improve(
        &mut self,
        state: &mut SolverState,
        at: &Evaluation,
        objective: f64,
    ) -> Option<Evaluation> {
        self.expected_gap = None;
        let round_work = state.work - std::mem::replace(&mut self.last_work, state.work);
        let cost = tuning().projection_passes * (state.pass_work + tuning().phase_work);
        if state.work < cost || !applies(state) {
            return None;
        }
        let _stage = state.pool.enter(Stage::Certificate);
        let (form, target) = (&*state.form, state.aim * objective);
        let penalty = penalty_value(form, &at.point, Some(&at.unscreened), state.pool);
        let threshold = tolerated(target, penalty);
        let estimate = GapEstimate::new(form, &at.point, at, threshold, state.pool);
        let (scaled, slack) = (estimate.scaled_gap(), estimate.disturbed_slack);
        let from_slack = tuning().projected_over_slack * slack;
        let projected = from_slack + self.lasting_share * scaled;

        // The rounds that projecting replaces are priced at the run's linear rate so far, and as
        // no less than half of the last one.
        let reachable = projected.max(target);
        let saving = state.work * (scaled / reachable).ln() / (objective / reachable).ln();
        if !(scaled > reachable && saving.max(0.5 * round_work) > cost) {
            return None;
        } else if projected > target {
            self.expected_gap = Some(projected);
            return None;
        }
        let (pair, gap) = project(state, at, threshold, target);
        // These matter only if the run goes on, and then the next attempt waits for half the gap.
        // The larger the violations that a projection removes, the more slack it adds.
        self.lasting_share = (2.0 * target - from_slack) / scaled;
        self.expected_gap = Some(2.0 * target);
        self.last_work = state.work;
        (gap < scaled).then_some(pair)
    }
}

/// Whether the dual's constraints are |A_iᵀy| ≤ λ_i, or one side of that.
fn applies(state: &SolverState) -> bool {
    let (form, penalties) = (&state.form, &state.form.objective.penalties);
    let is_cone = |bounds: Bounds| [bounds.lower, bounds.upper].iter().all(|b| !b.is_normal());
    tuning().dual_projection
        && penalties.l1 > 0.0
        && penalties.l2 == 0.0
        && penalties.shape.is_none()
        && penalties.bounds.all(is_cone)
        && form.blocks.is_none()
        && form.objective.is_built_in()
        && form.rows.are_smooth_datafit()
        && !state.pool.is_distributed()
}

/// Projects in a few rounds. Each adds the columns whose violation is above a threshold, and so
/// would spoil a gap of `target`. Returns the pair and an estimate of its gap.
fn project(
    state: &mut SolverState,
    at: &Evaluation,
    mut threshold: f64,
    target: f64,
) -> (Evaluation, f64) {
    let (form, team) = (&*state.form.clone(), state.pool as &dyn Team);
    let (mut restarts, mut gram_cache) = (Restarts::new(), GramCache::default());
    let mut leases = LeaseCache::default();
    let smoothing = &Smoothing::default();
    let mut gap = f64::INFINITY;
    let most_work = tuning().projection_share * state.work;
    let work_before = state.work;
    // Its point is d, and its image is Ax + Ad.
    let mut shifted = at.moved(team.zeros(at.point.len()), team.copy(&at.image));
    while state.work - work_before < most_work && state.should_continue() {
        // A column whose constraint is slack by as much as others are violated may be the next.
        let margin = if gap.is_infinite() { threshold } else { f64::INFINITY };
        let places = team.filter(shifted.unscreened.len(), |place| {
            let i = shifted.unscreened[place] as usize;
            shifted.point[i] != 0.0
                || violation(form, i, shifted.gradient[place])
                    .is_none_or(|own| own > threshold || at.point[i] != 0.0 && own < -margin)
        });
        let set = WorkingSet::of(form, places, &shifted.unscreened, &shifted.gradient, true, team);
        gram_cache.begin_round(state, gap, true);
        let local = Local {
            form,
            set: &set,
            at: &shifted,
            smoothing,
            is_majorised: false,
            damping: Default::default(),
        };
        let subproblem = local.fastest(&mut gram_cache, &mut leases, state).subproblem;
        let goal = Goal::reduction(tuning().projection_reduction, 0.25 * most_work);
        let minimiser = restarts.minimise(state, &subproblem, None, goal).x;

        let mut d = shifted.point;
        set.coordinates.iter().zip(minimiser).for_each(|(&i, value)| d[i as usize] = value);
        let mut image = form.image(&d, team);
        team.update(&mut image, |j, score| *score += at.image[j]);
        // Screening must keep the columns of both x and d.
        let support = team.tabulate(d.len(), |i| at.point[i].abs() + d[i].abs());
        let intercepts = form.objective.penalties.columns..d.len();
        let before = support[intercepts.clone()].to_vec();
        shifted = form.evaluate_near(support, image, smoothing, team);
        intercepts.zip(before).for_each(|(i, before)| d[i] += shifted.point[i] - before);
        shifted.point = d;
        state.work += state.pass_work + tuning().phase_work;

        let latest = GapEstimate::new(form, &at.point, &shifted, threshold, team);
        gap = latest.scaled_gap();
        threshold = tolerated(target - latest.slack, latest.penalty);
        if gap < 0.95 * target || latest.slack > 0.9 * target {
            break;
        }
    }
    (shifted.moved(team.copy(&at.point), team.copy(&at.image)), gap)
}
