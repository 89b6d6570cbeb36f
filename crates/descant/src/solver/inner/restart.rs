//! Minimising one subproblem: epochs without momentum while they pay, then momentum with restarts, helped
//! by foci and Newton refits. Progress is measured by a sweep's movement, Σ v_i·t².
//!
//! The thresholds were chosen by counting work on text, binary and dense data. The optimum is flat:
//! no change of one of them by a factor of 2 or so that was tried moved the mean by over a tenth.

use super::extrapolation::Extrapolation;
use super::refit::Refit;
use super::safeguard::{Experience, Safeguard};
use super::subspace::Subspace;
use crate::engine::schedule::Momentum;
use crate::engine::subproblem::Subproblem;
use crate::parallel::team::Team;
use crate::solver::observer::Embedding;
use crate::solver::state::{PHASE_WORK, SolverState, UPDATE_WORK};

/// Momentum starts when an epoch without it leaves more than this share of the movement.
const SLOW_EPOCH: f64 = 0.5;
/// Epochs between restarts at first.
const FIRST_PERIOD: f64 = 8.0;
/// The period grows when a phase leaves more of the movement than the first of these shares, and
/// shrinks when it leaves less than the second.
const SLOW_PHASE: f64 = 0.1;
const FAST_PHASE: f64 = 0.01;
const PERIOD_GROWTH: f64 = 1.5;
const LONGEST_PERIOD: f64 = 1e4;
/// A subproblem that needs a longer period than this is hard.
const EASY_PERIOD: f64 = 100.0;
/// A subspace, and refits that do not help, may each take this share of a phase's work.
const SIDE_WORK: f64 = 0.5;
/// The share of its movement that a subspace leaves. The rest of the subproblem soon disturbs it again.
const FOCUS_REDUCTION: f64 = 1e-2;
/// A shorter phase than this costs less than certified a subspace.
const LEAST_FOCUSED_WORK: f64 = 100.0 * PHASE_WORK;
/// A phase gains about a digit, and a refit is credited with saving at most this many.
const MOST_SAVED_PHASES: f64 = 6.0;
/// Phases after which the subproblem is renewed, whether or not it has been minimised.
const MAX_PHASES: usize = 12;
/// Renewing a subproblem pays only if it sheds this share of its units, and this many more.
const SHED_SHARE: f64 = 0.35;
const LEAST_SHED: f64 = 128.0;
/// Steps of this many units in the last place are rounding, not progress.
const NOISE_ULPS: f64 = 2.0;

/// How far to go, as shares of the first sweep's movement.
pub(crate) struct Goal {
    pub enough: f64,
    /// Going on to here is worthwhile for as long as the work stays below `free_work`.
    pub plenty: f64,
    pub free_work: f64,
    /// After this much work, a subproblem many of whose coordinates rest is better renewed.
    pub renewal_work: f64,
    pub most_work: f64,
    pub extrapolation: Option<Extrapolation>,
}

/// What is learnt on one subproblem and carried to the next.
pub(crate) struct Descent {
    experience: Experience,
    habits: Habits,
}

struct Habits {
    period: f64,
    refit: Refit,
    /// The descent that minimises foci.
    inner: Option<Box<Descent>>,
}

impl Descent {
    pub(crate) fn new() -> Self {
        let habits = Habits { period: FIRST_PERIOD, refit: Refit::new(), inner: None };
        Self { experience: Experience::new(), habits }
    }

    /// Returns the coordinates' new values, and whether the goal was met with ease.
    pub(crate) fn minimise(
        &mut self,
        run: &mut SolverState,
        subproblem: &Subproblem,
        embedding: Option<&Embedding>,
        goal: Goal,
    ) -> (Vec<f64>, bool) {
        if subproblem.units() == 0 {
            return (Vec::new(), true);
        }
        let Self { experience, habits } = self;
        let mut attempt = Safeguard::new(run, subproblem, embedding, experience);
        let (work_before, epoch_work) = (
            run.work,
            run.pool.most(
                subproblem.matrix.entry_work() * subproblem.nonzeros() as f64
                    + UPDATE_WORK * subproblem.len() as f64,
            ),
        );
        let forecast_movement =
            goal.extrapolation.map(|Extrapolation { state, movement, .. }| {
                attempt.edit(|start| state.map(|state| *start = state).is_some());
                movement
            });
        let mut last = attempt.sweep(run).unwrap_or(0.0);
        let first = forecast_movement.unwrap_or(last);
        let sizes = attempt.state().x.iter().zip(&subproblem.lipschitz).map(|(x, v)| v * x * x);
        let noise = (NOISE_ULPS * f64::EPSILON).powi(2) * run.pool.total(sizes.sum());
        let [enough, plenty] = [goal.enough, goal.plenty].map(|share| noise.max(share * first));
        let (mut is_slow, mut phases, mut fruitless_work) = (false, 0, 0.0);
        while phases < MAX_PHASES && run.may_go_on() {
            let spent = run.work - work_before;
            let is_done = last <= if spent < goal.free_work { plenty } else { enough };
            let would_shed = attempt.resting > LEAST_SHED + SHED_SHARE * subproblem.units() as f64;
            if is_done || would_shed && spent > goal.renewal_work || spent > goal.most_work {
                break;
            }
            let phase_work = habits.phase_work(epoch_work);
            let saving = phase_work * (last / enough).log10().clamp(1.0, MOST_SAVED_PHASES);
            let may_refit = fruitless_work < SIDE_WORK * phase_work;
            let movement = if !is_slow {
                attempt.draw(run, Momentum::Off, 1.0)
            } else if may_refit
                && attempt.edit(|state| habits.refit.improve(run, subproblem, state, saving))
            {
                let movement = attempt.sweep(run);
                let has_helped = movement.is_some_and(|movement| movement < SLOW_PHASE * last);
                fruitless_work +=
                    if has_helped { PHASE_WORK } else { run.work - work_before - spent };
                habits.refit.learn(has_helped);
                movement
            } else {
                (phases, fruitless_work) = (phases + 1, 0.0);
                habits.restart(run, &mut attempt, last, phase_work)
            };
            is_slow |= movement.is_none_or(|movement| movement > SLOW_EPOCH * last);
            last = movement.unwrap_or(last);
        }
        if last <= noise && run.may_go_on() {
            habits.refit.sharpen();
            let saving = MOST_SAVED_PHASES * habits.phase_work(epoch_work);
            attempt.edit(|state| habits.refit.improve(run, subproblem, state, saving));
        }
        (attempt.finish(run), last <= enough && habits.period < EASY_PERIOD)
    }
}

impl Habits {
    fn phase_work(&self, epoch_work: f64) -> f64 {
        self.period * epoch_work + 4.0 * PHASE_WORK
    }

    /// A phase of the method, a subspace on what drifted in it, and a sweep, whose movement is returned.
    fn restart(
        &mut self,
        run: &mut SolverState,
        attempt: &mut Safeguard,
        last: f64,
        phase_work: f64,
    ) -> Option<f64> {
        let (subproblem, before) = (attempt.subproblem, attempt.state().x.clone());
        let was_kept = attempt.draw(run, run.config.momentum, self.period).is_some();
        if phase_work > LEAST_FOCUSED_WORK
            && !run.pool.is_distributed()
            && let Some(subspace) = Subspace::find(subproblem, &before, attempt.state(), run.pool)
        {
            let goal = Goal {
                enough: FOCUS_REDUCTION,
                plenty: FOCUS_REDUCTION,
                free_work: 0.0,
                renewal_work: f64::INFINITY,
                most_work: SIDE_WORK * phase_work,
                extrapolation: None,
            };
            let inner = self.inner.get_or_insert_with(|| Box::new(Descent::new()));
            let (values, _) = inner.minimise(run, &subspace.subproblem, None, goal);
            attempt.edit(|state| {
                subspace.apply(&values, subproblem, state);
                true
            });
        }
        let movement = attempt.sweep(run);
        self.period = match movement.map(|movement| movement / last) {
            _ if !was_kept => (self.period / PERIOD_GROWTH).max(FIRST_PERIOD / 2.0),
            Some(SLOW_PHASE..) => (self.period * PERIOD_GROWTH).min(LONGEST_PERIOD),
            Some(..FAST_PHASE) => (self.period / PERIOD_GROWTH).max(FIRST_PERIOD),
            _ => self.period,
        };
        movement
    }
}
