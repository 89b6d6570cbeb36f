//! Minimising one subproblem: epochs without momentum while they pay, then momentum with restarts,
//! helped by subspaces and Newton refits. Progress is measured by a sweep's movement, Σ v_i·t².

use super::extrapolation::Extrapolation;
use super::refit::Refit;
use super::safeguard::{Safeguard, StepHistory};
use super::subspace::Subspace;
use crate::engine::schedule::Momentum;
use crate::engine::subproblem::Subproblem;
use crate::linalg::vector::parallel_sum;
use crate::parallel::stages::Stage;
use crate::parallel::team::Team;
use crate::solver::embedding::Embedding;
use crate::solver::state::SolverState;
use crate::tuning::values::tuning;

/// Steps of this many units in the last place are rounding, not progress.
const NOISE_ULPS: f64 = 2.0;

/// The stopping rule for a subproblem. The targets are fractions of the first sweep's movement.
pub(crate) struct Goal {
    /// The target that must be reached.
    pub enough: f64,
    /// A tighter target, pursued while the work stays below `cheap_work`.
    pub plenty: f64,
    pub cheap_work: f64,
    /// After this much work, stop if many coordinates are inactive, so that the working set can
    /// shrink.
    pub shrinking_work: f64,
    pub most_work: f64,
    pub extrapolation: Option<Extrapolation>,
}

impl Goal {
    /// One target, and one limit on the work.
    pub(crate) fn reduction(enough: f64, most_work: f64) -> Self {
        let shrinking_work = f64::INFINITY;
        Self {
            enough,
            plenty: enough,
            cheap_work: 0.0,
            shrinking_work,
            most_work,
            extrapolation: None,
        }
    }
}

pub(crate) struct Minimiser {
    pub x: Vec<f64>,
    /// Whether the goal was met with a short restart period.
    pub was_easy: bool,
}

/// The adaptive restart and stepsize state, carried from one subproblem to the next.
pub(crate) struct Restarts {
    history: StepHistory,
    cycle: Cycle,
}

/// The state of the restart cycle.
struct Cycle {
    /// The number of epochs between restarts of the momentum.
    period: f64,
    refit: Refit,
    of_subspaces: Option<Box<Restarts>>,
}

impl Restarts {
    pub(crate) fn new() -> Self {
        let cycle =
            Cycle { period: tuning().first_period, refit: Refit::new(), of_subspaces: None };
        Self { history: StepHistory::new(), cycle }
    }

    pub(crate) fn minimise(
        &mut self,
        state: &mut SolverState,
        subproblem: &Subproblem,
        embedding: Option<&Embedding>,
        goal: Goal,
    ) -> Minimiser {
        if subproblem.units() == 0 {
            return Minimiser { x: Vec::new(), was_easy: true };
        }
        let (Self { history, cycle }, tuning, work_before) = (self, tuning(), state.work);
        let _stage = state.pool.enter(Stage::Safeguard);
        let mut phases = Safeguard::new(state, subproblem, embedding, history);
        let entry_work = subproblem.matrix.entry_work() * subproblem.nonzeros as f64;
        let epoch_work = subproblem.rows.entry_work()
            * state.pool.max_over_ranks(entry_work + tuning.update_work * subproblem.len() as f64);
        let extrapolated = goal.extrapolation.map(|guess| {
            phases
                .edit(state.pool, |start| guess.iterate.map(|iterate| *start = iterate).is_some());
            guess.movement
        });
        let mut last = phases.sweep(state).unwrap_or(0.0);
        let first = extrapolated.unwrap_or(last);
        let x = &phases.iterate().x;
        let size =
            parallel_sum(subproblem.len(), state.pool, |i| subproblem.lipschitz[i] * x[i] * x[i]);
        let noise = (NOISE_ULPS * f64::EPSILON).powi(2) * state.pool.sum_over_ranks(size);
        let [enough, plenty] = [goal.enough, goal.plenty].map(|share| noise.max(share * first));
        let (mut is_slow, mut restarts, mut wasted_work) = (!tuning.late_momentum, 0, 0.0);
        while restarts < tuning.most_restarts && state.should_continue() {
            let spent = state.work - work_before;
            let is_done = last <= if spent < goal.cheap_work { plenty } else { enough };
            let would_shrink = phases.inactive
                > tuning.least_shrinking + tuning.shrinking_share * subproblem.units() as f64;
            if is_done || would_shrink && spent > goal.shrinking_work || spent > goal.most_work {
                break;
            }
            let phase_work = cycle.work(epoch_work);
            let saving = phase_work * (last / enough).log10().clamp(1.0, tuning.most_saved_phases);
            let may_refit = wasted_work < tuning.side_work * phase_work;
            let movement = if !is_slow && state.config.settings.sampling.is_none() {
                phases.sweep(state)
            } else if !is_slow {
                phases.draw(state, Momentum::Off, 1.0)
            } else if may_refit
                && phases.edit(state.pool, |iterate| {
                    cycle.refit.improve(state, subproblem, iterate, saving)
                })
            {
                let movement = phases.sweep(state);
                let has_helped =
                    movement.is_some_and(|movement| movement < tuning.slow_phase * last);
                wasted_work +=
                    if has_helped { tuning.phase_work } else { state.work - work_before - spent };
                cycle.refit.learn(has_helped);
                movement
            } else {
                (restarts, wasted_work) = (restarts + 1, 0.0);
                cycle.run(state, &mut phases, last, phase_work)
            };
            is_slow |= movement.is_none_or(|movement| movement > tuning.slow_epoch * last);
            last = movement.unwrap_or(last);
        }
        if tuning.undamped_refit && last <= noise && state.should_continue() {
            cycle.refit.sharpen();
            let saving = tuning.most_saved_phases * cycle.work(epoch_work);
            phases.edit(state.pool, |iterate| {
                cycle.refit.improve(state, subproblem, iterate, saving)
            });
        }
        Minimiser {
            x: phases.finish(state),
            was_easy: last <= enough && cycle.period < tuning.easy_period,
        }
    }
}

impl Cycle {
    fn work(&self, epoch_work: f64) -> f64 {
        self.period * epoch_work + 4.0 * tuning().phase_work
    }

    /// Runs one cycle: a phase with momentum, a solve on the subspace that moved most in it, and a
    /// sweep. Adapts the restart period, and returns the sweep's movement.
    fn run(
        &mut self,
        state: &mut SolverState,
        phases: &mut Safeguard,
        last: f64,
        work: f64,
    ) -> Option<f64> {
        let (tuning, before) = (tuning(), (state.pool as &dyn Team).copy(&phases.iterate().x));
        let was_kept = phases.draw(state, state.config.momentum, self.period).is_some();
        if tuning.subspaces && work > tuning.least_subspace_work && !state.pool.is_distributed() {
            self.minimise_subspace(state, phases, &before, tuning.side_work * work);
        }
        let movement = phases.sweep(state);
        let (longer, shorter) =
            (self.period * tuning.period_growth, self.period / tuning.period_growth);
        self.period = match movement.map(|movement| movement / last) {
            _ if !tuning.adaptive_period => self.period,
            _ if !was_kept => shorter.max(tuning.first_period / 2.0),
            Some(left) if left >= tuning.slow_phase => longer.min(tuning.longest_period),
            Some(left) if left < tuning.fast_phase => shorter.max(tuning.first_period),
            _ => self.period,
        };
        movement
    }

    fn minimise_subspace(
        &mut self,
        state: &mut SolverState,
        phases: &mut Safeguard,
        before: &[f64],
        most_work: f64,
    ) {
        let (_stage, whole) = (state.pool.enter(Stage::Subspace), phases.subproblem);
        let Some(subspace) = Subspace::find(whole, before, phases.iterate(), state.pool) else {
            return;
        };
        let goal = Goal::reduction(tuning().subspace_reduction, most_work);
        let restarts = self.of_subspaces.get_or_insert_with(|| Box::new(Restarts::new()));
        let minimiser = restarts.minimise(state, &subspace.subproblem, None, goal);
        phases.edit(state.pool, |iterate| {
            whole.set(&subspace.coordinates, &minimiser.x, iterate, state.pool);
            true
        });
    }
}
