//! One class's runs down a grid, on all rows or on a fold's training rows.

use std::sync::atomic::Ordering::Relaxed;

use super::held_out::{Finding, Judge};
use super::imputation::Gaps;
use super::measure::Measure;
use super::runners::RunCounts;
use super::splits::Split;
use crate::error::Result;
use crate::formulation::compression::{Compression, SquaredLoss};
use crate::formulation::form::Formulation;
use crate::handle::runner::Runner;
use crate::handle::shared_state::SharedState;
use crate::handle::snapshot::Solution;
use crate::parallel::stages::{StageReport, StageTotals};
use crate::problem::moments::column_scales;
use crate::problem::objective::Objective;
use crate::problem::penalty::table::{Penalty, PerColumn};
use crate::problem::statement::Problem;
use crate::solver::outer::warm_start::WarmStart;
use crate::solver::status::Status;

/// What all tasks share.
#[derive(Clone)]
pub(super) struct PathPlan<'a> {
    pub form: Formulation,
    /// As the user has it.
    pub stated: Objective,
    pub gaps: Option<&'a Gaps>,
    pub measure: Measure,
    pub penalty: Penalty,
    pub weights: &'a [f64],
    pub counts: &'a RunCounts,
}

impl PathPlan<'_> {
    /// The same with any means and deviations of the columns taken on a fold's training rows.
    fn prepared_on(&self, split: &Split, runner: &Runner) -> Result<Self> {
        let is_standardised = self.stated.penalties.scales.listed().is_some();
        if !is_standardised && self.gaps.is_none() {
            return Ok(self.clone());
        }
        let (mut stated, mut design) = (self.stated.clone(), self.form.matrix.data.design.clone());
        if let Some(gaps) = self.gaps {
            design = gaps.refilled(&design, &split.trains(stated.observed.len()), runner.pool)?;
        }
        if is_standardised {
            let training = split.training_objective(&stated).observed;
            stated.penalties.scales =
                PerColumn::Each(column_scales(&design, &training, runner.pool));
        }
        let problem =
            Problem { design, objective: stated.clone(), preparation: Default::default() };
        Ok(Self {
            form: Formulation::new(problem, self.form.side, true, runner.pool)?,
            stated,
            ..*self
        })
    }
}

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

/// A formulation, and where its last run ended.
struct Track {
    form: Formulation,
    warm_start: WarmStart,
}

impl Track {
    fn solve(&mut self, plan: &PathPlan, step: usize, runner: &Runner) -> Result<Solution> {
        let (objective, shared) = (&self.form.objective, &SharedState::new());
        self.form = self.form.with_datafit(
            self.form.datafit.clone(),
            objective.with_penalty(plan.penalty, plan.weights[step]),
            runner.pool,
        );
        if plan.penalty == Penalty::L1 {
            self.form.least_l1 = *plan.weights.get(step + 1).unwrap_or(&plan.weights[step]);
        }
        runner.solve(self.form.clone(), &mut self.warm_start, shared, shared)
    }
}

/// The compressed problem, with a fold's held-out loss.
struct Shortcut {
    compression: Compression,
    track: Track,
    held_out: Option<SquaredLoss>,
}

impl Shortcut {
    fn new(
        plan: &PathPlan,
        training: &Objective,
        held_out: Option<&Objective>,
        runner: &Runner,
    ) -> Option<Self> {
        let (form, pool, settings) = (&plan.form, runner.pool, &runner.config.settings);
        (runner.config.may_change_method()
            && settings.max_epochs.is_none()
            && Compression::pays(form, plan.weights.len(), pool))
        .then_some(())?;
        let compression = Compression::new(form, &training.observed, &plan.stated.penalties, pool)?;
        let held_out = match held_out {
            Some(objective) => Some(SquaredLoss::new(form, &objective.observed, pool)?),
            None => None,
        };
        let track = Track { form: compression.form.clone(), warm_start: WarmStart::new(None) };
        Some(Self { compression, track, held_out })
    }

    /// With whether it holds for the data too, rounding included.
    fn solve(&mut self, plan: &PathPlan, step: usize, runner: &Runner) -> Result<(Solution, bool)> {
        let (mut solution, mut penalties) =
            (self.track.solve(plan, step, runner)?, plan.stated.penalties.clone());
        penalties.set_weight(plan.penalty, plan.weights[step]);
        solution.amend(|answer, gap| self.compression.complete(answer, &penalties, gap));
        let enough = runner.config.settings.tol * solution.objective;
        let stands = solution.status.is_stopped() || solution.gap.is_some_and(|gap| gap <= enough);
        if stands && !solution.status.is_stopped() {
            solution.status = Status::Converged;
        }
        Ok((solution, stands))
    }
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
        let whole = plan.form.objective.of_run(self.run);
        let training =
            self.split.map_or_else(|| whole.clone(), |split| split.training_objective(&whole));
        let judge =
            self.split.map(|split| Judge::new(plan.measure, split, &plan.form.objective, self.run));
        let held_out = judge
            .as_ref()
            .map(|judge| &judge.held_out)
            .filter(|_| plan.measure.loss_factor().is_some());
        let mut shortcut = Shortcut::new(plan, &training, held_out, runner);
        let mut track =
            Track { form: plan.form.restated(training, pool), warm_start: self.warm_start };
        for step in 0..plan.weights.len() {
            let short = shortcut.as_mut().map(|way| way.solve(plan, step, runner)).transpose()?;
            let solution = match short {
                Some((solution, true)) => solution,
                _ => {
                    if let Some((near, _)) = short {
                        part.stages = StageReport::summed(part.stages.iter().chain(&near.stages));
                        track.warm_start.give(near.predictor().clone());
                    }
                    track.solve(plan, step, runner)?
                }
            };
            plan.counts.done.fetch_add(1, Relaxed);
            part.stages = StageReport::summed(part.stages.iter().chain(&solution.stages));
            let status = solution.status;
            part.shortfalls.extend(Some(status).filter(|&status| status != Status::Converged));
            let squared = shortcut.as_ref().and_then(|way| way.held_out.as_ref());
            let point = || plan.form.resume(solution.predictor(), pool).point;
            match (&judge, squared.zip(plan.measure.loss_factor()), track.warm_start.reached()) {
                (None, ..) => part.solutions.push(solution.without_multipliers()),
                _ if status.is_stopped() => {}
                (_, Some((loss, factor)), _) => {
                    part.findings.push(Finding::Term(factor * loss.value(&point())))
                }
                (Some(judge), ..) if shortcut.is_some() => {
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
