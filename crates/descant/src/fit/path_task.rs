//! One class's runs down a grid, on all rows or on a fold's training rows.

use std::ops::Range;
use std::sync::atomic::Ordering::Relaxed;

use super::held_out::{Finding, Judge};
use super::path_plan::{PathPlan, Track};
use super::shortcut::{Role, Shortcut};
use super::splits::Split;
use crate::error::Result;
use crate::handle::runner::Runner;
use crate::handle::snapshot::Solution;
use crate::parallel::stages::{StageReport, StageTotals};
use crate::solver::outer::warm_start::WarmStart;
use crate::solver::status::Status;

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
}

/// A task that has begun, and can go on from where it is.
pub(super) struct Follower<'a> {
    plan: PathPlan<'a>,
    role: Role<'a>,
    judge: Option<Judge<'a>>,
    shortcut: Option<Shortcut>,
    track: Track,
    /// Whether the track has the task's own targets and weights.
    is_restated: bool,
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
        let goes_on = follower.follow(steps.clone(), runner)? && steps.end < plan.weights.len();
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
        let Self { run, split, mut warm_start, preparation } = self;
        preparation.inspect(|&stages| runner.pool.stages.include(stages));
        let plan = split.map_or(Ok(plan.clone()), |split| plan.prepared_on(split, runner))?;
        let judge = split.map(|split| Judge::new(plan.measure, split, &plan.form.objective, run));
        let role = Role { run, split };
        let held_out = judge.as_ref().map(|own| &own.held_out);
        let shortcut = Shortcut::new(&plan, role, held_out, warm_start.given(), runner.pool);
        warm_start.is_answer_read = split.is_none();
        let track = Track { form: plan.form.clone(), warm_start };
        Ok(Follower {
            plan,
            role,
            judge,
            shortcut,
            track,
            is_restated: false,
            part: PathPart::default(),
        })
    }
}

impl Follower<'_> {
    /// Returns false if it was stopped.
    fn follow(&mut self, steps: Range<usize>, runner: &Runner) -> Result<bool> {
        let Self { plan, role, judge, shortcut, track, is_restated, part } = self;
        let pool = runner.pool;
        for step in steps {
            let short = shortcut.as_mut().map(|way| way.solve(plan, step, runner)).transpose()?;
            let is_on_data = short.as_ref().is_none_or(|(_, stands)| !stands);
            // Most runs on a shortcut never need their own copy of the targets or weights.
            if is_on_data && !std::mem::replace(is_restated, true) {
                track.form = role.restate(&plan.form, pool);
            }
            let solution = match short {
                None => track.solve(plan, step, runner)?,
                Some((solution, true)) => solution,
                Some((near, false)) => {
                    part.stages = StageReport::summed(part.stages.iter().chain(&near.stages));
                    track.warm_start.give(near.predictor().clone());
                    let mut config = runner.config.clone();
                    config.settings.max_rounds =
                        config.settings.max_rounds.map(|most| most - near.rounds);
                    track.solve(plan, step, &runner.with(&config))?.after(&near)
                }
            };
            plan.counts.done.fetch_add(1, Relaxed);
            part.stages = StageReport::summed(part.stages.iter().chain(&solution.stages));
            let status = solution.status;
            part.shortfalls.extend(Some(status).filter(|&status| status != Status::Converged));
            let squared = shortcut.as_ref().and_then(|way| way.held_out.as_ref());
            let point = || plan.form.resume(solution.predictor(), pool).point;
            match (&*judge, squared.zip(plan.measure.loss_factor()), track.warm_start.reached()) {
                (None, ..) if plan.grid.is_one_fit() => part.solutions.push(solution),
                (None, ..) => part.solutions.push(solution.without_multipliers()),
                _ if status.is_stopped() => {}
                (_, Some((loss, factor)), _) => {
                    part.findings.push(Finding::Term(factor * loss.value(&point())))
                }
                (Some(judge), ..) if !is_on_data => {
                    part.findings.push(judge.judge(&plan.form.image(&point(), pool), pool));
                }
                (Some(judge), _, at) => {
                    part.findings
                        .extend(at.map(|at| judge.judge(plan.form.side.pair(at).scores, pool)));
                }
            }
            if status.is_stopped() {
                return Ok(false);
            }
        }
        Ok(true)
    }
}
