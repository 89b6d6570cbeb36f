//! What one run leaves to the next on the same data: its point, and what it learnt on the way.

use super::preconditioner::MeanGram;
use super::smoothing::{SmoothingSchedule, first_smoothing};
use super::working_set::WorkingSet;
use crate::engine::subproblem::Subproblem;
use crate::formulation::form::Formulation;
use crate::formulation::point::{Evaluation, Smoothing, Start};
use crate::parallel::stages::Stage;
use crate::parallel::team::Team;
use crate::problem::predictor::Predictor;
use crate::solver::inner::extrapolation::{Extrapolation, PathHistory};
use crate::solver::inner::restart::Restarts;
use crate::solver::interior::switch::Switch;
use crate::solver::settings::Settings;
use crate::solver::subproblem::gram::GramCache;
use crate::tuning::values::tuning;

pub(crate) struct WarmStart {
    pub restarts: Restarts,
    pub gram_cache: GramCache,
    pub mean_gram: MeanGram,
    pub switch: Switch,
    /// The work that choosing among optima may still take.
    pub canonical_credit: f64,
    /// Whether anyone sees the coefficients. A fold's are only judged by their scores.
    pub is_answer_read: bool,
    history: PathHistory,
    given: Option<Predictor>,
    reached: Option<Reached>,
    is_on_path: bool,
    /// Whether the run has yet to make its first subproblem.
    is_fresh: bool,
}

struct Reached {
    at: Evaluation,
    /// The least l1 for which the evaluation holds.
    least_l1: f64,
}

impl WarmStart {
    /// Without a start, the first run begins at the origin.
    pub(crate) fn new(given: Option<Predictor>) -> Self {
        Self {
            restarts: Restarts::new(),
            gram_cache: GramCache::default(),
            mean_gram: MeanGram::default(),
            switch: Switch::default(),
            canonical_credit: tuning().canonical_work,
            is_answer_read: true,
            history: PathHistory::default(),
            given,
            reached: None,
            is_on_path: false,
            is_fresh: true,
        }
    }

    /// The next run begins here instead.
    pub(crate) fn give(&mut self, start: Predictor) {
        (self.given, self.reached, self.history) = (Some(start), None, PathHistory::default());
    }

    pub(crate) fn given(&self) -> Option<&Predictor> {
        self.given.as_ref()
    }

    /// Where the last run ended, unless it was a plain one.
    pub(crate) fn reached(&self) -> Option<&Evaluation> {
        self.reached.as_ref().map(|reached| &reached.at)
    }

    /// Whether this run began where another ended.
    pub(crate) fn is_on_path(&self) -> bool {
        self.is_on_path
    }

    pub(crate) fn keep(&mut self, form: &Formulation, at: Evaluation) {
        self.reached = Some(Reached { at, least_l1: form.least_l1 });
    }

    /// For a pair whose slopes are not those of its image, and so must be evaluated anew.
    pub(crate) fn keep_pair(&mut self, at: Evaluation) {
        self.reached = Some(Reached { at, least_l1: f64::INFINITY });
    }

    /// The first point of a run on `form`, evaluated.
    pub(crate) fn resume(
        &mut self,
        form: &Formulation,
        settings: &Settings,
        team: &dyn Team,
    ) -> (Evaluation, SmoothingSchedule) {
        let _stage = team.enter(Stage::Formulation);
        (self.is_on_path, self.is_fresh) = (self.reached.is_some(), true);
        let is_given = self.given.is_some();
        let (Start { point, slopes }, image) = match (self.reached.take(), self.given.take()) {
            // A smooth datafit's slopes and gradient do not depend on the penalty.
            (Some(Reached { at, least_l1 }), _)
                if form.rows.are_smooth_datafit() && least_l1 <= form.objective.penalties.l1 =>
            {
                return (at, SmoothingSchedule::new(Smoothing::default()));
            }
            (Some(Reached { at, .. }), _) => {
                (Start { point: at.point, slopes: Some(at.slopes) }, Some(at.image))
            }
            (None, Some(given)) => (form.resume(&given, team), None),
            (None, None) => (Start { point: form.origin(team), slopes: None }, None),
        };
        let smoothing = first_smoothing(form, settings, slopes, team);
        let image = image.unwrap_or_else(|| form.image(&point, team));
        let evaluate = if is_given { Formulation::evaluate_at } else { Formulation::evaluate_near };
        (evaluate(form, point, image, &smoothing, team), SmoothingSchedule::new(smoothing))
    }

    /// A guess at the minimiser, for the first subproblem at a new point of an l1 path.
    pub(crate) fn extrapolate(
        &mut self,
        form: &Formulation,
        subproblem: &Subproblem,
        set: &WorkingSet,
        team: &dyn Team,
    ) -> Option<Extrapolation> {
        let l1 = form.objective.penalties.l1;
        let applies = tuning().extrapolation
            && l1 > 0.0
            && form.blocks.is_none()
            && form.rows.are_smooth_datafit();
        (std::mem::take(&mut self.is_fresh) && self.is_on_path && applies).then(|| {
            let _stage = team.enter(Stage::Subproblem);
            self.history.extrapolate(l1, subproblem, &set.coordinates, team)
        })
    }
}
