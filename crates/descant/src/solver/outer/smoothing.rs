//! The smoothing schedule for nonsmooth row functions.
//!
//! Each row function φ is replaced by max_y { y·s − φ*(y) − μ/2·(y − c)² }, which is Nesterov's
//! smoothing with width μ and centre c. Moving c to the maximiser after each round gives the method
//! of multipliers, so μ need not go to 0.

use std::sync::Arc;

use crate::duality::certificate::Certificate;
use crate::formulation::form::Formulation;
use crate::formulation::point::{Evaluation, Smoothing};
use crate::linalg::vector::parallel_sum;
use crate::parallel::team::Team;
use crate::solver::settings::Settings;
use crate::tuning::values::tuning;

/// μ stays within this factor of its first value.
const RANGE: f64 = 1e6;

#[derive(Clone, Copy)]
pub(crate) struct LastRound {
    /// Whether the subproblem reached its goal with a short restart period.
    pub was_easy: bool,
    /// Whether the working set had few violators left to admit.
    pub was_settled: bool,
    /// Whether the line search shortened its step.
    pub was_shortened: bool,
}

pub(crate) struct SmoothingSchedule {
    pub current: Arc<Smoothing>,
    /// The factor by which the next round should reduce a sweep's movement, Σ v_i·t².
    pub reduction: f64,
    first_mu: f64,
    last_move: f64,
    last_error: f64,
}

/// The initial smoothing, centred at `centres` or at 0.
pub(crate) fn first_smoothing(
    form: &Formulation,
    settings: &Settings,
    centres: Option<Vec<f64>>,
    team: &dyn Team,
) -> Smoothing {
    if !form.rows.need_smoothing() {
        return Smoothing::default();
    }
    let mu = settings
        .smoothing
        .or_else(|| Some(form.side.first_width(form, team)).filter(|mu| mu.is_normal()));
    Smoothing {
        mu: mu.unwrap_or(1.0),
        centres: centres.unwrap_or_else(|| vec![0.0; form.matrix.height()]),
        ..Smoothing::default()
    }
}

impl SmoothingSchedule {
    pub(crate) fn new(first: Smoothing) -> Self {
        Self {
            first_mu: first.mu,
            current: Arc::new(first),
            last_move: f64::INFINITY,
            last_error: f64::INFINITY,
            reduction: tuning().loosest_reduction,
        }
    }

    /// The multiplier update after a round of a smoothed problem: moves the centres to the current
    /// slopes, adapts μ, and evaluates `at` again.
    ///
    /// μ grows if the update is at rounding level or the subproblem was hard, and shrinks if the
    /// centres converge slowly.
    pub(crate) fn recentre(
        &mut self,
        form: &Formulation,
        at: Evaluation,
        certificate: &Certificate,
        last: Option<LastRound>,
        team: &dyn Team,
    ) -> Evaluation {
        let Some(last) = last.filter(|_| form.rows.need_smoothing()) else { return at };
        let (old, tuning) = (&self.current, tuning());
        let moved =
            parallel_sum(at.slopes.len(), team, |j| (at.slopes[j] - old.centres[j]).powi(2));
        let is_slow =
            moved > tuning.slow_contraction * std::mem::replace(&mut self.last_move, moved);
        let is_noise = old.mu * moved.sqrt()
            < form.side.centre_noise(&at, self.first_mu, certificate.rounding);
        let has_gained =
            !last.was_settled || certificate.error < tuning.smoothed_gain * self.last_error;
        self.last_error = self.last_error.min(certificate.error);
        if tuning.adaptive_goal {
            let factor = if has_gained { tuning.relaxing } else { tuning.tightening };
            self.reduction = (self.reduction * factor)
                .clamp(tuning.tightest_reduction, tuning.loosest_reduction);
        }
        let mu = match () {
            () if is_noise && tuning.noise_widening => old.mu * tuning.noise_factor,
            () if !tuning.adaptive_width => old.mu,
            () if !last.was_easy => (old.mu * tuning.widening).min(self.first_mu),
            () if is_slow => old.mu * tuning.narrowing,
            () => old.mu,
        };
        let mu = mu.clamp(self.first_mu / RANGE, self.first_mu * RANGE);
        self.current = Arc::new(Smoothing {
            mu,
            centres: at.slopes,
            linear_multipliers: at.linear.multipliers,
        });
        form.evaluate_at(at.point, at.image, &self.current, team)
    }
}
