//! The one route from a problem to its runs, which every entry point takes.
//!
//! The data is [`Prepared`] once. A [`Track`] then follows one class, on all rows or on a fold's,
//! through any number of penalties. A single solve is a track of one run.

use std::sync::Arc;

use super::config::Config;
use super::observer::Observer;
use super::reduction::{Reduced, Reduction};
use super::solve::RunResult;
use super::subproblem::gram::GramCache;
use super::targets;
use super::warm_start::WarmStart;
use crate::error::Result;
use crate::formulation::form::Formulation;
use crate::formulation::point::Evaluation;
use crate::formulation::squared_loss::SquaredLoss;
use crate::parallel::pool::Pool;
use crate::parallel::team::Team;
use crate::problem::objective::Objective;
use crate::problem::penalty::table::Weights;
use crate::problem::splits::Split;
use crate::problem::statement::Problem;

/// The formulation and the reduction that all runs on the same data share. Cloning copies no data.
#[derive(Clone)]
pub(crate) struct Prepared {
    pub form: Formulation,
    /// The objective as the user stated it, before centring and reordering.
    pub stated: Objective,
    reduction: Option<Arc<Reduction>>,
}

impl Prepared {
    /// Prepares the data for a path of `points` points per class.
    pub(crate) fn new(
        problem: Problem,
        points: usize,
        config: &Config,
        team: &dyn Team,
    ) -> Result<Self> {
        let stated = problem.objective.clone();
        let centre = !config.settings.plain && !team.is_distributed();
        let form = Formulation::new(problem, config.side, centre, team)?;
        let reduction = Reduction::plan(&form, &stated, points, config, team)?.map(Arc::new);
        Ok(Self { form, stated, reduction })
    }
}

/// A sequence of warm-started runs for one class, on all rows or on one fold.
pub(crate) struct Track<'a> {
    form: Formulation,
    /// The class and the fold, until `form` has been given their targets and weights. Most runs on
    /// a reduced problem never need that copy.
    pending: Option<(usize, Option<&'a Split>)>,
    warm: WarmStart,
    reduced: Option<Reduced>,
    was_on_data: bool,
}

impl<'a> Track<'a> {
    /// `run` numbers the class or the separate target.
    pub(crate) fn new(
        prepared: Prepared,
        run: usize,
        split: Option<&'a Split>,
        mut warm: WarmStart,
        team: &dyn Team,
    ) -> Self {
        let Prepared { form, reduction, .. } = prepared;
        warm.is_answer_read = split.is_none();
        let reduced = reduction
            .and_then(|shared| Reduced::new(shared, &form, run, split, warm.given(), team));
        let is_own_form = split.is_none() && form.objective.runs() == 1;
        Self {
            form,
            pending: (!is_own_form).then_some((run, split)),
            warm,
            reduced,
            was_on_data: false,
        }
    }

    /// The track of a problem that is solved once.
    pub(crate) fn single(problem: Problem, config: &Config, team: &dyn Team) -> Result<Self> {
        let warm = WarmStart::new(config.settings.start.clone());
        Ok(Self::new(Prepared::new(problem, 1, config, team)?, 0, None, warm, team))
    }

    /// The formulation of the last run on the original data, or that of all classes and rows if
    /// there has been none.
    pub(crate) fn form(&self) -> &Formulation {
        &self.form
    }

    pub(super) fn into_gram_cache(self) -> GramCache {
        self.warm.planner.gram_cache
    }

    /// The point at which the last run ended, if that run read the data.
    pub(crate) fn reached(&self) -> Option<&Evaluation> {
        self.warm.reached().filter(|_| self.was_on_data)
    }

    /// The loss on the fold's held-out rows, if that has been compressed too.
    pub(crate) fn held_out_loss(&self) -> Option<&SquaredLoss> {
        self.reduced.as_ref()?.held_out.as_ref()
    }

    /// Solves from where the last run ended, with these penalty weights or, if `None`, the current
    /// ones.
    pub(crate) fn run(
        &mut self,
        weights: Option<Weights>,
        config: &Config,
        pool: &Pool,
        observer: &dyn Observer,
    ) -> Result<RunResult> {
        let weights = weights.unwrap_or(self.form.objective.penalties.weights());
        self.was_on_data = false;
        let mut first = None;
        if let Some(reduced) = &mut self.reduced {
            let (result, is_final) = reduced.run(&self.form, weights, config, pool, observer)?;
            if is_final {
                return Ok(result);
            }
            self.warm.give(result.incumbent.best.answer.clone());
            first = Some(result);
        }
        if let Some((run, split)) = self.pending.take() {
            self.form = self.form.of_run(run, split, pool);
        }
        self.form = self.form.with_weights(weights, pool);
        self.was_on_data = true;
        let rest = first.as_ref().map(|first| config.after(first.epochs, first.rounds));
        let config = rest.as_ref().unwrap_or(config);
        let mut result = targets::run(self.form.clone(), &mut self.warm, config, pool, observer)?;
        first.into_iter().for_each(|first| result.add_earlier(first));
        Ok(result)
    }
}
