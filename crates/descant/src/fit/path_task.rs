//! One class's runs down a grid, on all rows or on a fold's training rows.

use std::ops::Range;
use std::sync::atomic::Ordering::Relaxed;

use super::held_out::{Finding, Judge};
use super::path_plan::PathPlan;
use crate::error::Result;
use crate::handle::runner::Runner;
use crate::handle::shared_state::SharedState;
use crate::handle::snapshot::Solution;
use crate::parallel::stages::{StageReport, StageTotals};
use crate::problem::splits::Split;
use crate::solver::algorithm::Algorithm;
use crate::solver::status::Status;
use crate::solver::track::Track;
use crate::solver::warm_start::WarmStart;

pub(super) struct PathTask<'a> {
    pub run: usize,
    pub split: Option<&'a Split>,
    pub warm_start: WarmStart,
    /// The shared set-up, for the first task to report.
    pub preparation: Option<StageTotals>,
}

/// What a task found at each point that it reached: a solution or, for a fold, what it is judged by.
#[derive(Default)]
pub(super) struct PathPart {
    pub solutions: Vec<Solution>,
    pub findings: Vec<Finding>,
    pub shortfalls: Vec<Status>,
    pub stages: Vec<StageReport>,
    pub algorithms: Vec<Algorithm>,
}

/// A task that has begun, and can go on from where it is.
pub(super) struct Follower<'a> {
    judge: Option<Judge<'a>>,
    track: Track<'a>,
    part: PathPart,
}

/// How far a task has come.
pub(super) enum TaskState<'a> {
    Waiting(Box<PathTask<'a>>),
    Following(Box<Follower<'a>>),
    Ended(PathPart),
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
        let mut follower = match (self, stop) {
            (Self::Waiting(task), Some(reason)) if task.split.is_some() => {
                return Ok(Self::Ended(PathPart {
                    shortfalls: vec![reason.into()],
                    ..PathPart::default()
                }));
            }
            (Self::Following(mut follower), Some(reason)) => {
                follower.part.shortfalls.push(reason.into());
                return Ok(Self::Ended(follower.part));
            }
            (Self::Waiting(task), _) => Box::new(task.begin(plan, runner)?),
            (Self::Following(follower), None) => follower,
            (ended, _) => return Ok(ended),
        };
        let goes_on =
            follower.follow(plan, steps.clone(), runner)? && steps.end < plan.weights.len();
        Ok(if goes_on { Self::Following(follower) } else { Self::Ended(follower.part) })
    }

    pub(super) fn into_part(self) -> PathPart {
        match self {
            Self::Waiting(_) => PathPart::default(),
            Self::Following(follower) => follower.part,
            Self::Ended(part) => part,
        }
    }
}

impl<'a> PathTask<'a> {
    fn begin(self, plan: &PathPlan<'a>, runner: &Runner) -> Result<Follower<'a>> {
        let Self { run, split, warm_start, preparation } = self;
        preparation.inspect(|&stages| runner.pool.stages.include(stages));
        let prepared = match split {
            Some(split) => plan.prepared_on(split, runner)?,
            None => plan.prepared.clone(),
        };
        let judge = split.map(|split| Judge::new(plan.measure, split, prepared.form.clone(), run));
        let track = Track::new(prepared, run, split, warm_start, runner.pool);
        Ok(Follower { judge, track, part: PathPart::default() })
    }
}

impl Follower<'_> {
    /// Returns false if the path was stopped.
    fn follow(&mut self, plan: &PathPlan, steps: Range<usize>, runner: &Runner) -> Result<bool> {
        let Self { judge, track, part } = self;
        for step in steps {
            let shared = &SharedState::new();
            let solution = runner.solve(track, Some(plan.weights_at(step)), shared, shared)?;
            plan.counts.done.fetch_add(1, Relaxed);
            part.stages = StageReport::summed(part.stages.iter().chain(&solution.stages));
            part.algorithms.extend(&solution.algorithms);
            let status = solution.status;
            part.shortfalls.extend(Some(status).filter(|&status| status != Status::Converged));
            match judge {
                None if plan.grid.is_one_fit() => part.solutions.push(solution),
                None => part.solutions.push(solution.without_multipliers()),
                Some(_) if status.is_stopped() => {}
                Some(judge) => {
                    part.findings.push(judge.judge(track, solution.predictor(), runner.pool))
                }
            }
            if status.is_stopped() {
                return Ok(false);
            }
        }
        Ok(true)
    }
}
