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
use crate::parallel::team::Team;
use crate::solver::observer::Embedding;
use crate::solver::settings::Sampling;
use crate::solver::state::SolverState;

/// Richtárik and Takáč begin q-shrinking after this many epochs.
const EPOCHS_BEFORE_SHRINKING: f64 = 5.0;
/// Runs of 16 neighbours let the hardware stream short columns.
const LONGEST_RUN_BITS: u32 = 4;
/// With fewer runs than this in an epoch, their fixed order begins to cost convergence.
const LEAST_RUNS: usize = 512;

pub(crate) struct Stepping {
    pub executor: Executor,
    row_blocks: Arc<RowBlocks>,
    pub order: Order,
    pub v: Vec<f64>,
}

impl Stepping {
    pub(crate) fn new(
        run: &SolverState,
        subproblem: &Subproblem,
        embedding: Option<&Embedding>,
        state: &State,
        executor: Executor,
    ) -> Self {
        let (config, settings) = (run.config, &run.config.settings);
        let order = order(run, subproblem, embedding, state);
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
            stepsizes::for_full_gradient(subproblem, metric, run.pool)
        } else if settings.plain && run.pool.is_distributed() {
            stepsizes::for_ranks(subproblem, tau, run.pool)
        } else {
            let kind = settings.stepsizes.unwrap_or_default();
            stepsizes::for_sampling(subproblem, (&order, tau), (kind, metric), run.pool)
        };
        Self {
            executor,
            row_blocks: Arc::new(RowBlocks::new(subproblem, executor, run.pool)),
            order,
            v,
        }
    }

    pub(crate) fn plan(&self, run: &mut SolverState, momentum: Momentum, step_scale: f64) -> Plan {
        let runs = (self.v.len() / LEAST_RUNS).max(1);
        let run_bits =
            if run.config.settings.plain { 0 } else { runs.ilog2().min(LONGEST_RUN_BITS) };
        Plan {
            executor: self.executor,
            row_blocks: self.row_blocks.clone(),
            order: self.order.clone(),
            momentum,
            run_bits,
            step_scale,
            seed: run.seed(),
        }
    }
}

fn order(
    run: &SolverState,
    subproblem: &Subproblem,
    embedding: Option<&Embedding>,
    state: &State,
) -> Order {
    let units = || (0..subproblem.units()).map(|unit| subproblem.unit(unit));
    let weights: Vec<f64> = match &run.config.sampling {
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
            let best = if run.config.momentum == Momentum::Decaying { 1.0 / 3.0 } else { 0.5 };
            units()
                .map(|unit| {
                    subproblem.lipschitz[unit].iter().sum::<f64>().powf(power.unwrap_or(best))
                })
                .collect()
        }
        Sampling::Weights(weights) => {
            let Some(embedding) = embedding else { return Order::Independent };
            let mean = weights.iter().sum::<f64>() / weights.len() as f64;
            let weight = |first: u32| *weights.get(unit_of(&run.form, first)).unwrap_or(&mean);
            units().map(|unit| weight(embedding.coordinates[unit.start])).collect()
        }
    };
    Order::Weighted(Arc::new(Distribution::new(weights)))
}

fn unit_of(form: &Formulation, coordinate: u32) -> usize {
    form.blocks.as_ref().map_or(coordinate as usize, |blocks| blocks.holding(coordinate))
}
