//! The executors that the settings and a subproblem allow, each with its modelled cost.

use super::candidates::{Candidate, CostModel, cheapest, doublings};
use crate::engine::coupling::Coupling;
use crate::engine::executors::choice::Executor;
use crate::engine::lock_free::sharing::RowPolicy;
use crate::engine::owned::deflation::Deflation;
use crate::engine::owned::ownership::Ownership;
use crate::engine::owned::ranks::lease::Lease;
use crate::engine::subproblem::Subproblem;
use crate::engine::survey::Survey;
use crate::linalg::row_deal::RowDeal;
use crate::parallel::team::Team;
use crate::solver::config::Config;
use crate::solver::settings::{Mode, Sampling, Settings};
use crate::solver::state::SolverState;
use crate::tuning::values::tuning;

/// The candidates for a subproblem, and what was measured to find them.
pub(super) struct Choices {
    pub candidates: Vec<Candidate>,
    pub coupling: Option<Coupling>,
    pub survey: Survey,
}

impl Choices {
    pub(super) fn local(
        state: &SolverState,
        subproblem: &Subproblem,
        coupling: impl FnOnce() -> Coupling,
        expected_epochs: f64,
    ) -> Self {
        let (config, team): (_, &dyn Team) = (state.config, state.pool);
        let settings = &config.settings;
        let is_tau_fixed =
            config.is_full_gradient || settings.tau.is_some() && settings.mode != Mode::Async;
        let workers = max_workers(config, subproblem, team);
        let is_shared =
            !is_tau_fixed && (workers > 1 || matches!(settings.mode, Mode::Sync | Mode::Async));
        let coupling = is_shared.then(coupling);
        let mut survey = if is_shared { Survey::of(subproblem, team) } else { Survey::default() };
        // Ranks exchange Az and Au, so they must lose no write.
        let degrees = survey
            .degrees
            .as_ref()
            .filter(|_| !team.is_distributed() && settings.mode != Mode::Sync);
        let tails = degrees.map_or(Vec::new(), |degrees| degrees.tails(team));
        let may_copy = is_shared && state.form.can_spare(Ownership::bytes(subproblem));
        let mut model = CostModel { subproblem, coupling, deflated: None, tails: &tails, may_copy };
        let may_own = may_copy && may_own_rows(config, subproblem, team);
        let unowned = match settings.mode {
            _ if is_tau_fixed => vec![Candidate {
                executor: plain_executor(config, subproblem.units(), team),
                ..model.serial()
            }],
            Mode::Async => asynchronous(&model, config, expected_epochs, team),
            Mode::Sync => Vec::new(),
            _ => serial_and_lock_free(&model, workers, expected_epochs),
        };
        let rival = cheapest(unowned.iter().copied(), expected_epochs)
            .map_or(f64::INFINITY, |best| best.cost(expected_epochs));
        survey.deflation = (may_own && model.may_deflate(workers, expected_epochs, rival))
            .then(|| Deflation::of(subproblem, team));
        model.deflated = survey.deflation.as_ref().map(|deflation| deflation.spectral);
        let owned = |workers: usize| may_own.then(|| model.owned(workers, expected_epochs))?;
        let candidates = match settings.mode {
            Mode::Sync if !is_tau_fixed => Vec::from_iter(owned(workers).or_else(|| {
                model.synchronous(workers, expected_epochs).map(|best| with_common_tau(best, team))
            })),
            _ => unowned.into_iter().chain(parallel_counts(workers).filter_map(owned)).collect(),
        };
        Self { candidates, coupling, survey }
    }

    /// The one candidate of a subproblem whose entries the ranks hold. It has no rival, so no cost.
    pub(super) fn leased(lease: &Lease) -> Self {
        let executor =
            Executor::Owned { workers: lease.blocking.solvers, blocking: lease.blocking };
        Self {
            candidates: vec![Candidate { executor, epoch: 0.0, slowdown: 1.0, set_up: 0.0 }],
            coupling: Some(Coupling { spectral: lease.spectral }),
            survey: Survey::default(),
        }
    }
}

/// The executor of a plain run, or of one whose τ is fixed by the settings.
pub(crate) fn plain_executor(config: &Config, units: usize, team: &dyn Team) -> Executor {
    let Settings { mode, tau, .. } = config.settings;
    let workers = config.workers();
    let tau = match mode {
        _ if config.is_full_gradient => units,
        Mode::Async => return Executor::Async { workers, policy: RowPolicy::ATOMIC },
        Mode::Sync => tau.unwrap_or(workers),
        Mode::Auto if team.is_distributed() => tau.unwrap_or(workers),
        _ => tau.unwrap_or(1),
    };
    let tau = team.max_over_ranks(tau as f64) as usize;
    if tau == 1 && mode != Mode::Sync {
        Executor::Serial
    } else {
        Executor::Sync { workers, tau: tau.min(units) }
    }
}

fn max_workers(config: &Config, subproblem: &Subproblem, team: &dyn Team) -> usize {
    match config.settings.mode {
        Mode::Serial => 1,
        Mode::Auto => (config.threads.min(team.size()))
            .min(subproblem.nonzeros / tuning().nonzeros_per_worker)
            .min(subproblem.units())
            .max(1),
        _ => config.threads,
    }
}

pub(super) fn may_own_rows(config: &Config, subproblem: &Subproblem, team: &dyn Team) -> bool {
    let Settings { mode, stepsizes, .. } = config.settings;
    (mode == Mode::Sync || mode == Mode::Auto && tuning().lock_step)
        && config.sampling == Sampling::Shuffled
        && stepsizes.is_none()
        && !team.is_distributed()
        // Signed rows nearly cancel, and what is left would not survive the tiles' rounding.
        && !subproblem.rows.is_signed()
        && subproblem.matrix.height() <= RowDeal::MOST_ROWS
}

/// The candidates of async mode: the best unbuffered and the best buffered. The unbuffered one uses
/// fewer workers if β would otherwise be too large.
fn asynchronous(
    model: &CostModel,
    config: &Config,
    epochs: f64,
    team: &dyn Team,
) -> Vec<Candidate> {
    let mut workers = config.threads.min(model.subproblem.units());
    if let Some(coupling) = model.coupling.filter(|coupling| {
        config.settings.tau.is_none()
            && coupling.overlap(workers.min(config.concurrency)) > tuning().most_async_overlap
    }) {
        workers = workers
            .min(2.max(1 + ((tuning().most_async_overlap - 1.0) / coupling.spectral) as usize));
    }
    // A worker without a core would hold its changes back for a whole time slice. Buffered workers
    // shorten their steps by σ′, so the limit on β does not apply to them.
    let max_buffered = if config.threads <= config.concurrency { config.threads } else { 1 };
    let buffered = doublings(max_buffered.min(model.subproblem.units()))
        .flat_map(|count| model.buffered(count));
    let unbuffered = model.unbuffered(workers, workers.min(config.concurrency));
    let both = cheapest(unbuffered, epochs).into_iter().chain(cheapest(buffered, epochs));
    // All ranks must choose alike, so local timings cannot decide between two candidates.
    if team.is_distributed() { Vec::from_iter(cheapest(both, epochs)) } else { both.collect() }
}

/// Raises τ to its maximum over the ranks, since all must take the same number of steps.
fn with_common_tau(mut candidate: Candidate, team: &dyn Team) -> Candidate {
    if let Executor::Sync { tau, .. } = &mut candidate.executor {
        *tau = team.max_over_ranks(*tau as f64) as usize;
    }
    candidate
}

/// The numbers of workers to consider: 2, 4, 8 … and `workers`.
fn parallel_counts(workers: usize) -> impl Iterator<Item = usize> {
    doublings(workers).filter(|&count| count > 1)
}

/// The serial candidate, and the best lock-free one for each number of workers.
fn serial_and_lock_free(model: &CostModel, workers: usize, epochs: f64) -> Vec<Candidate> {
    let lock_free = |workers: usize| {
        let unbuffered = model.unbuffered(workers, workers);
        cheapest(unbuffered.into_iter().chain(model.buffered(workers)), epochs)
    };
    [model.serial()].into_iter().chain(parallel_counts(workers).filter_map(lock_free)).collect()
}
