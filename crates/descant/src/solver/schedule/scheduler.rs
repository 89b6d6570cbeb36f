//! Which executor runs each phase of a subproblem, and on how many workers.

use std::time::Duration;

use super::candidates::{Candidate, CostModel, cheapest, doublings};
use super::rank_costs;
use super::stepping::Stepping;
use super::timings::PhaseTimings;
use crate::engine::coupling::Coupling;
use crate::engine::executors::choice::Executor;
use crate::engine::iterate::State;
use crate::engine::lock_free::sharing::RowPolicy;
use crate::engine::owned::deflation::Deflation;
use crate::engine::owned::ownership::Ownership;
use crate::engine::schedule::Momentum;
use crate::engine::subproblem::Subproblem;
use crate::engine::survey::Survey;
use crate::linalg::row_deal::RowDeal;
use crate::linalg::row_owners::Network;
use crate::parallel::stages::Stage;
use crate::parallel::team::Team;
use crate::solver::config::Config;
use crate::solver::embedding::Embedding;
use crate::solver::settings::{Mode, Sampling, Settings};
use crate::solver::state::SolverState;
use crate::tuning::values::tuning;

/// What the scheduler of one subproblem passes on to the next.
#[derive(Default)]
pub(crate) struct ScheduleHistory {
    timings: PhaseTimings,
    /// The last coupling estimate, with the number of units of its subproblem.
    coupling: Option<(usize, Coupling)>,
    /// The epochs run on the latest subproblem.
    epochs: f64,
}

pub(crate) struct Scheduler<'a> {
    subproblem: &'a Subproblem<'a>,
    embedding: Option<&'a Embedding>,
    history: &'a mut ScheduleHistory,
    coupling: Option<Coupling>,
    /// Whether the stepsizes may use the spectral bound of `coupling`.
    has_spectral_steps: bool,
    survey: Survey,
    candidates: Vec<Candidate>,
    /// Each candidate's workspace and stepsizes, built when it is first chosen.
    prepared: Vec<Option<Stepping<'a>>>,
    current: usize,
    /// The number of epochs over which a candidate's set-up is amortised.
    expected_epochs: f64,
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

impl<'a> Scheduler<'a> {
    pub(crate) fn new(
        state: &SolverState,
        subproblem: &'a Subproblem,
        embedding: Option<&'a Embedding>,
        history: &'a mut ScheduleHistory,
    ) -> Self {
        let config = state.config;
        let team: &dyn Team = state.pool;
        let _stage = team.enter(Stage::Stepsizes);
        let expected_epochs =
            std::mem::take(&mut history.epochs).max(tuning().least_expected_epochs);
        let Choices { candidates, coupling, survey } = match &subproblem.remote {
            Some(remote) => {
                let network = remote.owners.network();
                Choices::on_ranks(config, subproblem, network, history, expected_epochs, team)
            }
            None => Choices::local(state, subproblem, history, expected_epochs),
        };
        let prepared = candidates.iter().map(|_| None).collect();
        Self {
            subproblem,
            embedding,
            history,
            coupling,
            has_spectral_steps: may_take_spectral_steps(config, subproblem),
            survey,
            candidates,
            prepared,
            current: 0,
            expected_epochs,
        }
    }

    /// Chooses and prepares the executor for a phase of `epochs` epochs from `iterate`.
    pub(crate) fn next(
        &mut self,
        state: &SolverState,
        iterate: &State,
        epochs: f64,
    ) -> &Stepping<'a> {
        // After this phase, the subproblem is expected to last as long again.
        let ahead = self.expected_epochs.max(self.history.epochs + 2.0 * epochs);
        self.current = self.history.timings.choose(&self.candidates, ahead, epochs <= 1.0);
        // The probabilities of q-shrinking depend on the iterate, so they are rebuilt every phase.
        let is_renewed = matches!(state.config.sampling, Sampling::Shrinking { .. });
        let stepping = self.prepared[self.current].take().filter(|_| !is_renewed);
        let stepping = stepping.unwrap_or_else(|| self.prepare(state, iterate));
        self.prepared[self.current].insert(stepping)
    }

    /// Prepares the current candidate, and zeroes its set-up cost for later choices.
    fn prepare(&mut self, state: &SolverState, iterate: &State) -> Stepping<'a> {
        let began = state.pool.stages.elapsed();
        let candidate = &mut self.candidates[self.current];
        let stepping = match (candidate.executor, self.coupling) {
            (Executor::Owned { workers, blocking }, Some(coupling)) => {
                Stepping::owned(state, self.subproblem, (workers, blocking), coupling, &self.survey)
            }
            (executor, coupling) => {
                let coupling = coupling.filter(|_| self.has_spectral_steps);
                Stepping::new(
                    state,
                    self.subproblem,
                    self.embedding,
                    iterate,
                    executor,
                    coupling,
                    &self.survey,
                )
            }
        };
        let seconds = (state.pool.stages.elapsed() - began).as_secs_f64();
        self.history.timings.record_set_up(seconds, std::mem::take(&mut candidate.set_up));
        stepping
    }

    /// Records the last phase's time, and whether it was kept or rolled back.
    pub(crate) fn record(
        &mut self,
        time: Duration,
        epochs: f64,
        momentum: Momentum,
        was_kept: bool,
    ) {
        self.history.epochs += epochs;
        if !was_kept
            && matches!(
                self.candidates[self.current].executor,
                Executor::Async { policy: RowPolicy { buffering: Some(_), .. }, .. }
            )
        {
            // Buffered steps may have been over-relaxed. After a rollback they are rebuilt shorter.
            self.prepared[self.current] = None;
        }
        let Candidate { executor, epoch, .. } = self.candidates[self.current];
        let weight = if momentum == Momentum::Off { 1.0 } else { tuning().momentum_work };
        self.history.timings.record(
            executor,
            time.as_secs_f64(),
            weight * epochs * epoch,
            was_kept,
        );
    }
}

/// The candidates for a subproblem, and what was measured to find them.
struct Choices {
    candidates: Vec<Candidate>,
    coupling: Option<Coupling>,
    survey: Survey,
}

impl Choices {
    fn local(
        state: &SolverState,
        subproblem: &Subproblem,
        history: &mut ScheduleHistory,
        expected_epochs: f64,
    ) -> Self {
        let (config, team): (_, &dyn Team) = (state.config, state.pool);
        let settings = &config.settings;
        let is_tau_fixed =
            config.is_full_gradient || settings.tau.is_some() && settings.mode != Mode::Async;
        let workers = max_workers(config, subproblem, team);
        let is_shared =
            !is_tau_fixed && (workers > 1 || matches!(settings.mode, Mode::Sync | Mode::Async));
        let coupling = is_shared.then(|| history.coupling(subproblem, team));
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

    /// The one candidate of a subproblem whose entries stay on the ranks.
    fn on_ranks(
        config: &Config,
        subproblem: &Subproblem,
        network: Network,
        history: &mut ScheduleHistory,
        expected_epochs: f64,
        team: &dyn Team,
    ) -> Self {
        let coupling = history.coupling(subproblem, team);
        let best = |deflated: Option<f64>| {
            CostModel { subproblem, coupling: Some(coupling), deflated, tails: &[], may_copy: true }
                .on_ranks(network, config.workers(), expected_epochs)
        };
        let is_deflated = |best: Candidate| matches!(best.executor, Executor::Owned { blocking, .. } if blocking.is_deflated);
        let may_pay = rank_costs::may_deflate(subproblem)
            && best(Some(coupling.spectral / tuning().hoped_deflation)).is_some_and(is_deflated);
        let deflation = may_pay.then(|| Deflation::of(subproblem, team));
        Self {
            candidates: Vec::from_iter(best(deflation.as_ref().map(|found| found.spectral))),
            coupling: Some(coupling),
            survey: Survey { degrees: None, deflation },
        }
    }
}

impl ScheduleHistory {
    /// The subproblem's coupling. The last estimate is reused if the size is within a quarter.
    fn coupling(&mut self, subproblem: &Subproblem, team: &dyn Team) -> Coupling {
        let units = subproblem.units();
        let known = self.coupling.filter(|&(before, _)| 4 * before.abs_diff(units) < units);
        self.coupling.insert(known.unwrap_or_else(|| (units, Coupling::of(subproblem, team)))).1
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

/// The spectral bound holds for uniform draws of single coordinates. It is not used if the settings
/// fix τ or the stepsizes.
fn may_take_spectral_steps(config: &Config, subproblem: &Subproblem) -> bool {
    matches!(config.sampling, Sampling::Independent | Sampling::Nice | Sampling::Shuffled)
        && subproblem.blocks.is_none()
        && config.settings.stepsizes.is_none()
        && config.settings.tau.is_none()
        && tuning().spectral_steps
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
