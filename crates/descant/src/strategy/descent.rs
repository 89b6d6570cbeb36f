//! Minimising one model: passes without momentum while they pay, then momentum with restarts, all
//! under a safeguard that rolls back any phase that ends higher than it began.

use super::gear::Gear;
use super::pacer::Pacer;
use super::refit::Refit;
use std::time::Instant;

use super::focus::Focus;
use super::run::{PHASE_WORK, Run, UPDATE_WORK};
use super::sight::Scene;
use super::{Sampling, staffing};
use crate::engine::{Executor, Model, Momentum, Order, Phase, State, Value};

/// Momentum starts when an epoch without it leaves more than this share of the movement.
const SLOW_EPOCH: f64 = 0.5;
/// Epochs between restarts at first.
const FIRST_PERIOD: f64 = 8.0;
/// The period grows by half whenever a phase leaves more than this share of the movement.
const SLOW_PHASE: f64 = 0.1;
/// It shrinks again whenever a phase leaves less than this.
const FAST_PHASE: f64 = 0.01;
const PERIOD_GROWTH: f64 = 1.5;
const LONGEST_PERIOD: f64 = 1e4;
/// A smoothed model that needs a longer period than this is too sharp.
const EASY_PERIOD: f64 = 100.0;
/// A focus, and refits that do not help, may each take this share of a phase's work.
const SIDE_WORK: f64 = 0.5;
/// The share of its movement that a focus leaves. The rest of the model soon disturbs it again.
const FOCUS_REDUCTION: f64 = 1e-2;
/// A shorter phase than this costs less than finding a focus.
const LEAST_FOCUSED_WORK: f64 = 100.0 * PHASE_WORK;
/// Phases after which the model is renewed, whether or not it has been minimised.
const MAX_PHASES: usize = 12;
/// Renewing a model pays only if it sheds this share of its units, and this many more.
const SHED_SHARE: f64 = 0.35;
const LEAST_SHED: f64 = 128.0;
/// Steps of this many units in the last place are rounding, not progress.
const NOISE_ULPS: f64 = 2.0;
/// A rollback multiplies the stepsize constants by this; a good phase takes back a part.
const CAUTION_RISE: f64 = 2.0;
const CAUTION_DECAY: f64 = 0.9;
const GREATEST_CAUTION: f64 = 1e6;

/// How far to go, as shares of the first epoch's movement Σ v_i·t².
pub(super) struct Goal {
    pub enough: f64,
    /// Going on to here is worthwhile for as long as the work stays below `free_work`.
    pub plenty: f64,
    pub free_work: f64,
    /// After this much work, a model most of whose coordinates rest is better renewed.
    pub renewal_work: f64,
    pub most_work: f64,
    pub is_smoothed: bool,
}

/// What is learnt on one model and carried to the next.
pub(super) struct Descent {
    period: f64,
    caution: f64,
    refit: Refit,
    pacer: Pacer,
    /// The same for foci.
    inner: Option<Box<Descent>>,
}

/// One model being minimised.
struct Attempt<'a> {
    model: &'a Model<'a>,
    scene: Option<&'a Scene>,
    gear: Gear,
    /// What auto mode may use in place of the gear's lone worker.
    optional: Option<Executor>,
    state: State,
    value: Value,
    /// Whether every coordinate's last change was a proximal step, which leaves exact zeros.
    is_swept: bool,
    /// How many units rested in the last pass.
    resting: f64,
    /// The work of refits that have not helped, since the last phase.
    fruitless_work: f64,
    phases: usize,
}

#[derive(Clone, Copy, PartialEq)]
enum Pass {
    /// Epochs with the run's own sampling.
    Drawn(Momentum, f64),
    /// Every coordinate once, without momentum.
    Sweep,
}

impl Descent {
    pub(super) fn new() -> Self {
        Self {
            period: FIRST_PERIOD,
            caution: 1.0,
            refit: Refit::new(),
            pacer: Pacer::default(),
            inner: None,
        }
    }

    /// Returns the coordinates' new values, and whether the goal was met.
    pub(super) fn minimise(
        &mut self,
        run: &mut Run,
        model: &Model,
        scene: Option<&Scene>,
        goal: Goal,
    ) -> (Vec<f64>, bool) {
        let state = model.initial_state();
        if model.units() == 0 {
            return (state.x, true);
        }
        let required = staffing::required(run.course, model);
        let optional = staffing::optional(run.course, model).filter(|_| required.is_none());
        let gear = Gear::new(run, model, scene, &state, required.unwrap_or(Executor::Serial));
        let mut attempt = Attempt {
            model,
            scene,
            gear,
            optional,
            state,
            value: Value::default(),
            is_swept: false,
            resting: 0.0,
            fruitless_work: 0.0,
            phases: 0,
        };
        let work_before = run.work;
        let first = self.pass(run, &mut attempt, Pass::Sweep).unwrap_or(0.0);
        let energy: f64 = attempt
            .state
            .x
            .iter()
            .zip(&model.lipschitz)
            .map(|(x, constant)| constant * x * x)
            .sum();
        let noise = (NOISE_ULPS * f64::EPSILON).powi(2) * energy;
        let (mut last, mut is_slow) = (first, false);
        while attempt.phases < MAX_PHASES && run.may_go_on() {
            let is_free = run.work - work_before < goal.free_work;
            let target = noise.max(first * if is_free { goal.plenty } else { goal.enough });
            let is_stale = attempt.resting > LEAST_SHED + SHED_SHARE * model.units() as f64
                && run.work - work_before > goal.renewal_work;
            if last <= target || is_stale || run.work - work_before > goal.most_work {
                break;
            }
            let movement = if is_slow {
                self.slow_stretch(run, &mut attempt, last, first * goal.enough)
            } else {
                self.pass(run, &mut attempt, Pass::Drawn(Momentum::Off, 1.0))
            };
            is_slow |= movement.is_none_or(|movement| movement > SLOW_EPOCH * last);
            last = movement.unwrap_or(last);
        }
        if !attempt.is_swept {
            // The monitor may have ended the phase, but the answer is still to be made sparse.
            run.crew.control().begin_phase();
            self.pass(run, &mut attempt, Pass::Sweep);
        }
        (
            attempt.state.x,
            last <= noise.max(first * goal.enough)
                && (!goal.is_smoothed || self.period < EASY_PERIOD),
        )
    }

    /// A Newton refit if one is due, or else a phase of the method; then a sweep, whose movement is returned.
    fn slow_stretch(
        &mut self,
        run: &mut Run,
        attempt: &mut Attempt,
        last: f64,
        target: f64,
    ) -> Option<f64> {
        let model = attempt.model;
        let phase_work = self.period * (model.nonzeros() as f64 + UPDATE_WORK * model.len() as f64)
            + 4.0 * PHASE_WORK;
        let saving = phase_work * (last / target).log10().clamp(1.0, 6.0);
        let work_before = run.work;
        if attempt.fruitless_work < SIDE_WORK * phase_work
            && self.refit.improve(run, model, &mut attempt.state, saving)
        {
            (attempt.value, attempt.is_swept) = (attempt.model.value(&attempt.state), false);
            let movement = self.pass(run, attempt, Pass::Sweep);
            let has_helped = movement.is_some_and(|movement| movement < SLOW_PHASE * last);
            attempt.fruitless_work += if has_helped { PHASE_WORK } else { run.work - work_before };
            self.refit.learn(has_helped);
            return movement;
        }
        if let Sampling::Shrinking { .. } = run.course.sampling {
            attempt.gear =
                Gear::new(run, attempt.model, attempt.scene, &attempt.state, attempt.gear.executor);
        }
        (attempt.fruitless_work, attempt.phases) = (0.0, attempt.phases + 1);
        let before = attempt.state.x.clone();
        let was_kept =
            self.pass(run, attempt, Pass::Drawn(run.course.momentum, self.period)).is_some();
        if phase_work > LEAST_FOCUSED_WORK
            && let Some(focus) = Focus::find(model, &before, &attempt.state)
        {
            let goal = Goal {
                enough: FOCUS_REDUCTION,
                plenty: FOCUS_REDUCTION,
                free_work: 0.0,
                renewal_work: f64::INFINITY,
                most_work: SIDE_WORK * phase_work,
                is_smoothed: false,
            };
            let (values, _) = self.inner.get_or_insert_with(|| Box::new(Self::new())).minimise(
                run,
                &focus.model,
                None,
                goal,
            );
            focus.apply(&values, model, &mut attempt.state);
            attempt.value = model.value(&attempt.state);
        }
        let movement = self.pass(run, attempt, Pass::Sweep);
        if !was_kept {
            self.period = (self.period / PERIOD_GROWTH).max(FIRST_PERIOD / 2.0);
        } else if movement.is_some_and(|movement| movement > SLOW_PHASE * last) {
            self.period = (self.period * PERIOD_GROWTH).min(LONGEST_PERIOD);
        } else if movement.is_some_and(|movement| movement < FAST_PHASE * last) {
            self.period = (self.period / PERIOD_GROWTH).max(FIRST_PERIOD);
        }
        movement
    }

    /// Runs one phase and returns its movement, or `None` if the safeguard rolled it back.
    fn pass(&mut self, run: &mut Run, attempt: &mut Attempt, pass: Pass) -> Option<f64> {
        let Attempt { model, gear, .. } = attempt;
        let (momentum, epochs) =
            if let Pass::Drawn(m, epochs) = pass { (m, epochs) } else { (Momentum::Off, 1.0) };
        let mut plan = gear.plan(run, momentum, self.caution);
        if pass == Pass::Sweep && !matches!(plan.order, Order::Cyclic) {
            plan.order = Order::Shuffled;
        }
        let (began, work_before, has_momentum) =
            (Instant::now(), run.work, momentum != Momentum::Off);
        plan.executor = attempt
            .optional
            .map_or(plan.executor, |shared| self.pacer.choose(shared, has_momentum));
        let is_shared = plan.executor.workers() > 1;
        let visits_all = matches!(plan.order, Order::Cyclic | Order::Shuffled);
        let mut phase = Phase::new(model, &gear.v, &attempt.state, plan, run.crew);
        let (draws, zero_steps) = (epochs * model.units() as f64, run.zero_steps());
        let movement = run.advance(&mut phase, draws as u64, attempt.scene);
        attempt.resting = (run.zero_steps() - zero_steps) as f64 / epochs;
        let state = phase.state(run.crew);
        let value = model.value(&state);
        run.work += 2.0 * state.residuals.len() as f64;
        let is_kept = !value.clearly_exceeds(attempt.value);
        if attempt.optional.is_some() {
            self.pacer.record(
                (is_shared, has_momentum),
                began.elapsed().as_secs_f64(),
                run.work - work_before,
                is_kept,
            );
        }
        if !is_kept {
            run.rollbacks += 1;
            self.caution = (self.caution * CAUTION_RISE).min(GREATEST_CAUTION);
            return None;
        }
        let movement = movement * self.caution * self.caution;
        self.caution = (self.caution * CAUTION_DECAY).max(1.0);
        (attempt.state, attempt.value) = (state, value);
        attempt.is_swept = visits_all && momentum == Momentum::Off;
        Some(movement)
    }
}
