//! The outer loop of one run. Each round certifies the current point and, unless the run ends
//! there, lets the planner advance it.

use std::time::Duration;

use crossbeam::utils::CachePadded;

use super::algorithm::Algorithm;
use super::canonical::choice::canonicalise;
use super::config::Config;
use super::incumbent::Incumbent;
use super::methods::method::Outcome;
use super::observer::Observer;
use super::reference;
use super::state::SolverState;
use super::status::Status;
use super::termination::{Judgement, Termination};
use super::warm_start::WarmStart;
use crate::engine::stats::WorkerStats;
use crate::error::Result;
use crate::formulation::form::Formulation;
use crate::parallel::pool::Pool;

fn rounds(
    state: &mut SolverState,
    termination: &mut Termination,
    warm: &mut WarmStart,
) -> Result<Status> {
    let (form, pool) = (&*state.form.clone(), state.pool);
    if let Some(pair) = warm.given().and_then(|start| form.resume_pair(start, pool))
        && let Some(status) = termination.judge_aside(state, &pair)?.status
    {
        warm.keep_pair(pair);
        return Ok(status);
    }
    let mut at = warm.resume(form, &state.config.settings, pool);
    warm.planner.begin();
    let mut objective = None;
    loop {
        let projection = &mut warm.planner.descent.projection;
        let projected = (objective.filter(|_| form.linear.is_none()))
            .and_then(|objective| projection.improve(state, &at, objective));
        let Judgement { certificate, status } =
            termination.judge(state, projected.as_ref().unwrap_or(&at))?;
        drop(projected);
        objective = Some(certificate.unit);
        if let Some(status) = status {
            warm.keep(form, at);
            return Ok(status);
        }
        state.rounds += 1;
        at = match warm.planner.advance(state, termination, at, &certificate)? {
            Outcome::Point(next) => next,
            Outcome::Pair(pair, status) => {
                warm.keep_pair(pair);
                if let Some(status) = status {
                    return Ok(status);
                }
                warm.resume(form, &state.config.settings, pool)
            }
        };
    }
}

pub(crate) struct RunResult {
    pub status: Status,
    pub incumbent: Incumbent,
    pub worker_stats: Vec<WorkerStats>,
    pub updates: u64,
    pub epochs: f64,
    pub update_time: Duration,
    pub rollbacks: u64,
    pub rounds: u64,
    pub dependent_columns: Vec<usize>,
    /// The methods used, in order, perhaps with repeats.
    pub algorithms: Vec<Algorithm>,
}

impl RunResult {
    /// Adds the work of a run that came before this one.
    pub(super) fn add_earlier(&mut self, earlier: Self) {
        self.add_counters(&earlier);
        self.epochs += earlier.epochs;
        self.rounds += earlier.rounds;
        self.algorithms.splice(0..0, earlier.algorithms);
    }

    /// Adds another run's updates, update time, rollbacks and per-worker counts.
    pub(super) fn add_counters(&mut self, other: &Self) {
        self.updates += other.updates;
        self.update_time += other.update_time;
        self.rollbacks += other.rollbacks;
        for (stats, other) in self.worker_stats.iter_mut().zip(&other.worker_stats) {
            stats.counts.add(&other.counts);
        }
    }
}

/// Solves `form`, starting from `warm`, and leaves the final point in `warm`.
pub(crate) fn run(
    form: Formulation,
    warm: &mut WarmStart,
    config: &Config,
    pool: &Pool,
    observer: &dyn Observer,
) -> Result<RunResult> {
    let mut state = SolverState::new(form, config, pool, observer);
    let mut termination = Termination::default();
    let status = match config.settings.plain {
        true => reference::plain(&mut state, &mut termination),
        false => rounds(&mut state, &mut termination, warm),
    }?;
    let is_latest = termination.is_latest_best();
    // A stopped run may end on a point that only the monitor has seen.
    let incumbent = if status.is_stopped() { observer.incumbent() } else { termination.incumbent };
    let mut incumbent = incumbent.expect("every run certifies its first point");
    let is_final =
        warm.is_answer_read && !state.form.has_uncoupled_targets() && state.form.linear.is_none();
    let dependent_columns = match status == Status::Converged && is_final && !config.settings.plain
    {
        true => canonicalise(&state, warm, &mut incumbent, is_latest),
        false => Vec::new(),
    };
    Ok(RunResult {
        status,
        incumbent,
        dependent_columns,
        updates: state.updates(),
        epochs: state.epochs(),
        update_time: state.update_time,
        rollbacks: state.rollbacks,
        rounds: state.rounds,
        algorithms: state.algorithms,
        worker_stats: state.worker_stats.into_iter().map(CachePadded::into_inner).collect(),
    })
}
