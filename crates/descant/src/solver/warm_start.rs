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
        let given = self.given.take().filter(|_| !is_on_path);
        let reached = self.reached().zip(form.linear.as_ref());
        let multipliers =
            reached.map(|(at, linear)| linear.stated_multipliers(&at.linear.multipliers));
        let (Start { point, slopes }, image) = match (self.reached.take(), &given) {
            // A smooth datafit's slopes and gradient do not depend on the penalty.
            (Some(Reached { at, least_l1 }), _)
                if form.rows.are_smooth_datafit()
                    && form.linear.is_none()
                    && least_l1 <= form.objective.penalties.l1 =>
            {
                self.planner.descent.begin(Smoothing::default(), Origin::Path);
                return at;
            }
            (Some(Reached { at, .. }), _) => {
                (Start { point: at.point, slopes: Some(at.slopes) }, Some(at.image))
            }
            (None, Some(given)) => (form.resume(given, team), None),
            (None, None) => (Start { point: form.origin(team), slopes: None }, None),
        };
        let has_multipliers = given.as_ref().is_some_and(|given| given.multipliers().is_some());
        let is_dual_pair = form.side.form() == Form::Dual && (is_on_path || has_multipliers);
        let coefficients = slopes.as_ref().filter(|_| is_dual_pair).map(|x| team.copy(x));
        let mut smoothing = first_smoothing(form, settings, slopes, team);
        let stated =
            multipliers.as_deref().or(given.as_ref().and_then(Predictor::linear_multipliers));
        smoothing.linear_multipliers = form.first_multipliers(&point, stated, team);
        let image = image.unwrap_or_else(|| form.image(&point, team));
        let (point, image) = match &coefficients {
            Some(x) => rescale_multipliers(form, point, image, x, &smoothing, team),
            None => (point, image),
        };
        let evaluate = match given {
            Some(_) => Formulation::evaluate_at,
            None => Formulation::evaluate_near,
        };
        let at = evaluate(form, point, image, &smoothing, team);
        // The multipliers of other rows give other coefficients than they came with.
        if let Some((given, x)) = given.as_ref().zip(coefficients) {
            let distance = parallel_sum(x.len(), team, |i| (at.slopes[i] - x[i]).powi(2));
            if distance > parallel_dot(&x, &x, team) {
                self.given = Some(given.clone().with_multipliers(None));
                return self.resume(form, settings, team);
            }
        }
        let is_smooth = !form.rows.need_smoothing() && form.objective.loss.is_smooth();
        let is_warm = is_on_path || has_multipliers || given.is_some() && is_smooth;
        let origin = match (is_on_path, is_warm) {
            (true, _) => Origin::Path,
            (false, true) => Origin::Given,
            (false, false) => Origin::Cold,
        };
        self.planner.descent.begin(smoothing, origin);
        at
    }
}

/// A start in the dual, and its image, after a change of l2. The coefficients are Aᵀα/l2, so the
/// multipliers α keep the coefficients `x` only if they scale with l2. Those at a bound stay there.
/// That is exact when few are, and harmful when most are, so the dual objective decides.
fn rescale_multipliers(
    form: &Formulation,
    point: Vec<f64>,
    image: Vec<f64>,
    x: &[f64],
    smoothing: &Smoothing,
    team: &dyn Team,
) -> (Vec<f64>, Vec<f64>) {
    if !tuning().rescaled_multipliers || form.blocks.is_some() || team.is_distributed() {
        return (point, image);
    }
    let row = |j: usize| form.smoothed_row(j, smoothing);
    let implied = team.tabulate(image.len(), |j| row(j).slope(image[j]));
    let scale = parallel_dot(x, &implied, team) / parallel_dot(&implied, &implied, team);
    if !scale.is_finite() || (scale - 1.0).abs() < f64::EPSILON.sqrt() {
        return (point, image);
    }
    let scaled = team.tabulate(point.len(), |i| {
        let (lower, upper) = form.term(i).domain();
        let is_free = lower < point[i] && point[i] < upper && form.squares[i] > 0.0;
        if is_free { form.term(i).confine(scale * point[i]) } else { point[i] }
    });
    let scaled_image = form.image(&scaled, team);
    let objective = |point: &[f64], image: &[f64]| {
        parallel_sum(image.len(), team, |j| row(j).value(image[j]))
            + parallel_sum(point.len(), team, |i| form.term(i).value(point[i]))
    };
    match objective(&scaled, &scaled_image) < objective(&point, &image) {
        true => (scaled, scaled_image),
        false => (point, image),
    }
}
