//! Phases on one model, under the safeguard: a phase that ends higher than it began is rolled back,
//! and the next takes shorter steps.

use std::time::Instant;

use super::gear::Gear;
use super::pacer::Pacer;
use super::run::Run;
use super::sight::Scene;
use super::{Sampling, staffing};
use crate::engine::{Executor, Model, Momentum, Order, Phase, Plan, State, Value};
use crate::problem::team::{Alone, Team};

/// A rollback multiplies the stepsize constants by this; each good phase takes back a little.
const CAUTION_RISE: f64 = 2.0;
const CAUTION_DECAY: f64 = 0.9;
const GREATEST_CAUTION: f64 = 1e6;
/// Enough halvings for a thousand workers on identical columns.
const SWEEP_TRIES: usize = 10;
/// Setting a phase up and judging it costs this many nonzeros for each row.
const ROW_WORK: f64 = 2.0;

/// What the phases have shown about the machine and the steps. It outlives any one model.
pub(super) struct Experience {
    caution: f64,
    pacer: Pacer,
}

impl Experience {
    pub(super) fn new() -> Self {
        Self { caution: 1.0, pacer: Pacer::default() }
    }
}

pub(super) struct Attempt<'a> {
    pub model: &'a Model<'a>,
    scene: Option<&'a Scene>,
    experience: &'a mut Experience,
    gear: Gear,
    /// What auto mode may use in place of the gear's lone worker.
    optional: Option<Executor>,
    state: State,
    value: Value,
    /// Whether every coordinate's last change was a proximal step, which leaves exact zeros.
    is_swept: bool,
    /// How many units rested in an epoch of the last phase.
    pub resting: f64,
}

impl<'a> Attempt<'a> {
    pub(super) fn new(
        run: &Run,
        model: &'a Model,
        scene: Option<&'a Scene>,
        experience: &'a mut Experience,
    ) -> Self {
        let state = model.initial_state();
        let required = staffing::required(run.course, model, run.crew);
        let optional = staffing::optional(run.course, model).filter(|_| required.is_none());
        let gear = Gear::new(run, model, scene, &state, required.unwrap_or(Executor::Serial));
        let value = Value::default();
        Self {
            model,
            scene,
            experience,
            gear,
            optional,
            state,
            value,
            is_swept: false,
            resting: 0.0,
        }
    }

    pub(super) fn state(&self) -> &State {
        &self.state
    }

    /// Lets something other than the engine improve the point. It returns whether it did.
    /// Not for a distributed run.
    pub(super) fn edit(&mut self, improve: impl FnOnce(&mut State) -> bool) -> bool {
        let has_changed = improve(&mut self.state);
        if has_changed {
            (self.value, self.is_swept) = (self.model.value(&self.state, &Alone), false);
        }
        has_changed
    }

    /// A phase with the run's own sampling. Returns Σ v_i·t², or `None` if it was rolled back.
    pub(super) fn draw(&mut self, run: &mut Run, momentum: Momentum, epochs: f64) -> Option<f64> {
        if let Sampling::Shrinking { .. } = run.course.sampling {
            self.gear = Gear::new(run, self.model, self.scene, &self.state, self.gear.executor);
        }
        let plan = self.gear.plan(run, momentum, self.experience.caution);
        self.phase(run, plan, epochs)
    }

    /// Updates every unit once, without momentum, and again if that is rolled back.
    pub(super) fn sweep(&mut self, run: &mut Run) -> Option<f64> {
        (0..SWEEP_TRIES).find_map(|_| {
            let mut plan = self.gear.plan(run, Momentum::Off, self.experience.caution);
            if !matches!(plan.order, Order::Cyclic) {
                plan.order = Order::Shuffled;
            }
            self.phase(run, plan, 1.0)
        })
    }

    /// The coordinates' values, with exact zeros.
    pub(super) fn finish(mut self, run: &mut Run) -> Vec<f64> {
        if !self.is_swept {
            // Even if the monitor has ended the phase.
            run.crew.control().begin_phase();
            self.sweep(run);
        }
        self.state.x
    }

    fn phase(&mut self, run: &mut Run, mut plan: Plan, epochs: f64) -> Option<f64> {
        let (model, Experience { caution, pacer }) = (self.model, &mut *self.experience);
        let has_momentum = plan.momentum != Momentum::Off;
        let is_sweep = !has_momentum && matches!(plan.order, Order::Cyclic | Order::Shuffled);
        plan.executor = self.optional.map_or(plan.executor, |all| pacer.choose(all, has_momentum));
        let kind = (plan.executor.workers() > 1, has_momentum);
        let (began, work, zero_steps) = (Instant::now(), run.work, run.zero_steps());

        let mut phase = Phase::new(model, &self.gear.v, &self.state, plan, run.crew);
        let movement = run.advance(&mut phase, (epochs * model.units() as f64) as u64, self.scene);
        let state = phase.state(run.crew);
        let value = model.value(&state, run.crew);

        run.work += ROW_WORK * state.residuals.len() as f64;
        self.resting = run.crew.least((run.zero_steps() - zero_steps) as f64 / epochs);
        let is_kept = !value.clearly_exceeds(self.value);
        if self.optional.is_some() {
            pacer.record(kind, began.elapsed().as_secs_f64(), run.work - work, is_kept);
        }
        if !is_kept {
            run.rollbacks += 1;
            *caution = (*caution * CAUTION_RISE).min(GREATEST_CAUTION);
            return None;
        }
        // Shortened steps would understate the distance from the optimum.
        let movement = movement * caution.powi(2);
        *caution = (*caution * CAUTION_DECAY).max(1.0);
        (self.state, self.value, self.is_swept) = (state, value, is_sweep);
        Some(movement)
    }
}
