//! The state passed between runs on the same data: the last point and the planner's caches.

use super::methods::descent::Origin;
use super::outer::smoothing::first_smoothing;
use super::planner::choice::Planner;
use super::settings::Settings;
use crate::formulation::form::{Form, Formulation};
use crate::formulation::point::{Evaluation, Smoothing, Start};
use crate::linalg::vector::{parallel_dot, parallel_sum};
use crate::parallel::stages::Stage;
use crate::parallel::team::Team;
use crate::problem::predictor::Predictor;
use crate::tuning::values::tuning;

pub(crate) struct WarmStart {
    pub(super) planner: Planner,
    /// The remaining work budget for finding the least-norm optimum.
    pub canonical_credit: f64,
    /// Whether the caller reads the coefficients. False for a fold, which only needs predictions.
    pub is_answer_read: bool,
    given: Option<Predictor>,
    reached: Option<Reached>,
}

struct Reached {
    at: Evaluation,
    /// The least l1 for which the evaluation holds.
    least_l1: f64,
}

impl WarmStart {
    /// Without a start, the first run begins at the origin.
    pub(crate) fn new(given: Option<Predictor>) -> Self {
        let canonical_credit = tuning().canonical_work;
        Self {
            planner: Planner::default(),
            canonical_credit,
            is_answer_read: true,
            given,
            reached: None,
        }
    }

    /// Makes the next run begin at `start`.
    pub(crate) fn give(&mut self, start: Predictor) {
        self.given = Some(start);
        self.reached = None;
        self.planner.descent.history = Default::default();
    }

    pub(crate) fn given(&self) -> Option<&Predictor> {
        self.given.as_ref()
    }

    /// Where the last run ended, unless it was a plain one.
    pub(crate) fn reached(&self) -> Option<&Evaluation> {
        self.reached.as_ref().map(|reached| &reached.at)
    }

    pub(crate) fn keep(&mut self, form: &Formulation, at: Evaluation) {
        self.reached = Some(Reached { at, least_l1: form.least_l1 });
    }

    /// Keeps a primal-dual pair. Its dual part is not the loss gradient at its primal part, so the
    /// next run must evaluate it again.
    pub(crate) fn keep_pair(&mut self, at: Evaluation) {
        self.reached = Some(Reached { at, least_l1: f64::INFINITY });
    }

    /// The first point of a run on `form`, evaluated.
    pub(crate) fn resume(
        &mut self,
        form: &Formulation,
        settings: &Settings,
        team: &dyn Team,
    ) -> Evaluation {
        let _stage = team.enter(Stage::Formulation);
        let is_on_path = self.reached.is_some();
        let is_given = self.given.is_some();
        let given = self.given.clone().filter(|_| !is_on_path);
        let (Start { point, slopes }, image) = match (self.reached.take(), self.given.take()) {
            // A smooth datafit's slopes and gradient do not depend on the penalty.
            (Some(Reached { at, least_l1 }), _)
                if form.rows.are_smooth_datafit() && least_l1 <= form.objective.penalties.l1 =>
            {
                self.planner.descent.begin(Smoothing::default(), Origin::Path);
                return at;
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
        let at = evaluate(form, point, image, &smoothing, team);
        let given = given.filter(|given| given.multipliers().is_some());
        // In the dual, the multipliers of other rows give other coefficients than they came with.
        if let Some(given) = given.as_ref().filter(|_| form.side.form() == Form::Dual) {
            let (x, saved) = (&at.slopes, &form.resume(given, team).slopes.unwrap_or_default());
            let distance = parallel_sum(x.len(), team, |i| (x[i] - saved[i]).powi(2));
            if distance > parallel_dot(saved, saved, team) {
                self.given = Some(given.clone().with_multipliers(None));
                return self.resume(form, settings, team);
            }
        }
        let is_resumed = is_given
            && (given.is_some() || !form.rows.need_smoothing() && form.objective.loss.is_smooth());
        let origin = match () {
            () if is_on_path => Origin::Path,
            () if is_resumed && tuning().warm_sets => Origin::Given,
            () => Origin::Cold,
        };
        self.planner.descent.begin(smoothing, origin);
        at
    }
}
