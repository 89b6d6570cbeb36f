//! What one run leaves to the next on the same data: its point, and what it learnt on the way.

use super::smoothing;
use crate::formulation::evaluation::{Evaluation, Smoothing};
use crate::formulation::form::{Formulation, Side};
use crate::parallel::team::Team;
use crate::problem::predictor::Predictor;
use crate::solver::inner::extrapolation::PathHistory;
use crate::solver::inner::restart::Descent;
use crate::solver::settings::Settings;
use crate::solver::subproblem::gram::GramCache;

pub(crate) struct WarmStart {
    pub(crate) descent: Descent,
    pub(crate) gram_cache: GramCache,
    pub(crate) path_history: PathHistory,
    end: End,
}

enum End {
    Start(Option<Predictor>),
    /// With the least l1 for which the evaluation holds.
    Reached(Vec<f64>, Evaluation, f64),
}

impl WarmStart {
    /// Without a start, the first run begins at the origin.
    pub(crate) fn new(start: Option<Predictor>) -> Self {
        Self {
            descent: Descent::new(),
            gram_cache: GramCache::default(),
            path_history: PathHistory::default(),
            end: End::Start(start),
        }
    }

    /// Where the last run ended, unless it was a plain one.
    pub(crate) fn reached(&self) -> Option<(&[f64], &Evaluation)> {
        match &self.end {
            End::Start(_) => None,
            End::Reached(point, at, _) => Some((point, at)),
        }
    }

    pub(crate) fn leave(&mut self, form: &Formulation, point: Vec<f64>, at: Evaluation) {
        self.end = End::Reached(point, at, form.least_l1);
    }

    /// The first point of a run on `form`, evaluated.
    pub(crate) fn take_up(
        &mut self,
        form: &Formulation,
        settings: &Settings,
        team: &dyn Team,
    ) -> (Vec<f64>, Smoothing, Evaluation) {
        let (point, slopes, image) = match std::mem::replace(&mut self.end, End::Start(None)) {
            End::Start(None) => (form.origin(), None, None),
            End::Start(Some(start)) => {
                let (point, slopes) = form.resume(&start, team);
                (point, slopes, None)
            }
            // The primal's slopes and gradient do not depend on the penalty.
            End::Reached(point, at, least_l1)
                if form.side == Side::Primal
                    && !form.needs_smoothing()
                    && least_l1 <= form.objective.elastic.l1 =>
            {
                return (point, Smoothing::default(), at);
            }
            End::Reached(point, at, _) => (point, Some(at.slopes), Some(at.image)),
        };
        let mut smoothing = smoothing::first(form, settings);
        if let Some(slopes) = slopes.filter(|_| form.needs_smoothing()) {
            smoothing.centres = slopes;
        }
        let image = image.unwrap_or_else(|| form.image(&point, team));
        let at = form.evaluate_at(&point, image, &smoothing, team);
        (point, smoothing, at)
    }
}
