//! A path task: the solves along the grid for one class, on all rows or on one fold's training
//! rows.

use std::ops::Range;
use std::sync::atomic::Ordering::Relaxed;

use super::held_out::{Contribution, FoldEvaluator};
use super::path_plan::PathPlan;
use super::relaxation::Refitter;
use crate::error::Result;
use crate::handle::runner::Runner;
use crate::handle::shared_state::SharedState;
use crate::handle::snapshot::Solution;
use crate::parallel::stages::{StageReport, StageTotals};
use crate::problem::predictor::Predictor;
use crate::problem::splits::Split;
use crate::solver::algorithm::Algorithm;
use crate::solver::status::Status;
use crate::solver::track::Track;
use crate::solver::warm_start::WarmStart;

pub(super) struct PathTask<'a> {
    pub run: usize,
    pub split: Option<&'a Split>,
    pub warm_start: WarmStart,
    /// The timings of the shared set-up. Only the first task has them, so they are reported once.
    pub preparation: Option<StageTotals>,
}

/// A task's results at each grid point reached: solutions on all rows, or contributions to the
/// held-out measure on a fold.
#[derive(Default)]
pub(super) struct TaskResults {
    pub solutions: Vec<Solution>,
    /// On a relaxed path, the refit of each solution.
    pub refits: Vec<Predictor>,
    /// For each point, one contribution, or on a relaxed path one for each blend.
    pub contributions: Vec<Vec<Contribution>>,
    /// The status of each solve that did not converge.
    pub unconverged: Vec<Status>,
    pub stages: Vec<StageReport>,
    pub algorithms: Vec<Algorithm>,
}

/// A started task, with the state that it needs to continue at the next grid point.
pub(super) struct RunningTask<'a> {
    evaluator: Option<FoldEvaluator<'a>>,
    refitter: Option<Refitter>,
    track: Track<'a>,
    results: TaskResults,
}

/// How far a task has come.
pub(super) enum TaskState<'a> {
    Waiting(Box<PathTask<'a>>),
    Running(Box<RunningTask<'a>>),
    Ended(TaskResults),
}

impl<'a> TaskState<'a> {
    /// Solves for these steps of the grid, which must be the task's next.
    pub(super) fn advance(
        self,
        plan: &PathPlan<'a>,
        steps: Range<usize>,
        runner: &Runner,
    ) -> Result<Self> {
        let stop = runner.pool.control().stopped_for();
        let mut running = match (self, stop) {
            (Self::Waiting(task), Some(reason)) if task.split.is_some() => {
                return Ok(Self::Ended(TaskResults {
                    unconverged: vec![reason.into()],
                    ..TaskResults::default()
                }));
            }
            (Self::Running(mut running), Some(reason)) => {
                running.results.unconverged.push(reason.into());
                return Ok(Self::Ended(running.results));
            }
            (Self::Waiting(task), _) => Box::new(task.begin(plan, runner)?),
            (Self::Running(running), None) => running,
            (ended, _) => return Ok(ended),
        };
        let has_more =
            running.solve(plan, steps.clone(), runner)? && steps.end < plan.weights.len();
        Ok(if has_more { Self::Running(running) } else { Self::Ended(running.results) })
    }

    pub(super) fn into_results(self) -> TaskResults {
        match self {
            Self::Waiting(_) => TaskResults::default(),
            Self::Running(running) => running.results,
            Self::Ended(results) => results,
        }
    }
}

impl<'a> PathTask<'a> {
    fn begin(self, plan: &PathPlan<'a>, runner: &Runner) -> Result<RunningTask<'a>> {
        let Self { run, split, warm_start, preparation } = self;
        preparation.inspect(|&stages| runner.pool.stages.include(stages));
        let prepared = match split {
            Some(split) => plan.prepared_on(split, runner)?,
            None => plan.prepared.clone(),
        };
        let evaluator =
            split.map(|split| FoldEvaluator::new(plan.measure, split, prepared.form.clone(), run));
        let refitter =
            plan.grid.is_relaxed.then(|| Refitter::new(&prepared, plan.grid.penalty, run, split));
        let track = Track::new(prepared, run, split, warm_start, runner.pool);
        Ok(RunningTask { evaluator, refitter, track, results: TaskResults::default() })
    }
}

impl RunningTask<'_> {
    /// Solves the grid points in `steps` in order. Returns false if the path was stopped.
    fn solve(&mut self, plan: &PathPlan, steps: Range<usize>, runner: &Runner) -> Result<bool> {
        let Self { evaluator, refitter, track, results } = self;
        for step in steps {
            let shared = &SharedState::new();
            let weights = plan.weights_at(step);
            let solution = runner.solve(track, Some(weights), shared, shared)?;
            let (answer, mut status) = (solution.predictor(), solution.status);
            let refit = refitter.as_mut().map(|refitter| refitter.refit(answer, weights, runner));
            let refit = refit.transpose()?.map(|(refit, own)| {
                status = if own == Status::Converged { status } else { own };
                refit
            });
            plan.counts.done.fetch_add(1, Relaxed);
            results.stages = StageReport::summed(results.stages.iter().chain(&solution.stages));
            results.algorithms.extend(&solution.algorithms);
            results.unconverged.extend(Some(status).filter(|&status| status != Status::Converged));
            match evaluator {
                None => {
                    results.refits.extend(refit);
                    results.solutions.push(match plan.grid.is_one_fit() {
                        true => solution,
                        false => solution.without_multipliers(),
                    });
                }
                Some(_) if status.is_stopped() => {}
                Some(evaluator) => results.contributions.push(match &refit {
                    Some(refit) => evaluator.evaluate_blends(answer, refit, runner.pool),
                    None => vec![evaluator.evaluate(track, answer, runner.pool)],
                }),
            }
            if status.is_stopped() {
                return Ok(false);
            }
        }
        Ok(true)
    }
}
