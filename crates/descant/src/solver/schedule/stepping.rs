//! The sampling and the stepsizes that go with one subproblem and one executor.

use std::sync::Arc;

use crate::engine::executors::synchronous::RowBlocks;
use crate::engine::iterate::State;
use crate::engine::phase::{Executor, Plan};
use crate::engine::sampling::{Distribution, Order};
use crate::engine::schedule::Momentum;
use crate::engine::stepsizes::{self, Metric};
use crate::engine::subproblem::Subproblem;
use crate::formulation::form::Formulation;
use crate::parallel::stages::Stage;
use crate::parallel::team::Team;
use crate::solver::observer::Embedding;
use crate::solver::settings::Sampling;
use crate::solver::state::SolverState;
use crate::tuning::values::tuning;

/// Richtárik and Takáč begin q-shrinking after this many epochs.
const EPOCHS_BEFORE_SHRINKING: f64 = 5.0;

pub(crate) struct Stepping {
    pub executor: Executor,
    row_blocks: Arc<RowBlocks>,
    pub order: Order,
    pub v: Vec<f64>,
}

impl Stepping {
    pub(crate) fn new(
        state: &SolverState,
        subproblem: &Subproblem,
        embedding: Option<&Embedding>,
        iterate: &State,
        executor: Executor,
    ) -> Self {
        let _stage = state.pool.enter(Stage::Stepsizes);
        let (config, settings) = (state.config, &state.config.settings);
        let order = order(state, subproblem, embedding, iterate);
        let metric = if settings.plain { Metric::Identity } else { Metric::Diagonal };
        let tau = match executor {
            Executor::Async { workers, .. } if settings.plain => settings.tau.unwrap_or(workers),
            Executor::Async { workers, buffering: None } => {
                settings.tau.unwrap_or(workers.min(config.concurrency))
            }
            Executor::Sync { tau, .. } => tau,
            _ => settings.tau.unwrap_or(1),
        };
        let v = if config.is_full_gradient {
            stepsizes::for_full_gradient(subproblem, metric, state.pool)
        } else if settings.plain && state.pool.is_distributed() {
            stepsizes::for_ranks(subproblem, tau, state.pool)
        } else {
            let kind = settings.stepsizes.unwrap_or_default();
            stepsizes::for_sampling(subproblem, &order, tau, kind, metric, state.pool)
        };
        Self {
            executor,
            row_blocks: Arc::new(RowBlocks::new(subproblem, executor.row_owners(), state.pool)),
            order,
            v,
        }
    }

    pub(crate) fn plan(
        &self,
        state: &mut SolverState,
        momentum: Momentum,
        step_scale: f64,
    ) -> Plan {
        let runs = (self.v.len() / tuning().least_runs).max(1);
        let run_bits = if state.config.settings.plain || !tuning().runs {
            0
        } else {
            runs.ilog2().min(tuning().longest_run_bits)
        };
        Plan {
            executor: self.executor,
            row_blocks: self.row_blocks.clone(),
            order: self.order.clone(),
            momentum,
            run_bits,
            step_scale,
            seed: state.seed(),
        }
    }
}

fn order(
    state: &SolverState,
    subproblem: &Subproblem,
    embedding: Option<&Embedding>,
    iterate: &State,
) -> Order {
    let units = || (0..subproblem.units()).map(|unit| subproblem.unit(unit));
    let weights: Vec<f64> = match &state.config.sampling {
        Sampling::Independent => return Order::Independent,
        Sampling::Nice => return Order::Nice,
        Sampling::Shuffled => return Order::Shuffled,
        Sampling::Cyclic => return Order::Cyclic,
        Sampling::Shrinking { .. } if state.epochs() < EPOCHS_BEFORE_SHRINKING => {
            return Order::Independent;
        }
        Sampling::Shrinking { q } => {
            let support: Vec<bool> =
                units().map(|unit| iterate.x[unit].iter().any(|&x| x != 0.0)).collect();
            let size = support.iter().filter(|&&is_nonzero| is_nonzero).count() as f64;
            let uniform = (1.0 - q) / support.len() as f64;
            support
                .iter()
                .map(|&is_nonzero| uniform + if is_nonzero { q / size } else { 0.0 })
                .collect()
        }
        Sampling::Importance { power } => {
            // The powers that minimise the bounds of ALPHA's Theorems 6.2 and 6.1.
            let best = if state.config.momentum == Momentum::Decaying { 1.0 / 3.0 } else { 0.5 };
            units()
                .map(|unit| {
                    subproblem.lipschitz[unit].iter().sum::<f64>().powf(power.unwrap_or(best))
                })
                .collect()
        }
        Sampling::Weights(weights) => {
            let Some(embedding) = embedding else { return Order::Independent };
            let mean = weights.iter().sum::<f64>() / weights.len() as f64;
            let weight = |first: u32| *weights.get(unit_of(&state.form, first)).unwrap_or(&mean);
            units().map(|unit| weight(embedding.coordinates[unit.start])).collect()
        }
    };
    Order::Weighted(Arc::new(Distribution::new(weights)))
}

fn unit_of(form: &Formulation, coordinate: u32) -> usize {
    form.blocks.as_ref().map_or(coordinate as usize, |blocks| blocks.holding(coordinate))
}
