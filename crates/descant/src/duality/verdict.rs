//! A custom problem's own certificate, in place of the duality gap.

use super::certificate::{Certificate, Evidence};
use crate::formulation::point::Evaluation;
use crate::parallel::team::Team;
use crate::problem::custom::certifier::{Point, Verdict};
use crate::problem::predictor::Predictor;

impl Evaluation {
    /// The evaluation as a custom certifier sees it. A custom problem is never screened, so the
    /// gradient has every coordinate.
    pub(crate) fn shown<'a>(&'a self, epochs: f64, team: &'a dyn Team) -> Point<'a> {
        let Self { point: values, image, slopes, gradient, .. } = self;
        Point { values, image, slopes, gradient, epochs, is_stopping: team.stop_flag() }
    }
}

impl Verdict {
    pub(crate) fn into_parts(self) -> (Predictor, Certificate) {
        let Self { answer, multipliers, objective, error, rounding, is_gap } = self;
        let error = if error.is_nan() { f64::INFINITY } else { error.max(0.0) + rounding };
        let entries =
            (0..).zip(answer.iter().copied()).filter(|&(_, x)| x != 0.0).collect::<Vec<_>>().into();
        let multipliers = multipliers.map(Into::into);
        let certificate = Certificate {
            objective,
            gap: Some(error).filter(|gap| is_gap && gap.is_finite()),
            stationarity: None,
            infeasibility: 0.0,
            is_feasible: true,
            error,
            unit: if is_gap { objective.abs() } else { 1.0 },
            rounding: 0.0,
            allowance: 2.0 * f64::EPSILON * objective.abs(),
            least_gap: 0.0,
            evidence: Evidence::Checked,
            floor: f64::NEG_INFINITY,
            is_separating: false,
            is_zero_to_rounding: error <= 2.0 * rounding,
            stands_alone: true,
        };
        (
            Predictor {
                columns: answer.len(),
                entries,
                intercepts: [0.0].into(),
                multipliers,
                linear_multipliers: None,
            },
            certificate,
        )
    }
}
