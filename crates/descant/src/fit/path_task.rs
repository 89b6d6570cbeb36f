//! One class's runs down a grid, on all rows or on a fold's training rows.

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

impl PathTask<'_> {
    pub(super) fn follow(self, plan: &PathPlan, runner: &Runner) -> Result<PathPart> {
        let (pool, mut part) = (runner.pool, PathPart::default());
        self.preparation.inspect(|&stages| pool.stages.include(stages));
        if let Some(reason) = pool.control().stopped_for().filter(|_| self.split.is_some()) {
            part.shortfalls.push(reason.into());
            return Ok(part);
        }
        let plan = &self.split.map_or(Ok(plan.clone()), |split| plan.prepared_on(split, runner))?;
        let judge =
            self.split.map(|split| Judge::new(plan.measure, split, &plan.form.objective, self.run));
        let (role, held_out) =
            (Role { run: self.run, split: self.split }, judge.as_ref().map(|own| &own.held_out));
        let mut shortcut = Shortcut::new(plan, role, held_out, self.warm_start.given(), pool);
        let mut track = Track { form: plan.form.clone(), warm_start: self.warm_start };
        let mut is_restated = false;
        for step in 0..plan.weights.len() {
            let short = shortcut.as_mut().map(|way| way.solve(plan, step, runner)).transpose()?;
            let is_on_data = short.as_ref().is_none_or(|(_, stands)| !stands);
            // Most runs on a shortcut never need their own copy of the targets or weights.
            if is_on_data && !std::mem::replace(&mut is_restated, true) {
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
            match (&judge, squared.zip(plan.measure.loss_factor()), track.warm_start.reached()) {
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
                break;
            }
        }
        Ok(part)
    }
}
