//! Choosing the width μ over which kinks are smoothed, and moving its centres.

use crate::duality::certificate::Certificate;
use crate::formulation::evaluation::{Evaluation, Smoothing};
use crate::formulation::form::{Formulation, Side};
use crate::linalg::vector::norm;
use crate::parallel::team::Alone;
use crate::solver::settings::Settings;

/// The first μ of the primal, as a share of the mean loss at the start.
const FIRST_WIDTH: f64 = 0.1;
/// The first μ of a custom problem's constraints, whose multipliers and limits are about 1.
const FIRST_CONSTRAINT_WIDTH: f64 = 1.0;
/// A dual's smoothed intercept adds this share to each row's curvature.
const INTERCEPT_SHARE: f64 = 0.1;
/// μ stays within this factor of its first value.
const RANGE: f64 = 1e6;
const NARROWING: f64 = 0.5;
const WIDENING: f64 = 1.5;
/// Slopes are scores over μ, so rounding in the scores limits the gap. Once the centres move by no
/// more than this many times that rounding, μ is widened quickly to sharpen the certificate.
const NOISE_MARGIN: f64 = 30.0;
/// In the dual, the same in units of the last place.
const NOISE_ULPS: f64 = 1e3;
const NOISE_WIDENING: f64 = 8.0;
/// The proximal point method needs its subproblems solved well enough, and on correlated columns a
/// fall in movement says little of that. So a round that fails to cut the gap to `GAIN` of its best
/// tightens the next one's goal, within these bounds, and one that succeeds relaxes it.
const LOOSEST: f64 = 0.1;
const TIGHTEST: f64 = 1e-5;
const GAIN: f64 = 0.7;
const TIGHTENING: f64 = 0.3;
const RELAXING: f64 = 2.0;
/// The centres are converging well if their squared move shrinks to this share in a round.
const GOOD_CONTRACTION: f64 = 0.1;

/// For a plain run: once, around 0, and so narrow that it costs a tenth of the tolerance of the
/// objective at the start.
pub(crate) fn fixed(form: &Formulation, settings: &Settings) -> Smoothing {
    let mut smoothing = first(form, settings);
    if settings.smoothing.is_none() {
        smoothing.mu *= settings.tol.clamp(1e-12, 1.0);
    }
    smoothing
}

pub(crate) fn first(form: &Formulation, settings: &Settings) -> Smoothing {
    if !form.needs_smoothing() {
        return Smoothing::default();
    }
    let (objective, height) = (&form.objective, form.matrix.height());
    let mu = match form.side {
        _ if objective.custom.is_some() => FIRST_CONSTRAINT_WIDTH,
        Side::Primal => {
            let scores = form.matrix.times(&form.origin(), &Alone);
            let loss: f64 = scores.iter().enumerate().map(|(j, &s)| form.row(j).value(s)).sum();
            FIRST_WIDTH * loss / objective.total_weight()
        }
        Side::Dual if objective.is_strongly_convex() => {
            let squares = form.squares.iter().sum::<f64>() - form.squares.len() as f64;
            objective.elastic.l2 / (INTERCEPT_SHARE * squares)
        }
        Side::Dual => objective.total_weight() / form.matrix.width() as f64,
    };
    let mu = settings.smoothing.unwrap_or(if mu.is_normal() { mu } else { 1.0 });
    Smoothing { mu, centres: vec![0.0; height] }
}

/// Narrows μ while the centres crawl and the subproblems are easy, and widens it when they are hard.
pub(crate) struct SmoothingSchedule {
    first_mu: f64,
    last_move: f64,
    last_error: f64,
    /// The share of its movement that the next round should leave.
    pub reduction: f64,
}

impl SmoothingSchedule {
    pub(crate) fn new(first: &Smoothing) -> Self {
        Self {
            first_mu: first.mu,
            last_move: f64::INFINITY,
            last_error: f64::INFINITY,
            reduction: LOOSEST,
        }
    }

    pub(crate) fn recentre(
        &mut self,
        form: &Formulation,
        old: &Smoothing,
        (at, certificate): (&Evaluation, &Certificate),
        (was_easy, was_settled): (bool, bool),
    ) -> Smoothing {
        let moves = at.slopes.iter().zip(&old.centres).map(|(new, old)| (new - old).powi(2));
        let moved: f64 = moves.sum();
        let is_slow = moved > GOOD_CONTRACTION * std::mem::replace(&mut self.last_move, moved);
        let is_noise = match form.side {
            // μ times a centre's move is its row's distance from the kink.
            Side::Primal => {
                old.mu * (moved * at.slopes.len() as f64).sqrt()
                    < NOISE_MARGIN * certificate.rounding
            }
            Side::Dual => {
                old.mu * moved.sqrt() < NOISE_ULPS * f64::EPSILON * self.first_mu * norm(&at.slopes)
            }
        };
        let has_gained = !was_settled || certificate.error < GAIN * self.last_error;
        self.last_error = self.last_error.min(certificate.error);
        self.reduction = (self.reduction * if has_gained { RELAXING } else { TIGHTENING })
            .clamp(TIGHTEST, LOOSEST);
        let mu = match () {
            () if is_noise => old.mu * NOISE_WIDENING,
            () if !was_easy => (old.mu * WIDENING).min(self.first_mu),
            () if is_slow => old.mu * NARROWING,
            () => old.mu,
        };
        let mu = mu.clamp(self.first_mu / RANGE, self.first_mu * RANGE);
        Smoothing { mu, centres: at.slopes.clone() }
    }
}
