//! Forecasting the work that a run still needs, from the rate at which its gap has been falling.

use crate::duality::certificate::{Certificate, Evidence};
use crate::solver::state::SolverState;
use crate::tuning::values::tuning;

#[derive(Default)]
pub(super) struct ProgressLog(Vec<Milestone>);

/// A run at one of its certificates.
#[derive(Clone, Copy)]
struct Milestone {
    work: f64,
    /// The least relative error so far.
    error: f64,
    objective: f64,
    /// The fall of the objective in the last round.
    fall: f64,
}

impl ProgressLog {
    /// Records a certificate, and returns the work that another method may cost and still be worth
    /// a switch.
    ///
    /// That is the work spent so far, so that a wrong estimate at most doubles the total. It is more
    /// if the linear rate over the last half of that work forecasts much more to come.
    pub(super) fn budget(&mut self, state: &SolverState, certificate: &Certificate) -> f64 {
        let (work, objective) = (state.work, certificate.objective);
        let last = self.0.last();
        let error = last.map_or(1.0, |last| last.error).min(certificate.error / certificate.unit);
        let fall = last.map_or(objective, |last| last.objective - objective);
        let earlier = self.0.iter().rfind(|earlier| earlier.work <= 0.5 * work).copied();
        self.0.push(Milestone { work, error, objective, fall });
        // First-order methods have nothing left to go by once the gradient is this small.
        if certificate.evidence == Evidence::Inconclusive {
            return f64::MAX;
        }
        let Some(earlier) = earlier else { return 0.0 };
        let mut gained = (earlier.error / error).ln();
        // Newton steps on unscaled columns are nearly done before the gap shows any progress.
        if state.form.objective.loss.smooth_formula().is_some() {
            gained = gained.max(0.5 * (earlier.fall / fall).ln());
        }
        let forecast = (work - earlier.work) * (error / state.reachable_aim()).ln() / gained;
        work.max((forecast / tuning().switch_margin).min(work / tuning().trial_share))
    }
}
