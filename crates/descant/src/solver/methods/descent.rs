//! A round of coordinate descent: choose a working set, build its subproblem, have the engine
//! minimise it about as far as the last certificate makes worthwhile, and step to the minimiser.

use std::sync::Arc;

use super::method::{Method, Outcome, Turn};
use crate::engine::subproblem::Subproblem;
use crate::error::Result;
use crate::formulation::point::{Evaluation, Smoothing};
use crate::parallel::stages::Stage;
use crate::parallel::team::Team;
use crate::solver::algorithm::Algorithm;
use crate::solver::inner::extrapolation::{Extrapolation, PathHistory};
use crate::solver::inner::restart::{Goal, Restarts};
use crate::solver::outer::dual_projection::DualProjection;
use crate::solver::outer::multipliers::{MultiplierMethod, SaddlePoint};
use crate::solver::outer::smoothing::{LastRound, SmoothingSchedule};
use crate::solver::outer::step::{Step, within_model};
use crate::solver::outer::working_set::WorkingSet;
use crate::solver::schedule::leasing::LeaseCache;
use crate::solver::state::SolverState;
use crate::solver::subproblem::build::{Local, Round};
use crate::tuning::values::tuning;

/// Where a run began.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Origin {
    Cold,
    /// At a given point, which is probably the optimum of a similar problem.
    Given,
    /// At the optimum for other weights on the penalties.
    Path,
}

pub(crate) struct Descent {
    pub history: PathHistory,
    pub projection: DualProjection,
    restarts: Restarts,
    leases: LeaseCache,
    multipliers: MultiplierMethod,
    smoothing: SmoothingSchedule,
    /// `None` before a run's first round.
    last_round: Option<LastRound>,
    origin: Origin,
}

impl Default for Descent {
    fn default() -> Self {
        Self {
            history: PathHistory::default(),
            projection: DualProjection::default(),
            restarts: Restarts::new(),
            leases: LeaseCache::default(),
            multipliers: MultiplierMethod::default(),
            smoothing: SmoothingSchedule::new(Smoothing::default()),
            last_round: None,
            origin: Origin::Cold,
        }
    }
}

impl Method for Descent {
    fn algorithm(&self) -> Algorithm {
        Algorithm::CoordinateDescent
    }

    fn advance(&mut self, state: &mut SolverState, at: Evaluation, turn: Turn) -> Result<Outcome> {
        let form = &*state.form.clone();
        let pool = state.pool;
        let is_first = self.last_round.is_none();
        let at = self.smoothing.recentre(form, at, turn.certificate, self.last_round, pool);
        let is_cold = self.origin == Origin::Cold || !tuning().warm_sets;
        let set = WorkingSet::choose(form, &at, is_first && is_cold, pool);

        turn.gram_cache.begin_round(state, turn.certificate.error, is_first);
        // After a shortened step on a nonconvex penalty, use the convex majorant: unlike the
        // nonconvex model, it always gives a descent direction. The method of multipliers needs it too.
        let is_majorised = !form.objective.penalties.is_convex()
            && (form.linear.is_some() || self.last_round.is_some_and(|last| last.was_shortened));
        let local = Local {
            form,
            set: &set,
            at: &at,
            smoothing: &self.smoothing.current,
            is_majorised,
            damping: *turn.damping,
        };
        let round = local.fastest(turn.gram_cache, &mut self.leases, state);
        let guess = self.extrapolate(state, &round.subproblem, &set);
        let goal = self.goal(state, &round, &set, &turn, guess);

        let (next, length, was_easy) = match &form.linear {
            None => {
                let step = Step::new(state.form.clone(), &round, &set, at, &self.smoothing, pool);
                let minimiser =
                    self.restarts.minimise(state, &round.subproblem, Some(&step.embedding), goal);
                let (next, length) = step.take(round, &minimiser.x, pool);
                (next, length, minimiser.was_easy)
            }
            Some(linear) => {
                let goal = saddle_goal(state, &round, &set, goal);
                let model = (round.subproblem, &set.coordinates[..]);
                let SaddlePoint { minimiser, multipliers, curvature } =
                    self.multipliers.solve(state, &mut self.restarts, (linear, &at), model, goal);
                let curvature = round.is_newton.then_some(curvature);
                let (point, image, length) =
                    within_model(form, &at, &set.coordinates, &minimiser.x, curvature, pool);
                Arc::make_mut(&mut self.smoothing.current).linear_multipliers = multipliers.into();
                let next = form.evaluate_near(point, image, &self.smoothing.current, pool);
                (next, length, minimiser.was_easy)
            }
        };
        turn.damping.learn(length);
        self.last_round =
            Some(LastRound { was_easy, was_settled: set.is_settled, was_shortened: length < 1.0 });
        Ok(Outcome::Point(next))
    }
}

/// The goal of the method of multipliers, which may spend as much work as a new round would cost.
fn saddle_goal(state: &SolverState, round: &Round, set: &WorkingSet, goal: Goal) -> Goal {
    let gram_work = match round.is_factored {
        true => state.form.matrix.gram_shape(&set.coordinates).work(),
        false => 0.0,
    };
    Goal {
        plenty: if set.is_settled { goal.plenty } else { goal.enough },
        cheap_work: tuning().multiplier_passes * state.pass_work + gram_work,
        ..goal
    }
}

impl Descent {
    /// Prepares for a first round, from a point that was evaluated under this smoothing.
    pub(crate) fn begin(&mut self, smoothing: Smoothing, origin: Origin) {
        self.smoothing = SmoothingSchedule::new(smoothing);
        self.projection = DualProjection::default();
        self.last_round = None;
        self.origin = origin;
    }

    /// A guess at the minimiser, for the first subproblem at a new point of an l1 path.
    fn extrapolate(
        &mut self,
        state: &SolverState,
        subproblem: &Subproblem,
        set: &WorkingSet,
    ) -> Option<Extrapolation> {
        let form = &state.form;
        let l1 = form.objective.penalties.l1;
        let applies = tuning().extrapolation
            && l1 > 0.0
            && form.blocks.is_none()
            && form.linear.is_none()
            && form.rows.are_smooth_datafit();
        (self.last_round.is_none() && self.origin == Origin::Path && applies).then(|| {
            let _stage = state.pool.enter(Stage::Subproblem);
            self.history.extrapolate(l1, subproblem, &set.coordinates, state.pool)
        })
    }

    /// The stopping rule for a round's subproblem.
    fn goal(
        &self,
        state: &SolverState,
        round: &Round,
        set: &WorkingSet,
        turn: &Turn,
        extrapolation: Option<Extrapolation>,
    ) -> Goal {
        let (objective, is_smoothed, tuning) =
            (&state.form.objective, state.form.rows.need_smoothing(), tuning());
        let error = self.projection.expected_gap.unwrap_or(turn.certificate.error);
        let error = extrapolation.as_ref().map_or(0.0, |guess| guess.error).max(error);
        let needed = tuning.aim * state.aim * turn.certificate.unit / error;
        // Movement is quadratic in the distance from the optimum.
        let last = needed.min(tuning.aim).powi(if objective.has_quadratic_gap() { 1 } else { 2 });
        let usual = match () {
            () if is_smoothed => self.smoothing.reduction,
            // From a neighbouring problem's optimum, the first working set is usually the last.
            () if self.origin == Origin::Path && !round.is_newton => tuning.least_reduction,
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
            cheap_work: if tuning.cheap_epochs {
                tuning.cheap_share * state.pass_work
            } else {
                0.0
            },
            shrinking_work: if tuning.shrinking { state.pass_work } else { f64::INFINITY },
            most_work: match objective.custom.is_some() && !is_smoothed {
                true => (tuning.custom_round_passes * state.pass_work)
                    .max(tuning.custom_round_share * state.work),
                false => turn.most_work,
            },
            extrapolation,
        }
    }
}
