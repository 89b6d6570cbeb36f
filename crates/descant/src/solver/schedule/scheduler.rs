//! Which executor runs each phase of a subproblem, and on how many workers.

use std::time::Duration;

use super::candidates::Candidate;
use super::choices::Choices;
use super::stepping::Stepping;
use super::timings::PhaseTimings;
use crate::engine::coupling::Coupling;
use crate::engine::executors::choice::Executor;
use crate::engine::iterate::State;
use crate::engine::lock_free::sharing::RowPolicy;
use crate::engine::schedule::Momentum;
use crate::engine::subproblem::Subproblem;
use crate::engine::survey::Survey;
use crate::parallel::stages::Stage;
use crate::parallel::team::Team;
use crate::solver::config::Config;
use crate::solver::embedding::Embedding;
use crate::solver::settings::Sampling;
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
        let coupling = || history.coupling(subproblem, team);
        let Choices { candidates, coupling, survey } = match subproblem.lease() {
            Some(lease) => Choices::leased(lease),
            None => Choices::local(state, subproblem, coupling, expected_epochs),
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
        if self.subproblem.remote.is_none() {
            self.history.timings.record_set_up(seconds, std::mem::take(&mut candidate.set_up));
        }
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
        if self.subproblem.remote.is_some() {
            // The timings compare the executors of one machine.
            return;
        }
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

impl ScheduleHistory {
    /// The subproblem's coupling. The last estimate is reused if the size is within a quarter.
    fn coupling(&mut self, subproblem: &Subproblem, team: &dyn Team) -> Coupling {
        let units = subproblem.units();
        let known = self.coupling.filter(|&(before, _)| 4 * before.abs_diff(units) < units);
        self.coupling.insert(known.unwrap_or_else(|| (units, Coupling::of(subproblem, team)))).1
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
