//! A task's runs on a smaller problem: compressed least squares, or the square one of a row space.

use super::path_plan::{Compressed, PathPlan, Track};
use super::splits::Split;
use crate::error::Result;
use crate::formulation::compression::Compression;
use crate::formulation::form::Formulation;
use crate::formulation::squared_loss::SquaredLoss;
use crate::handle::runner::Runner;
use crate::handle::snapshot::Solution;
use crate::parallel::team::Team;
use crate::problem::objective::Objective;
use crate::problem::predictor::Predictor;
use crate::solver::outer::warm_start::WarmStart;
use crate::solver::status::Status;

/// A square problem's tolerances are this share of those that its answer must then meet on the data.
const TIGHTER: f64 = 0.1;

/// Which run a task makes, and on which rows.
#[derive(Clone, Copy)]
pub(super) struct Role<'a> {
    pub run: usize,
    pub split: Option<&'a Split>,
}

impl Role<'_> {
    pub(super) fn restate(self, form: &Formulation, team: &dyn Team) -> Formulation {
        let whole = form.objective.of_run(self.run);
        let training = self.split.map(|split| split.training_objective(&whole));
        form.of_run(self.run, training.unwrap_or(whole), team)
    }
}

pub(super) struct Shortcut {
    /// A fold's own.
    compression: Option<Compression>,
    run: usize,
    track: Track,
    /// A fold's loss, if that is compressed too.
    pub held_out: Option<SquaredLoss>,
}

impl Shortcut {
    pub(super) fn new(
        plan: &PathPlan,
        role: Role,
        held_out: Option<&Objective>,
        start: Option<&Predictor>,
        team: &dyn Team,
    ) -> Option<Self> {
        let (form, run) = (&plan.form, role.run);
        if let Some((_, square)) = plan.square.as_deref() {
            let track =
                Track { form: role.restate(square, team), warm_start: WarmStart::new(None) };
            return Some(Self { compression: None, run, track, held_out: None });
        }
        let Compressed { loss: whole, compression: shared, optima } = plan.compressed.as_deref()?;
        let (mut compression, mut own) = (None, None);
        if let Some((split, held_out)) = role.split.zip(held_out) {
            let own = own.insert(SquaredLoss::new(form, &held_out.observed, team)?);
            let training = match split.complement_weight(&form.objective.observed) {
                Some(weight) => whole.without(own, weight),
                None => SquaredLoss::new(
                    form,
                    &split.training_objective(&form.objective).observed,
                    team,
                )?,
            };
            compression = Some(Compression::new(form, &training, &plan.stated.penalties, team)?);
        }
        let small = &compression.as_ref().unwrap_or(shared).form;
        let form = Role { run, split: None }.restate(small, team);
        let start = optima.as_ref().map(|optima| &optima[run]).or(start).cloned();
        let mut warm_start = WarmStart::new(start);
        warm_start.is_answer_read = role.split.is_none();
        Some(Self { compression, run, track: Track { form, warm_start }, held_out: own })
    }

    /// With an answer in the user's columns, and whether it holds for the data too, rounding included.
    pub(super) fn solve(
        &mut self,
        plan: &PathPlan,
        step: usize,
        runner: &Runner,
    ) -> Result<(Solution, bool)> {
        if let Some((space, _)) = plan.square.as_deref() {
            let mut config = runner.config.clone();
            let settings = &mut config.settings;
            (settings.tol, settings.absolute_tol) =
                (TIGHTER * settings.tol, TIGHTER * settings.absolute_tol);
            settings.coefficient_tol = settings.coefficient_tol.map(|tol| TIGHTER.powi(3) * tol);
            let mut solution = self.track.solve(plan, step, &runner.with(&config))?;
            solution.amend(|answer, _| {
                *answer = space.lift(&plan.form, answer, runner.pool);
                f64::INFINITY
            });
            return Ok((solution, false));
        }
        let (mut solution, mut penalties) =
            (self.track.solve(plan, step, runner)?, plan.stated.penalties.clone());
        plan.grid.apply(plan.weights[step], &mut penalties);
        let shared = plan.compressed.as_ref().map(|all| &all.compression);
        if let Some(compression) = self.compression.as_ref().or(shared) {
            solution.amend(|answer, gap| compression.complete(self.run, answer, &penalties, gap));
        }
        let settings = &runner.config.settings;
        let enough = (settings.tol * solution.objective).max(settings.absolute_tol);
        let is_cut_short = solution.status.is_stopped() || solution.status == Status::MaxEpochs;
        let stands = is_cut_short || solution.gap.is_some_and(|gap| gap <= enough);
        if stands && !is_cut_short {
            solution.status = Status::Converged;
        }
        Ok((solution, stands))
    }
}
