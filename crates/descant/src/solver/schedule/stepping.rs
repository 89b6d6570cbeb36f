//! The sampling and the stepsizes that go with one subproblem and one executor.

use std::sync::Arc;

use crate::engine::coupling::Coupling;
use crate::engine::executors::choice::{Executor, Workspace};
use crate::engine::iterate::State;
use crate::engine::lock_free::sharing::RowPolicy;
use crate::engine::owned::blocking::Blocking;
use crate::engine::owned::ownership::Ownership;
use crate::engine::owned::ranks::leading::Leader;
use crate::engine::phase::Plan;
use crate::engine::sampling::{Distribution, Order};
use crate::engine::schedule::Momentum;
use crate::engine::stepsizes::{self, Metric};
use crate::engine::subproblem::Subproblem;
use crate::engine::survey::Survey;
use crate::formulation::form::Formulation;
use crate::linalg::vector::parallel_sum;
use crate::parallel::stages::Stage;
use crate::parallel::team::Team;
use crate::solver::embedding::Embedding;
use crate::solver::settings::Sampling;
use crate::solver::state::SolverState;
use crate::tuning::values::tuning;

/// Richtárik and Takáč begin q-shrinking after this many epochs.
const EPOCHS_BEFORE_SHRINKING: f64 = 5.0;

pub(crate) struct Stepping<'a> {
    executor: Executor,
    workspace: Workspace<'a>,
    order: Order,
    /// The ESO constants v_i.
    pub v: Vec<f64>,
    /// The mean β: about how many times shorter the steps are than serial ones. It ignores the β of
    /// the published stepsizes, and so is 1 if there is no coupling estimate and no σ′.
    pub overlap: f64,
}

impl<'a> Stepping<'a> {
    /// For any executor but owned rows. With a `coupling`, the spectral v_i = β·L_i are used, or
    /// the published ones where those are computed too and are smaller.
    pub(crate) fn new(
        state: &SolverState,
        subproblem: &'a Subproblem<'a>,
        embedding: Option<&Embedding>,
        iterate: &State,
        executor: Executor,
        coupling: Option<Coupling>,
        survey: &Survey,
    ) -> Self {
        let config = state.config;
        let settings = &config.settings;
        let team: &dyn Team = state.pool;
        let _stage = team.enter(Stage::Stepsizes);
        let order = order(state, subproblem, embedding, iterate);
        let metric = if settings.plain { Metric::Identity } else { Metric::Diagonal };
        let tau = match executor {
            Executor::Async { workers, .. } if settings.plain => settings.tau.unwrap_or(workers),
            Executor::Async { workers, policy: RowPolicy { buffering: None, .. } } => {
                settings.tau.unwrap_or(workers.min(config.concurrency))
            }
            Executor::Sync { tau, .. } => tau,
            _ => settings.tau.unwrap_or(1),
        };
        let published = || {
            stepsizes::for_sampling(
                subproblem,
                &order,
                tau,
                settings.stepsizes.unwrap_or_default(),
                metric,
                team,
            )
        };
        let mut overlap = coupling.map_or(1.0, |coupling| coupling.overlap(tau));
        let mut v = match coupling {
            _ if config.is_full_gradient => stepsizes::for_full_gradient(subproblem, metric, team),
            _ if settings.plain && team.is_distributed() => {
                stepsizes::for_ranks(subproblem, tau, team)
            }
            None => published(),
            Some(_) if overlap < tuning().least_refined_overlap || subproblem.matrix.is_dense() => {
                stepsizes::scaled(subproblem, overlap, team)
            }
            Some(_) => {
                let mut v = published();
                team.update(&mut v, |i, v| {
                    *v = v.min((overlap * subproblem.lipschitz[i]).max(stepsizes::LEAST))
                });
                v
            }
        };
        let workspace = executor.prepare(subproblem, survey.degrees.as_ref(), team);
        if let (Executor::Async { policy, .. }, Workspace::Sharing(sharing)) =
            (executor, &workspace)
            && let Some(sigma_prime) = policy.buffering.map(|buffering| buffering.sigma_prime)
            && (sigma_prime > tuning().most_over_relaxation || state.rollbacks > 0)
        {
            let betas = team.tabulate_costly(v.len(), subproblem.nonzeros, |i| {
                1.0 + (sigma_prime - 1.0) * sharing.hot_fraction(subproblem, i)
            });
            team.update(&mut v, |i, v| *v *= betas[i]);
            stepsizes::equalise_constrained_blocks(subproblem, &mut v, team);
            overlap = parallel_sum(v.len(), team, |i| betas[i]) / v.len() as f64;
        }
        Self { executor, workspace, order, v, overlap }
    }

    /// For owned rows: builds the blocks and tiles, and their stepsizes.
    pub(crate) fn owned(
        state: &SolverState,
        subproblem: &'a Subproblem<'a>,
        (workers, blocking): (usize, Blocking),
        coupling: Coupling,
        survey: &Survey,
    ) -> Self {
        let team: &dyn Team = state.pool;
        let _stage = team.enter(Stage::Stepsizes);
        let deflation = survey.deflation.as_ref().filter(|_| blocking.is_deflated);
        let seed = state.config.settings.seed.wrapping_add(state.updates());
        let workspace = match subproblem.lease() {
            Some(lease) => Workspace::Ranks(Leader::new(subproblem, lease, team).into()),
            None => Workspace::Ownership(
                Ownership::new(subproblem, workers, blocking, survey, seed, team).into(),
            ),
        };
        let ownership = workspace.ownership().expect("both kinds have blocks");
        let v =
            ownership.stepsizes(deflation.map_or(coupling.spectral, |left| left.spectral), team);
        let lipschitz = &ownership.permuted.lipschitz;
        let beta =
            |i: usize| if lipschitz[i] > stepsizes::LEAST { v[i] / lipschitz[i] } else { 1.0 };
        let overlap = parallel_sum(v.len(), team, beta) / v.len() as f64;
        Self {
            executor: Executor::Owned { workers, blocking },
            workspace,
            order: Order::Shuffled,
            v,
            overlap,
        }
    }

    pub(crate) fn plan(
        &self,
        state: &mut SolverState,
        momentum: Momentum,
        step_scale: f64,
    ) -> Plan<'_> {
        let runs = (self.v.len() / tuning().least_runs).max(1);
        let run_bits = if state.config.settings.plain || !tuning().runs {
            0
        } else {
            runs.ilog2().min(tuning().longest_run_bits)
        };
        Plan {
            executor: self.executor,
            workspace: &self.workspace,
            order: self.order.clone(),
            momentum,
            run_bits,
            step_scale,
            seed: state.seed(),
        }
    }
}

/// The engine's sampling for the configured one, with its probabilities on this subproblem.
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
            // The powers that minimise the bounds of Qu and Richtárik's Theorems 6.2 and 6.1.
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
