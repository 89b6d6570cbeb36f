//! The monotonicity safeguard: a phase that raises the objective is rolled back, and the next one
//! takes shorter steps.
//!
//! Lock-free workers lose a few writes to the residuals. The residuals are recomputed once that
//! error could slow the descent, and before any phase is rolled back.

use crate::engine::iterate::State;
use crate::engine::phase::Phase;
use crate::engine::row_models::ObjectiveValue;
use crate::engine::sampling::Order;
use crate::engine::schedule::Momentum;
use crate::engine::subproblem::Subproblem;
use crate::parallel::stages::Stage;
use crate::parallel::team::Team;
use crate::solver::embedding::Embedding;
use crate::solver::schedule::scheduler::{ScheduleHistory, Scheduler};
use crate::solver::state::SolverState;
use crate::tuning::values::tuning;

/// The largest factor by which rollbacks may shorten the steps.
const MAX_STEP_SCALE: f64 = 1e6;
/// The most attempts at a sweep: enough step halvings for a thousand workers on identical columns.
const SWEEP_TRIES: usize = 10;

/// The step scale and the scheduler's measurements, carried from one subproblem to the next.
pub(crate) struct StepHistory {
    step_scale: f64,
    schedule: ScheduleHistory,
}

impl StepHistory {
    pub(crate) fn new() -> Self {
        Self { step_scale: 1.0, schedule: ScheduleHistory::default() }
    }
}

pub(crate) struct Safeguard<'a> {
    pub subproblem: &'a Subproblem<'a>,
    embedding: Option<&'a Embedding>,
    step_scale: &'a mut f64,
    scheduler: Scheduler<'a>,
    iterate: State,
    value: ObjectiveValue,
    /// The expected squared error of the residuals, from the writes that workers have lost.
    drift: f64,
    /// Whether every coordinate's last change was a proximal step, which leaves exact zeros.
    is_swept: bool,
    /// How many units did not move in an epoch of the last phase.
    pub inactive: f64,
}

impl<'a> Safeguard<'a> {
    pub(crate) fn new(
        state: &SolverState,
        subproblem: &'a Subproblem,
        embedding: Option<&'a Embedding>,
        history: &'a mut StepHistory,
    ) -> Self {
        Self {
            scheduler: Scheduler::new(state, subproblem, embedding, &mut history.schedule),
            iterate: subproblem.initial_state(state.pool),
            step_scale: &mut history.step_scale,
            value: ObjectiveValue::default(),
            drift: 0.0,
            is_swept: false,
            inactive: 0.0,
            subproblem,
            embedding,
        }
    }

    pub(crate) fn iterate(&self) -> &State {
        &self.iterate
    }

    /// Applies `improve` to the iterate, and returns its result: whether the iterate changed. It
    /// must not be used in a distributed run.
    pub(crate) fn edit(
        &mut self,
        team: &dyn Team,
        improve: impl FnOnce(&mut State) -> bool,
    ) -> bool {
        let has_changed = improve(&mut self.iterate);
        if has_changed {
            (self.value, self.is_swept) = (self.subproblem.value(&self.iterate, team), false);
        }
        has_changed
    }

    /// A phase with the run's own sampling. Returns Σ v_i·t², or `None` if it was rolled back.
    pub(crate) fn draw(
        &mut self,
        state: &mut SolverState,
        momentum: Momentum,
        epochs: f64,
    ) -> Option<f64> {
        self.phase(state, momentum, epochs, false)
    }

    /// Updates every unit once, without momentum, and again if that is rolled back.
    pub(crate) fn sweep(&mut self, state: &mut SolverState) -> Option<f64> {
        (0..SWEEP_TRIES).find_map(|_| self.phase(state, Momentum::Off, 1.0, true))
    }

    /// Returns the coordinates' values, after a final sweep if one is needed to restore exact
    /// zeros.
    pub(crate) fn finish(mut self, state: &mut SolverState) -> Vec<f64> {
        if !self.is_swept {
            // Clear any request by the monitor to end the phase, so that this sweep runs.
            state.pool.control().begin_phase();
            self.sweep(state);
        }
        self.iterate.x
    }

    fn phase(
        &mut self,
        state: &mut SolverState,
        momentum: Momentum,
        epochs: f64,
        must_sweep: bool,
    ) -> Option<f64> {
        let (_stage, subproblem) = (state.pool.enter(Stage::Safeguard), self.subproblem);
        let stepping = self.scheduler.next(state, &self.iterate, epochs);
        let (mut plan, overlap) =
            (stepping.plan(state, momentum, *self.step_scale), stepping.overlap);
        if must_sweep && !matches!(plan.order, Order::Cyclic) {
            plan.order = Order::Shuffled;
        }
        let is_sweep =
            momentum == Momentum::Off && matches!(plan.order, Order::Cyclic | Order::Shuffled);
        let (began, zero_steps) =
            (state.pool.stages.elapsed(), state.total(|counts| counts.zero_steps));

        let mut phase = Phase::new(subproblem, &stepping.v, &self.iterate, plan, state.pool);
        let movement =
            state.advance(&mut phase, (epochs * subproblem.units() as f64) as u64, self.embedding);
        let (mut iterate, lost_fraction) =
            (phase.state(state.pool), phase.executor.lost_fraction());
        drop(phase);
        let mut drift = self.drift + lost_fraction * movement;
        // Compare the residual error with the next phase's expected gain, which is about one
        // sweep's movement and so less than this phase's.
        let is_drift_felt = drift > tuning().most_drift_share * movement / epochs.powi(3);
        let mut value = (!is_drift_felt).then(|| subproblem.value(&iterate, state.pool));
        if drift > 0.0 && value.is_none_or(|value| value.clearly_exceeds(self.value)) {
            iterate.residuals = subproblem.residuals(&iterate.x, state.pool);
            (value, drift) = (None, 0.0);
        }
        let value = value.unwrap_or_else(|| subproblem.value(&iterate, state.pool));
        if self.drift > 0.0 && value.clearly_exceeds(self.value) {
            self.recompute_residuals(state.pool);
        }

        state.work += (2 * iterate.residuals.len()) as f64;
        self.inactive = state
            .pool
            .min_over_ranks((state.total(|counts| counts.zero_steps) - zero_steps) as f64 / epochs);
        let is_kept = !value.clearly_exceeds(self.value);
        self.scheduler.record(state.pool.stages.elapsed() - began, epochs, momentum, is_kept);
        if !is_kept {
            state.rollbacks += 1;
            *self.step_scale = (*self.step_scale * tuning().rollback_factor).min(MAX_STEP_SCALE);
            return None;
        }
        // Shortened steps would understate the distance from the optimum.
        let movement = movement * overlap * self.step_scale.powi(2);
        *self.step_scale = (*self.step_scale * tuning().recovery_factor).max(1.0);
        (self.iterate, self.value, self.is_swept) = (iterate, value, is_sweep);
        self.drift = drift;
        Some(movement)
    }

    fn recompute_residuals(&mut self, team: &dyn Team) {
        self.iterate.residuals = self.subproblem.residuals(&self.iterate.x, team);
        (self.value, self.drift) = (self.subproblem.value(&self.iterate, team), 0.0);
    }
}
