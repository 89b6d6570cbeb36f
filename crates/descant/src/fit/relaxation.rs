//! The relaxed Lasso (Meinshausen, 2007), in the form of Hastie, Tibshirani and Tibshirani (2020): a
//! blend γ·x + (1 − γ)·x̂ of a path's solution x with its refit x̂ on the same columns.

use std::collections::BTreeMap;

use crate::error::{Error, Result};
use crate::handle::runner::Runner;
use crate::handle::shared_state::SharedState;
use crate::linalg::design::Design;
use crate::problem::objective::Objective;
use crate::problem::penalty::table::{Penalty, Weights};
use crate::problem::predictor::Predictor;
use crate::problem::splits::Split;
use crate::problem::statement::Problem;
use crate::solver::status::Status;
use crate::solver::track::{Prepared, Track};
use crate::solver::warm_start::WarmStart;

/// The values of γ that folds compare, which are glmnet's. The first wins a tie.
pub(super) const BLENDS: [f64; 5] = [1.0, 0.75, 0.5, 0.25, 0.0];

/// Refits the solutions of one task of a path.
pub(super) struct Refitter {
    design: Design,
    /// The objective of the task's class and fold.
    objective: Objective,
    penalty: Penalty,
    last: Option<LastRefit>,
}

/// Neighbouring points often have the same columns, and then the same refit.
struct LastRefit {
    columns: Vec<u32>,
    weights: Weights,
    answer: Predictor,
}

impl Refitter {
    pub(super) fn new(
        data: &Prepared,
        penalty: Penalty,
        run: usize,
        split: Option<&Split>,
    ) -> Self {
        let whole = data.stated.of_run(run);
        let objective = split.map(|split| split.training_objective(&whole)).unwrap_or(whole);
        Self { design: data.form.matrix.data.design.clone(), objective, penalty, last: None }
    }

    /// The refit of the solution at these weights. Where the refit has no unique optimum, since its
    /// columns separate the classes or are as many as the rows, the solution stands in for it.
    pub(super) fn refit(
        &mut self,
        solution: &Predictor,
        weights: Weights,
        runner: &Runner,
    ) -> Result<(Predictor, Status)> {
        let unchanged = || Ok((solution.clone(), Status::Converged));
        let mut penalties = self.objective.penalties.with_weights(weights);
        penalties.set_weight(self.penalty, 0.0);
        let (outputs, weights) = (penalties.outputs as u32, penalties.weights());
        let mut columns = Vec::from_iter(solution.entries.iter().map(|entry| entry.0 / outputs));
        columns.dedup();
        let rows = self.objective.observed.counted_rows().count();
        let is_underdetermined = columns.len() + 1 >= rows && penalties.l2 == 0.0;
        if columns.is_empty() || is_underdetermined {
            return unchanged();
        }
        if let Some(last) = &self.last
            && (&last.columns, last.weights) == (&columns, weights)
        {
            return Ok((last.answer.clone(), Status::Converged));
        }
        penalties.linear = penalties.linear.of_columns(&columns, penalties.fused > 0.0);
        let objective =
            Objective { penalties: penalties.reordered(&columns), ..self.objective.clone() };
        let problem = Problem::derived(self.design.of_columns(&columns, runner.pool), objective);
        let place = |column: u32| columns.partition_point(|&other| other < column) as u32;
        let start = renumbered(solution, columns.len(), place);
        let runner = Runner { config: &runner.config.after(0.0, 0), pool: runner.pool };
        let prepared = Prepared::new(problem, 1, runner.config, runner.pool)?;
        let mut track = Track::new(prepared, 0, None, WarmStart::new(Some(start)), runner.pool);
        let shared = &SharedState::new();
        let refit = match runner.solve(&mut track, None, shared, shared) {
            Err(Error::Separable | Error::NoOptimum(_)) => return unchanged(),
            Ok(refit) if !refit.separating_columns.is_empty() => return unchanged(),
            result => result?,
        };
        let answer = renumbered(refit.predictor(), penalties.columns, |k| columns[k as usize]);
        self.last = Some(LastRefit { columns, weights, answer: answer.clone() });
        Ok((answer, refit.status))
    }
}

/// The predictor among this many columns, of which its column i is number `place(i)`.
fn renumbered(predictor: &Predictor, columns: usize, place: impl Fn(u32) -> u32) -> Predictor {
    let outputs = predictor.intercepts.len() as u32;
    let entry = |&(i, x): &(u32, f64)| (place(i / outputs) * outputs + i % outputs, x);
    Predictor {
        columns: columns * outputs as usize,
        entries: Vec::from_iter(predictor.entries.iter().map(entry)).into(),
        intercepts: predictor.intercepts.clone(),
        multipliers: None,
        linear_multipliers: None,
    }
}

/// γ·`solution` + (1 − γ)·`refit`.
pub(super) fn blended(solution: &Predictor, refit: &Predictor, blend: f64) -> Predictor {
    let mut sums = BTreeMap::new();
    for (predictor, share) in [(solution, blend), (refit, 1.0 - blend)] {
        predictor.entries.iter().for_each(|&(i, x)| *sums.entry(i).or_insert(0.0) += share * x);
    }
    let intercepts = solution.intercepts.iter().zip(refit.intercepts.iter());
    Predictor {
        columns: solution.columns,
        entries: Vec::from_iter(sums.into_iter().filter(|entry| entry.1 != 0.0)).into(),
        intercepts: intercepts.map(|(a, b)| blend * a + (1.0 - blend) * b).collect(),
        multipliers: None,
        linear_multipliers: None,
    }
}
