//! Forecasting the work that a run still needs, from the rate at which its gap has been falling.

use crate::duality::certificate::{Certificate, Evidence};
use crate::solver::state::SolverState;
use crate::tuning::values::tuning;

#[derive(Default)]
pub(super) struct ProgressLog(Vec<Milestone>);

/// The progress of a run at one certificate.
#[derive(Clone, Copy)]
struct Milestone {
    work: f64,
    /// The least relative error so far.
    error: f64,
    objective: f64,
    /// The fall of the objective in the last round.
    decrease: f64,
}

impl ProgressLog {
    /// Records a certificate, and returns the most work that another method may cost and still be
    /// worth switching to.
    ///
    /// The budget is at least the work spent so far, so that a wrong switch at most doubles the
    /// total. It is larger if linear convergence at the rate of the last half of the run forecasts
    /// much more work:
    ///
    /// ```text
    /// forecast = (work − earlier work) · ln(error/target) / ln(earlier error/error)
    /// ```
    pub(super) fn budget(&mut self, state: &SolverState, certificate: &Certificate) -> f64 {
        let (work, objective) = (state.work, certificate.objective);
        let last = self.0.last();
        let error = last.map_or(1.0, |last| last.error).min(certificate.error / certificate.unit);
        let decrease = last.map_or(objective, |last| last.objective - objective);
        let earlier = self.0.iter().rfind(|earlier| earlier.work <= 0.5 * work).copied();
        self.0.push(Milestone { work, error, objective, decrease });
        // The gradient is too small to guide a first-order method, so any alternative is worth it.
        if certificate.evidence == Evidence::Inconclusive {
            return f64::MAX;
        }
        let Some(earlier) = earlier else { return 0.0 };
        let mut log_reduction = (earlier.error / error).ln();
        // Newton steps on unscaled columns are nearly done before the gap shows any progress.
        if state.form.objective.loss.smooth_formula().is_some() {
            log_reduction = log_reduction.max(0.5 * (earlier.decrease / decrease).ln());
        }
        let forecast = (work - earlier.work) * (error / state.reachable_aim()).ln() / log_reduction;
        work.max((forecast / tuning().switch_margin).min(work / tuning().trial_share))
    }
}
