//! Which executor runs each phase of a subproblem, and on how many workers.

use std::time::Duration;

use super::candidates::{Candidate, CostModel, cheapest};
use super::stepping::Stepping;
use super::timings::PhaseTimings;
use crate::engine::coupling::Coupling;
use crate::engine::executors::choice::Executor;
use crate::engine::iterate::State;
use crate::engine::partition::Bundling;
use crate::engine::schedule::Momentum;
use crate::engine::subproblem::Subproblem;
use crate::parallel::stages::Stage;
use crate::parallel::team::Team;
use crate::solver::config::Config;
use crate::solver::embedding::Embedding;
use crate::solver::settings::{Mode, Sampling, Settings};
use crate::solver::state::SolverState;
use crate::tuning::values::tuning;

/// What one subproblem's schedule leaves to the next.
#[derive(Default)]
pub(crate) struct ScheduleHistory {
    timings: PhaseTimings,
    /// With the units of the subproblem that it was found on.
    coupling: Option<(usize, Coupling)>,
    /// Those of the latest subproblem.
    epochs: f64,
}

pub(crate) struct Scheduler<'a> {
    subproblem: &'a Subproblem<'a>,
    embedding: Option<&'a Embedding>,
    history: &'a mut ScheduleHistory,
    /// For the stepsizes, unless the settings ask for published ones.
    coupling: Option<Coupling>,
    candidates: Vec<Candidate>,
    /// For each candidate, once it has been chosen.
    prepared: Vec<Option<Stepping>>,
    current: usize,
    /// Over which preparing a candidate has to pay.
    expected_epochs: f64,
}

/// The executor that a paper's scheme calls for.
pub(crate) fn plain_executor(config: &Config, units: usize, team: &dyn Team) -> Executor {
    let Settings { mode, tau, .. } = config.settings;
    let workers = config.workers();
    let tau = match mode {
        _ if config.is_full_gradient => units,
        Mode::Async => return Executor::Async { workers, buffering: None },
        Mode::Sync => tau.unwrap_or(workers),
        Mode::Auto if team.is_distributed() => tau.unwrap_or(workers),
        _ => tau.unwrap_or(1),
    };
    let tau = team.most(tau as f64) as usize;
    if tau == 1 && mode != Mode::Sync {
        Executor::Serial
    } else {
        Executor::Sync { workers, tau: tau.min(units), bundling: Bundling::Single }
    }
}

impl<'a> Scheduler<'a> {
    pub(crate) fn new(
        state: &SolverState,
        subproblem: &'a Subproblem,
        embedding: Option<&'a Embedding>,
        history: &'a mut ScheduleHistory,
    ) -> Self {
        let (config, settings, team): (_, _, &dyn Team) =
            (state.config, &state.config.settings, state.pool);
        let _stage = team.enter(Stage::Stepsizes);
        let expected_epochs =
            std::mem::take(&mut history.epochs).max(tuning().least_expected_epochs);
        let is_given =
            config.is_full_gradient || settings.tau.is_some() && settings.mode != Mode::Async;
        let workers = match settings.mode {
            Mode::Serial => 1,
            Mode::Auto => config
                .threads
                .min(team.size())
                .min(subproblem.nonzeros / tuning().nonzeros_per_worker)
                .min(subproblem.units())
                .max(1),
            _ => config.threads,
        };
        let is_uniform =
            matches!(config.sampling, Sampling::Independent | Sampling::Nice | Sampling::Shuffled);
        let has_own_steps = is_uniform
            && subproblem.blocks.is_none()
            && settings.stepsizes.is_none()
            && settings.tau.is_none();
        let is_shared = !is_given && (workers > 1 || settings.mode == Mode::Sync);
        let coupling = is_shared.then(|| history.coupling(subproblem, team));
        let model =
            CostModel { subproblem, coupling, may_bundle: has_own_steps && !team.is_distributed() };
        let candidates = match settings.mode {
            _ if is_given => vec![Candidate {
                executor: plain_executor(config, subproblem.units(), team),
                ..model.serial()
            }],
            Mode::Async => Vec::from_iter(asynchronous(&model, config, expected_epochs)),
            Mode::Sync => Vec::from_iter(
                cheapest(model.synchronous(workers, expected_epochs), expected_epochs)
                    .map(|best| agreed(best, team)),
            ),
            _ => automatic(&model, workers, expected_epochs, team),
        };
        let prepared = candidates.iter().map(|_| None).collect();
        let coupling = coupling.filter(|_| has_own_steps && tuning().spectral_steps);
        Self {
            subproblem,
            embedding,
            history,
            coupling,
            candidates,
            prepared,
            current: 0,
            expected_epochs,
        }
    }

    /// For a phase of so many epochs from `iterate`.
    pub(crate) fn next(&mut self, state: &SolverState, iterate: &State, epochs: f64) -> &Stepping {
        let ahead = self.expected_epochs.max(self.history.epochs).max(epochs);
        self.current = self.history.timings.choose(&self.candidates, ahead, epochs <= 1.0);
        let (candidate, prepared) =
            (&mut self.candidates[self.current], &mut self.prepared[self.current]);
        // Its probabilities follow the iterate.
        if let Sampling::Shrinking { .. } = state.config.sampling {
            *prepared = None;
        }
        candidate.set_up = 0.0;
        prepared.get_or_insert_with(|| {
            Stepping::new(
                state,
                self.subproblem,
                self.embedding,
                iterate,
                candidate.executor,
                self.coupling,
            )
        })
    }

    /// What the last phase took.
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
                Executor::Async { buffering: Some(_), .. }
            )
        {
            // Its steps may have been over-relaxed.
            self.prepared[self.current] = None;
        }
        if self.candidates.len() > 1 {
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
}

impl ScheduleHistory {
    /// A working set of about the last one's size has about its coupling.
    fn coupling(&mut self, subproblem: &Subproblem, team: &dyn Team) -> Coupling {
        let units = subproblem.units();
        let known = self.coupling.filter(|&(before, _)| 4 * before.abs_diff(units) < units);
        self.coupling.insert(known.unwrap_or_else(|| (units, Coupling::of(subproblem, team)))).1
    }
}

/// Workers beyond those whose steps would be too short sit out.
fn asynchronous(model: &CostModel, config: &Config, epochs: f64) -> Option<Candidate> {
    let mut workers = config.threads.min(model.subproblem.units());
    if let Some(coupling) = model.coupling.filter(|coupling| {
        config.settings.tau.is_none()
            && coupling.overlap(workers.min(config.concurrency)) > tuning().most_async_overlap
    }) {
        workers = workers
            .min(2.max(1 + ((tuning().most_async_overlap - 1.0) / coupling.spectral) as usize));
    }
    // A worker without a core would hold its buffer back for a whole time slice.
    let buffering = (2..=config.threads.min(model.subproblem.units()))
        .take_while(|_| config.threads <= config.concurrency);
    cheapest(
        [model.direct(workers)]
            .into_iter()
            .chain(buffering.map_while(|workers| model.buffered(workers))),
        epochs,
    )
}

/// All ranks must take as many steps.
fn agreed(mut candidate: Candidate, team: &dyn Team) -> Candidate {
    if let Executor::Sync { tau, .. } = &mut candidate.executor {
        *tau = team.most(*tau as f64) as usize;
    }
    candidate
}

/// One worker, and each scheme on 2, 4, 8 … and all.
fn automatic(model: &CostModel, workers: usize, epochs: f64, team: &dyn Team) -> Vec<Candidate> {
    let mut candidates = vec![model.serial()];
    for workers in (1..)
        .map(|power| 1 << power)
        .take_while(|&some| some < workers)
        .chain([workers])
        .filter(|&some| some > 1)
    {
        candidates.extend([model.direct(workers)].into_iter().chain(model.buffered(workers)));
        candidates.extend(
            model
                .synchronous(workers, epochs)
                .filter(|_| tuning().lock_step && !team.is_distributed()),
        );
    }
    candidates
}
