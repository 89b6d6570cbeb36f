//! What the tasks of a path share.

use super::grid::Grid;
use super::imputation::MissingEntries;
use super::measure::Measure;
use super::runners::RunCounts;
use crate::error::{Result, require};
use crate::handle::runner::Runner;
use crate::linalg::design::{Design, SparseMatrix};
use crate::problem::moments::column_scales;
use crate::problem::penalty::table::{Penalty, PerColumn, Weights};
use crate::problem::splits::Split;
use crate::problem::statement::Problem;
use crate::problem::validation::check_entries;
use crate::solver::track::Prepared;

/// Builds a fold's matrix of all rows, given whether each is one to learn from.
pub(super) type FoldMatrix<'a> = dyn Fn(&[bool]) -> Result<SparseMatrix> + Sync + 'a;

pub(super) struct PathPlan<'a> {
    pub prepared: Prepared,
    pub missing: Option<&'a MissingEntries>,
    pub fold_matrix: Option<&'a FoldMatrix<'a>>,
    pub measure: Measure,
    pub grid: &'a Grid,
    /// The weight of the penalty that varies, at each point.
    pub weights: Vec<f64>,
    pub counts: &'a RunCounts,
}

impl PathPlan<'_> {
    /// The weights of all penalties at grid point `step`, with the next point's l1 weight.
    pub(super) fn weights_at(&self, step: usize) -> Weights {
        let mut penalties = self.prepared.stated.penalties.clone();
        self.grid.apply(self.weights[step], &mut penalties);
        let next = self.weights.get(step + 1).filter(|_| self.grid.penalty == Penalty::L1);
        Weights { next_l1: next.copied().unwrap_or(penalties.l1), ..penalties.weights() }
    }

    /// Prepares the data for a fold, recomputing any knots, imputed means and column scales on its
    /// training rows.
    pub(super) fn prepared_on(&self, split: &Split, runner: &Runner) -> Result<Prepared> {
        let mut objective = self.prepared.stated.clone();
        let design = &self.prepared.form.matrix.data.design;
        let observed = &objective.observed;
        let trains = split.trains(observed.len()).into_iter().enumerate();
        let counted =
            Vec::from_iter(trains.map(|(row, trains)| trains && observed.weight(row) > 0.0));
        let refilled = match (self.fold_matrix, self.missing) {
            (Some(build), _) => {
                let rebuilt = Design::of_matrix(build(&counted)?, runner.pool)?;
                require!(
                    rebuilt.shape() == design.shape(),
                    InvalidSettings,
                    "a fold's matrix has another shape than the problem's"
                );
                Some(check_entries(&rebuilt, runner.pool).map(|()| rebuilt)?)
            }
            (None, Some(missing)) => Some(missing.refilled(design, &counted, runner.pool)?),
            (None, None) => design.store.imputed_from(&counted, runner.pool).map(Design::of_store),
        };
        let is_standardised = objective.penalties.scales.listed().is_some();
        if !is_standardised && refilled.is_none() {
            return Ok(self.prepared.clone());
        }
        let design = refilled.unwrap_or(design.clone());
        if is_standardised {
            let training = split.training_objective(&objective).observed;
            objective.penalties.scales =
                PerColumn::Each(column_scales(&design, &training, runner.pool));
        }
        let problem = Problem::derived(design, objective);
        Prepared::new(problem, self.weights.len(), runner.config, runner.pool)
    }
}
