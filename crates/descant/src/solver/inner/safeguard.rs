//! Phases on one subproblem, under the safeguard: a phase that ends higher than it began is rolled back,
//! and the next takes shorter steps.

use std::time::Instant;

use crate::engine::iterate::State;
use crate::engine::phase::{Executor, Phase, Plan};
use crate::engine::sampling::Order;
use crate::engine::schedule::Momentum;
use crate::engine::subproblem::{Subproblem, Value};
use crate::parallel::team::{Alone, Team};
use crate::solver::observer::Embedding;
use crate::solver::schedule::stepping::Stepping;
use crate::solver::schedule::timings::PhaseTimings;
use crate::solver::schedule::workers;
use crate::solver::settings::Sampling;
use crate::solver::state::SolverState;

/// A rollback multiplies the stepsize constants by this; each good phase takes back a little.
const CAUTION_RISE: f64 = 2.0;
const CAUTION_DECAY: f64 = 0.9;
const GREATEST_CAUTION: f64 = 1e6;
/// Enough halvings for a thousand workers on identical columns.
const SWEEP_TRIES: usize = 10;
/// Setting a phase up and judging it costs this many nonzeros for each row.
const ROW_WORK: f64 = 2.0;

/// What the phases have shown about the machine and the steps. It outlives any one subproblem.
pub(crate) struct Experience {
    step_scale: f64,
    timings: PhaseTimings,
}

impl Experience {
    pub(crate) fn new() -> Self {
        Self { step_scale: 1.0, timings: PhaseTimings::default() }
    }
}

pub(crate) struct Safeguard<'a> {
    pub subproblem: &'a Subproblem<'a>,
    embedding: Option<&'a Embedding>,
    experience: &'a mut Experience,
    stepping: Stepping,
    /// What auto mode may use in place of the stepping's lone worker.
    optional: Option<Executor>,
    state: State,
    value: Value,
    /// Whether every coordinate's last change was a proximal step, which leaves exact zeros.
    is_swept: bool,
    /// How many units rested in an epoch of the last phase.
    pub resting: f64,
}

impl<'a> Safeguard<'a> {
    pub(crate) fn new(
        run: &SolverState,
        subproblem: &'a Subproblem,
        embedding: Option<&'a Embedding>,
        experience: &'a mut Experience,
    ) -> Self {
        let state = subproblem.initial_state();
        let required = workers::required(run.config, subproblem, run.pool);
        let optional = workers::optional(run.config, subproblem).filter(|_| required.is_none());
        let stepping =
            Stepping::new(run, subproblem, embedding, &state, required.unwrap_or(Executor::Serial));
        let value = Value::default();
        Self {
            subproblem,
            embedding,
            experience,
            stepping,
            optional,
            state,
            value,
            is_swept: false,
            resting: 0.0,
        }
    }

    pub(crate) fn state(&self) -> &State {
        &self.state
    }

    /// Lets something other than the engine improve the point. It returns whether it did.
    /// Not for a distributed run.
    pub(crate) fn edit(&mut self, improve: impl FnOnce(&mut State) -> bool) -> bool {
        let has_changed = improve(&mut self.state);
        if has_changed {
            (self.value, self.is_swept) = (self.subproblem.value(&self.state, &Alone), false);
        }
        has_changed
    }

    /// A phase with the run's own sampling. Returns Σ v_i·t², or `None` if it was rolled back.
    pub(crate) fn draw(
        &mut self,
        run: &mut SolverState,
        momentum: Momentum,
        epochs: f64,
    ) -> Option<f64> {
        if let Sampling::Shrinking { .. } = run.config.sampling {
            self.stepping = Stepping::new(
                run,
                self.subproblem,
                self.embedding,
                &self.state,
                self.stepping.executor,
            );
        }
        let plan = self.stepping.plan(run, momentum, self.experience.step_scale);
        self.phase(run, plan, epochs)
    }

    /// Updates every unit once, without momentum, and again if that is rolled back.
    pub(crate) fn sweep(&mut self, run: &mut SolverState) -> Option<f64> {
        (0..SWEEP_TRIES).find_map(|_| {
            let mut plan = self.stepping.plan(run, Momentum::Off, self.experience.step_scale);
            if !matches!(plan.order, Order::Cyclic) {
                plan.order = Order::Shuffled;
            }
            self.phase(run, plan, 1.0)
        })
    }

    /// The coordinates' values, with exact zeros.
    pub(crate) fn finish(mut self, run: &mut SolverState) -> Vec<f64> {
        if !self.is_swept {
            // Even if the monitor has ended the phase.
            run.pool.control().begin_phase();
            self.sweep(run);
        }
        self.state.x
    }

    fn phase(&mut self, run: &mut SolverState, mut plan: Plan, epochs: f64) -> Option<f64> {
        let (subproblem, Experience { step_scale, timings }) =
            (self.subproblem, &mut *self.experience);
        let has_momentum = plan.momentum != Momentum::Off;
        let is_sweep = !has_momentum && matches!(plan.order, Order::Cyclic | Order::Shuffled);
        plan.executor =
            self.optional.map_or(plan.executor, |all| timings.choose(all, has_momentum));
        let kind = (plan.executor.workers() > 1, has_momentum);
        let (began, work, zero_steps) = (Instant::now(), run.work, run.zero_steps());

        let mut phase = Phase::new(subproblem, &self.stepping.v, &self.state, plan, run.pool);
        let movement =
            run.advance(&mut phase, (epochs * subproblem.units() as f64) as u64, self.embedding);
        let state = phase.state(run.pool);
        let value = subproblem.value(&state, run.pool);

        run.work += ROW_WORK * state.residuals.len() as f64;
        self.resting = run.pool.least((run.zero_steps() - zero_steps) as f64 / epochs);
        let is_kept = !value.clearly_exceeds(self.value);
        if self.optional.is_some() {
            timings.record(kind, began.elapsed().as_secs_f64(), run.work - work, is_kept);
        }
        if !is_kept {
            run.rollbacks += 1;
            *step_scale = (*step_scale * CAUTION_RISE).min(GREATEST_CAUTION);
            return None;
        }
        // Shortened steps would understate the distance from the optimum.
        let movement = movement * step_scale.powi(2);
        *step_scale = (*step_scale * CAUTION_DECAY).max(1.0);
        (self.state, self.value, self.is_swept) = (state, value, is_sweep);
        Some(movement)
    }
}
