//! Phases on one subproblem, under the safeguard: a phase that ends higher than it began is rolled back,
//! and the next takes shorter steps.

use std::time::Instant;

use crate::engine::iterate::State;
use crate::engine::phase::{Executor, Phase, Plan};
use crate::engine::sampling::Order;
use crate::engine::schedule::Momentum;
use crate::engine::subproblem::{ObjectiveValue, Subproblem};
use crate::parallel::stages::Stage;
use crate::parallel::team::{Alone, Team};
use crate::solver::observer::Embedding;
use crate::solver::schedule::stepping::Stepping;
use crate::solver::schedule::timings::PhaseTimings;
use crate::solver::schedule::workers;
use crate::solver::settings::Sampling;
use crate::solver::state::SolverState;
use crate::tuning::values::tuning;

/// Rollbacks shorten the steps by no more than this.
const GREATEST_STEP_SCALE: f64 = 1e6;
/// Enough halvings for a thousand workers on identical columns.
const SWEEP_TRIES: usize = 10;

/// What the phases have shown about the machine and the steps. It outlives any one subproblem.
pub(crate) struct StepHistory {
    step_scale: f64,
    timings: PhaseTimings,
}

impl StepHistory {
    pub(crate) fn new() -> Self {
        Self { step_scale: 1.0, timings: PhaseTimings::default() }
    }
}

pub(crate) struct Safeguard<'a> {
    pub subproblem: &'a Subproblem<'a>,
    embedding: Option<&'a Embedding>,
    history: &'a mut StepHistory,
    stepping: Stepping,
    /// What auto mode may use in place of the stepping's lone worker.
    optional: Option<Executor>,
    iterate: State,
    value: ObjectiveValue,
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
        let iterate = subproblem.initial_state();
        let required = workers::required(state.config, subproblem, state.pool);
        let optional = workers::optional(state.config, subproblem).filter(|_| required.is_none());
        let stepping = Stepping::new(
            state,
            subproblem,
            embedding,
            &iterate,
            required.unwrap_or(Executor::Serial),
        );
        let value = ObjectiveValue::default();
        Self {
            subproblem,
            embedding,
            history,
            stepping,
            optional,
            iterate,
            value,
            is_swept: false,
            inactive: 0.0,
        }
    }

    pub(crate) fn iterate(&self) -> &State {
        &self.iterate
    }

    /// Lets something other than the engine improve the point. It returns whether it did.
    /// Not for a distributed run.
    pub(crate) fn edit(&mut self, improve: impl FnOnce(&mut State) -> bool) -> bool {
        let has_changed = improve(&mut self.iterate);
        if has_changed {
            (self.value, self.is_swept) = (self.subproblem.value(&self.iterate, &Alone), false);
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
        if let Sampling::Shrinking { .. } = state.config.sampling {
            self.stepping = Stepping::new(
                state,
                self.subproblem,
                self.embedding,
                &self.iterate,
                self.stepping.executor,
            );
        }
        let plan = self.stepping.plan(state, momentum, self.history.step_scale);
        self.phase(state, plan, epochs)
    }

    /// Updates every unit once, without momentum, and again if that is rolled back.
    pub(crate) fn sweep(&mut self, state: &mut SolverState) -> Option<f64> {
        (0..SWEEP_TRIES).find_map(|_| {
            let mut plan = self.stepping.plan(state, Momentum::Off, self.history.step_scale);
            if !matches!(plan.order, Order::Cyclic) {
                plan.order = Order::Shuffled;
            }
            self.phase(state, plan, 1.0)
        })
    }

    /// The coordinates' values, with exact zeros.
    pub(crate) fn finish(mut self, state: &mut SolverState) -> Vec<f64> {
        if !self.is_swept {
            // Even if the monitor has ended the phase.
            state.pool.control().begin_phase();
            self.sweep(state);
        }
        self.iterate.x
    }

    fn phase(&mut self, state: &mut SolverState, mut plan: Plan, epochs: f64) -> Option<f64> {
        let (subproblem, StepHistory { step_scale, timings }) =
            (self.subproblem, &mut *self.history);
        let has_momentum = plan.momentum != Momentum::Off;
        let is_sweep = !has_momentum && matches!(plan.order, Order::Cyclic | Order::Shuffled);
        plan.executor =
            self.optional.map_or(plan.executor, |all| timings.choose(all, has_momentum));
        let is_shared = plan.executor.workers() > 1;
        let _stage = state.pool.enter(Stage::Safeguard);
        let (began, work, zero_steps) =
            (Instant::now(), state.work, state.total(|counts| counts.zero_steps));

        let mut phase = Phase::new(subproblem, &self.stepping.v, &self.iterate, plan, state.pool);
        let movement =
            state.advance(&mut phase, (epochs * subproblem.units() as f64) as u64, self.embedding);
        let iterate = phase.state(state.pool);
        let value = subproblem.value(&iterate, state.pool);

        state.work += (2 * iterate.residuals.len()) as f64;
        self.inactive = state
            .pool
            .least((state.total(|counts| counts.zero_steps) - zero_steps) as f64 / epochs);
        let is_kept = !value.clearly_exceeds(self.value);
        if self.optional.is_some() {
            timings.record(
                is_shared,
                has_momentum,
                began.elapsed().as_secs_f64(),
                state.work - work,
                is_kept,
            );
        }
        if !is_kept {
            state.rollbacks += 1;
            *step_scale = (*step_scale * tuning().rollback_factor).min(GREATEST_STEP_SCALE);
            return None;
        }
        // Shortened steps would understate the distance from the optimum.
        let movement = movement * step_scale.powi(2);
        *step_scale = (*step_scale * tuning().recovery_factor).max(1.0);
        (self.iterate, self.value, self.is_swept) = (iterate, value, is_sweep);
        Some(movement)
    }
}
