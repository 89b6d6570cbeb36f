//! The sampling and the stepsizes that go with one model and one executor.

use std::sync::Arc;

use super::Sampling;
use super::run::Run;
use super::sight::Scene;
use crate::engine::stepsizes::{self, Metric};
use crate::engine::{Distribution, Executor, Model, Momentum, Order, Plan, Slabs, State};
use crate::problem::form::Formulation;
use crate::problem::team::Team;

/// Richtárik and Takáč begin q-shrinking after this many epochs.
const EPOCHS_BEFORE_SHRINKING: f64 = 5.0;
/// Runs of 16 neighbours let the hardware stream short columns.
const LONGEST_RUN_BITS: u32 = 4;
/// With fewer runs than this in an epoch, their fixed order begins to cost convergence.
const LEAST_RUNS: usize = 512;

pub(super) struct Gear {
    pub executor: Executor,
    slabs: Arc<Slabs>,
    pub order: Order,
    pub v: Vec<f64>,
}

impl Gear {
    pub(super) fn new(
        run: &Run,
        model: &Model,
        scene: Option<&Scene>,
        state: &State,
        executor: Executor,
    ) -> Self {
        let (course, settings) = (run.course, &run.course.settings);
        let order = order(run, model, scene, state);
        let metric = if settings.plain { Metric::Identity } else { Metric::Diagonal };
        let tau = match executor {
            Executor::Async { workers, .. } if settings.plain => settings.tau.unwrap_or(workers),
            Executor::Async { workers, buffering: None } => {
                settings.tau.unwrap_or(workers.min(course.concurrency))
            }
            Executor::Sync { tau, .. } => tau,
            _ => settings.tau.unwrap_or(1),
        };
        let v = if course.is_full_gradient {
            stepsizes::for_full_gradient(model, metric, run.crew)
        } else if settings.plain && run.crew.is_distributed() {
            stepsizes::for_ranks(model, tau, run.crew)
        } else {
            let kind = settings.stepsizes.unwrap_or_default();
            stepsizes::for_sampling(model, (&order, tau), (kind, metric), run.crew)
        };
        Self { executor, slabs: Arc::new(Slabs::new(model, executor, run.crew)), order, v }
    }

    pub(super) fn plan(&self, run: &mut Run, momentum: Momentum, caution: f64) -> Plan {
        let runs = (self.v.len() / LEAST_RUNS).max(1);
        let run_bits =
            if run.course.settings.plain { 0 } else { runs.ilog2().min(LONGEST_RUN_BITS) };
        Plan {
            executor: self.executor,
            slabs: self.slabs.clone(),
            order: self.order.clone(),
            momentum,
            run_bits,
            caution,
            seed: run.seed(),
        }
    }
}

fn order(run: &Run, model: &Model, scene: Option<&Scene>, state: &State) -> Order {
    let units = || (0..model.units()).map(|unit| model.unit(unit));
    let weights: Vec<f64> = match &run.course.sampling {
        Sampling::Independent => return Order::Independent,
        Sampling::Nice => return Order::Nice,
        Sampling::Shuffled => return Order::Shuffled,
        Sampling::Cyclic => return Order::Cyclic,
        Sampling::Shrinking { .. } if run.epochs() < EPOCHS_BEFORE_SHRINKING => {
            return Order::Independent;
        }
        Sampling::Shrinking { q } => {
            let support: Vec<bool> =
                units().map(|unit| state.x[unit].iter().any(|&x| x != 0.0)).collect();
            let size = support.iter().filter(|&&is_nonzero| is_nonzero).count() as f64;
            let uniform = (1.0 - q) / support.len() as f64;
            support
                .iter()
                .map(|&is_nonzero| uniform + if is_nonzero { q / size } else { 0.0 })
                .collect()
        }
        Sampling::Importance { power } => {
            // The powers that minimise the bounds of ALPHA's Theorems 6.2 and 6.1.
            let best = if run.course.momentum == Momentum::Decaying { 1.0 / 3.0 } else { 0.5 };
            units()
                .map(|unit| model.lipschitz[unit].iter().sum::<f64>().powf(power.unwrap_or(best)))
                .collect()
        }
        Sampling::Weights(weights) => {
            let Some(scene) = scene else { return Order::Independent };
            let mean = weights.iter().sum::<f64>() / weights.len() as f64;
            let weight = |first: u32| *weights.get(unit_of(&run.form, first)).unwrap_or(&mean);
            units().map(|unit| weight(scene.coordinates[unit.start])).collect()
        }
    };
    Order::Weighted(Arc::new(Distribution::new(weights)))
}

fn unit_of(form: &Formulation, coordinate: u32) -> usize {
    form.blocks.as_ref().map_or(coordinate as usize, |blocks| blocks.holding(coordinate))
}
