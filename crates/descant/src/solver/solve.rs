//! The whole solve. Each round certifies the point from the original data, picks a working set,
//! and minimises a subproblem on it about as far as the last certificate makes worthwhile.

use std::time::Duration;

use crossbeam::utils::CachePadded;

use super::canonical::choice::canonicalise;
use super::config::Config;
use super::incumbent::Incumbent;
use super::interior::switch::Finish;
use super::observer::Observer;
use super::outer::goal::round_goal;
use super::outer::line_search::Step;
use super::outer::smoothing::LastRound;
use super::outer::truncated;
use super::outer::warm_start::WarmStart;
use super::outer::working_set::WorkingSet;
use super::reference;
use super::state::SolverState;
use super::status::Status;
use super::subproblem::build::Local;
use super::termination::{Judgement, Termination};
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
    let (mut at, mut smoothing) = warm.resume(form, &state.config.settings, pool);
    let mut last_round = None;
    warm.switch.begin(state);
    loop {
        let Judgement { certificate, status } = termination.judge(state, &at)?;
        if let Some(status) = status {
            warm.keep(form, at);
            return Ok(status);
        }
        state.rounds += 1;
        if warm.switch.is_due(state, &certificate)
            && let Finish { at: Some(pair), status } = warm.switch.run(state, termination)?
        {
            warm.keep_pair(pair);
            if let Some(status) = status {
                return Ok(status);
            }
            (at, smoothing) = warm.resume(form, &state.config.settings, pool);
            continue;
        } else if truncated::applies(state) {
            at = truncated::newton_step(state, &mut warm.mean_gram, at);
            continue;
        }
        at = smoothing.recentre(form, at, &certificate, last_round, pool);
        let set = WorkingSet::choose(form, &at, last_round.is_none(), pool);
        let local = Local { form, set: &set, at: &at, smoothing: &smoothing.current };
        warm.gram_cache.begin_round(state, certificate.error, last_round.is_none());
        let round = local.fastest(&mut warm.gram_cache, state.rollbacks, pool);
        let guess = warm.extrapolate(form, &round.subproblem, &set, pool);
        let goal = round_goal(state, &round, &set, &certificate, &smoothing, warm, guess);
        let step = Step::new(state.form.clone(), &round, &set, at, &smoothing, pool);
        let minimiser =
            warm.restarts.minimise(state, &round.subproblem, Some(&step.embedding), goal);
        last_round = Some(LastRound { was_easy: minimiser.was_easy, was_settled: set.is_settled });
        at = step.take(round, &minimiser.x, pool);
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
}

/// One run, from `warm`, which then holds where it ended.
pub(crate) fn run(
    form: Formulation,
    warm: &mut WarmStart,
    config: &Config,
    pool: &Pool,
    observer: &dyn Observer,
) -> Result<RunResult> {
    let (mut state, mut termination) =
        (SolverState::new(form, config, pool, observer), Termination::default());
    let status = match config.settings.plain {
        true => reference::plain(&mut state, &mut termination),
        false => rounds(&mut state, &mut termination, warm),
    }?;
    let is_latest = termination.is_latest_best();
    // A stopped run may end on a point that only the monitor has seen.
    let incumbent = if status.is_stopped() { observer.incumbent() } else { termination.incumbent };
    let mut incumbent = incumbent.expect("every run certifies its first point");
    let is_final = warm.is_answer_read && !state.form.has_uncoupled_targets();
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
        worker_stats: state.worker_stats.into_iter().map(CachePadded::into_inner).collect(),
    })
}
