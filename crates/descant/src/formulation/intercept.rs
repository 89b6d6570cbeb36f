//! A Newton step of the intercept alone, taken between the image and the gradient.
//!
//! It makes the slopes sum to 0, as a dual point's must. A certificate that had to see to that
//! afterwards would need a second pass over the data.

use super::form::Formulation;
use crate::linalg::vector::parallel_total;
use crate::parallel::team::Team;
use crate::problem::datafit::losses::Loss;
use crate::tuning::values::tuning;

/// The slopes follow a step to first order, which over one this long is off by under 1e-6.
const LONGEST_LINEAR: f64 = 1e-3;
/// Longer ones are followed by new slopes, up to this length and this many times.
const LONGEST: f64 = 0.5;
const MOST_STEPS: usize = 3;

impl Formulation {
    /// Only where the rows are a smooth datafit. Returns the slopes at the point that it leaves.
    pub(super) fn fit_intercept(
        &self,
        point: &mut [f64],
        image: &mut [f64],
        team: &dyn Team,
    ) -> Vec<f64> {
        let (loss, penalties) = (&self.objective.loss, &self.objective.penalties);
        let is_quadratic = matches!(loss, Loss::Squared);
        let applies = tuning().intercept_steps
            && penalties.intercept
            && self.objective.is_built_in()
            && (is_quadratic || loss.smooth_formula().is_some());
        let mut slopes = self.datafit.gradient(image, team);
        for _ in 0..MOST_STEPS * usize::from(applies) {
            let curvatures = self.datafit.curvature(image, &slopes, team);
            let step = -parallel_total(&slopes, team) / parallel_total(&curvatures, team);
            if !(step.is_finite() && (is_quadratic || step.abs() <= LONGEST)) {
                break;
            }
            point[penalties.columns] += step;
            team.update(image, |_, score| *score += step);
            if is_quadratic || step.abs() <= LONGEST_LINEAR {
                team.update(&mut slopes, |j, slope| *slope += step * curvatures[j]);
                break;
            }
            slopes = self.datafit.gradient(image, team);
        }
        slopes
    }
}
