//! What the tasks of a path share, and one formulation's way down its grid.

use std::sync::Arc;

use super::grid::Grid;
use super::imputation::Gaps;
use super::measure::Measure;
use super::runners::RunCounts;
use super::splits::Split;
use crate::error::Result;
use crate::formulation::compression::Compression;
use crate::formulation::form::Formulation;
use crate::formulation::row_space::RowSpace;
use crate::formulation::squared_loss::SquaredLoss;
use crate::handle::runner::Runner;
use crate::handle::shared_state::SharedState;
use crate::handle::snapshot::Solution;
use crate::problem::moments::column_scales;
use crate::problem::objective::Objective;
use crate::problem::penalty::table::{Penalty, PerColumn};
use crate::problem::predictor::Predictor;
use crate::problem::statement::Problem;
use crate::solver::outer::warm_start::WarmStart;
use crate::tuning::values::tuning;

/// What all tasks share.
#[derive(Clone)]
pub(super) struct PathPlan<'a> {
    pub form: Formulation,
    /// As the user has it.
    pub stated: Objective,
    pub gaps: Option<&'a Gaps>,
    pub measure: Measure,
    pub grid: &'a Grid,
    pub weights: Arc<[f64]>,
    pub counts: &'a RunCounts,
    pub compressed: Option<Arc<Compressed>>,
    pub square: Option<Arc<(RowSpace, Formulation)>>,
}

/// Least squares on all rows.
pub(super) struct Compressed {
    pub loss: SquaredLoss,
    pub compression: Compression,
    /// Of each run at the first point, if they have a closed form.
    pub optima: Option<Vec<Predictor>>,
}

impl PathPlan<'_> {
    /// Makes a smaller problem to run on, if one pays.
    pub(super) fn reduced(mut self, runner: &Runner) -> Result<Self> {
        let (Self { form, stated, weights, .. }, pool) = (&self, runner.pool);
        let (design, runs) = (&form.matrix.data.design, form.objective.runs());
        if !runner.config.may_change_method() || runner.config.settings.max_epochs.is_some() {
            return Ok(self);
        } else if self.grid.penalty == Penalty::L2
            && RowSpace::pays(design, stated, runs * weights.len())
        {
            if let Some((space, problem)) = RowSpace::new(design, stated, pool) {
                self.square =
                    Some(Arc::new((space, Formulation::new(problem, form.side, true, pool)?)));
            }
        } else if Compression::pays(
            form,
            runs * (weights.len() + tuning().first_point_rounds),
            pool,
        ) && let Some(loss) = SquaredLoss::new(form, &form.objective.observed, pool)
            && let Some(compression) = Compression::new(form, &loss, &stated.penalties, pool)
        {
            let is_ridge = self.grid.penalty == Penalty::L2
                && stated.penalties.l1 + stated.penalties.group_l2 == 0.0;
            let optima = is_ridge.then(|| compression.ridge_optima(weights[0], pool)).flatten();
            self.compressed = Some(Arc::new(Compressed { loss, compression, optima }));
        }
        Ok(self)
    }

    /// The same with any means and deviations of the columns taken on a fold's training rows.
    pub(super) fn prepared_on(&self, split: &Split, runner: &Runner) -> Result<Self> {
        let is_standardised = self.stated.penalties.scales.listed().is_some();
        if !is_standardised && self.gaps.is_none() {
            return Ok(self.clone());
        }
        let (mut stated, mut design) = (self.stated.clone(), self.form.matrix.data.design.clone());
        if let Some(gaps) = self.gaps {
            let trains = split.trains(stated.observed.len()).into_iter().enumerate();
            let counted = Vec::from_iter(
                trains.map(|(row, trains)| trains && stated.observed.weight(row) > 0.0),
            );
            design = gaps.refilled(&design, &counted, runner.pool)?;
        }
        if is_standardised {
            let training = split.training_objective(&stated).observed;
            stated.penalties.scales =
                PerColumn::Each(column_scales(&design, &training, runner.pool));
        }
        let problem =
            Problem { design, objective: stated.clone(), preparation: Default::default() };
        let form = Formulation::new(problem, self.form.side, true, runner.pool)?;
        Self { form, stated, compressed: None, square: None, ..self.clone() }.reduced(runner)
    }
}

/// A formulation, and where its last run ended.
pub(super) struct Track {
    pub form: Formulation,
    pub warm_start: WarmStart,
}

impl Track {
    pub(super) fn solve(
        &mut self,
        plan: &PathPlan,
        step: usize,
        runner: &Runner,
    ) -> Result<Solution> {
        let (mut objective, shared) = (self.form.objective.clone(), &SharedState::new());
        plan.grid.apply(plan.weights[step], &mut objective.penalties);
        self.form = self.form.with_datafit(self.form.datafit.clone(), objective, runner.pool);
        if plan.grid.penalty == Penalty::L1 {
            self.form.least_l1 = *plan.weights.get(step + 1).unwrap_or(&plan.weights[step]);
        }
        runner.solve(self.form.clone(), &mut self.warm_start, shared, shared)
    }
}
