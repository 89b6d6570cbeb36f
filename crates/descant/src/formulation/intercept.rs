//! A Newton step of the intercepts alone, taken between the image and the gradient.
//!
//! The step makes the slopes sum to 0, as dual feasibility requires. Enforcing that later, in the
//! certificate, would need a second pass over the data.

use faer::Mat;

use super::form::Formulation;
use crate::linalg::cholesky::DampedFactor;
use crate::linalg::downdate::Downdate;
use crate::linalg::vector::{dot, parallel_total, repeat_each};
use crate::parallel::team::Team;
use crate::problem::datafit::losses::Loss;
use crate::problem::datafit::whole::Hessian;
use crate::tuning::values::tuning;

/// Up to this step length the slopes are updated to first order, with an error below 1e-6.
const MAX_LINEAR_STEP: f64 = 1e-3;
/// The longest step accepted, unless the step is the exact minimiser.
const MAX_STEP: f64 = 0.5;
/// The limit on steps. The slopes are recomputed after each one above `MAX_LINEAR_STEP`.
const MAX_STEPS: usize = 3;

impl Formulation {
    /// Takes Newton steps on the intercepts, updating `point` and `image`, and returns the new
    /// slopes. φ must be a smooth datafit.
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
            && (is_quadratic || !loss.is_piecewise());
        let max_step =
            if is_quadratic || loss.variance_power().is_some() { f64::MAX } else { MAX_STEP };
        let mut slopes = self.datafit.gradient(image, team);
        for _ in 0..MAX_STEPS * usize::from(applies) {
            let hessian = self.datafit.hessian(image, &slopes, team);
            let curvatures = match hessian {
                Some(_) => Vec::new(),
                None => self.datafit.curvature(image, &slopes, team),
            };
            let steps = match &hessian {
                Some(hessian) => self.coupled_steps(&slopes, &**hessian, team),
                None => self.separate_steps(&slopes, &curvatures, team),
            };
            if !steps.iter().all(|step| step.abs() <= max_step) {
                break;
            }
            let is_linear = is_quadratic || steps.iter().all(|step| step.abs() <= MAX_LINEAR_STEP);
            for (output, &step) in steps.iter().enumerate() {
                let rows = self.matrix.scores_of(output);
                point[penalties.columns + output] += step;
                team.update(&mut image[rows.clone()], |_, score| *score += step);
                if let Some(curvatures) = curvatures.get(rows.clone()).filter(|_| is_linear) {
                    team.update(&mut slopes[rows], |j, slope| *slope += step * curvatures[j]);
                }
            }
            if let Some(hessian) = hessian.filter(|_| is_linear) {
                let change = hessian
                    .matvec(&repeat_each::<_, Vec<_>>(&steps, self.matrix.data.height()), team);
                team.update(&mut slopes, |j, slope| *slope += change[j]);
            }
            if is_linear {
                break;
            }
            slopes = self.datafit.gradient(image, team);
        }
        slopes
    }

    /// The Newton step −g/h of each output's intercept, where g and h sum its slopes and
    /// curvatures.
    fn separate_steps(&self, slopes: &[f64], curvatures: &[f64], team: &dyn Team) -> Vec<f64> {
        let step = |output: usize| {
            let rows = self.matrix.scores_of(output);
            let [slope, curvature] =
                [slopes, curvatures].map(|all| parallel_total(&all[rows.clone()], team));
            match (self.objective.loss.variance_power(), -slope / curvature) {
                // With variance power p, g is a difference of two exponentials in the intercept, so
                // the exact step is ln(1 − g/(h + (p − 1)·g)).
                (Some(power), step) if step.abs() > MAX_LINEAR_STEP => {
                    (-slope / (curvature + (power - 1.0) * slope)).ln_1p()
                }
                (_, step) => step,
            }
        };
        (0..self.matrix.outputs).map(step).collect()
    }

    /// The Newton step −H⁻¹g of the multinomial intercepts, shifted to mean 0. NaN if H is
    /// unavailable or cannot be factored.
    fn coupled_steps(&self, slopes: &[f64], hessian: &dyn Hessian, team: &dyn Team) -> Vec<f64> {
        let (matrix, classes) = (&self.matrix, self.matrix.outputs);
        let Downdate::AcrossOutputs(factors) = hessian.downdate(team) else {
            return vec![f64::NAN];
        };
        let of_class = |class: usize| &factors[matrix.scores_of(class)];
        let products = team.tabulate_costly(classes, classes * factors.len() / 8, |k| {
            Vec::from_iter((0..k).map(|l| dot(of_class(k), of_class(l))))
        });
        // Each row of H sums to 0, which gives its diagonal without cancellation.
        let coupling =
            |k: usize, l: usize| products[k.max(l)].get(k.min(l)).copied().unwrap_or(0.0);
        let diagonal =
            Vec::from_iter((0..classes).map(|k| (0..classes).map(|l| coupling(k, l)).sum()));
        let entry = |k: usize, l: usize| if k == l { diagonal[k] } else { -coupling(k, l) };
        let lower = Mat::from_fn(classes, classes, entry);
        let Some(factor) = DampedFactor::new(&lower, &diagonal, team) else {
            return vec![f64::NAN];
        };
        let mut steps = Vec::from_iter(
            (0..classes).map(|k| -parallel_total(&slopes[matrix.scores_of(k)], team)),
        );
        factor.solve(&mut steps);
        let mean = steps.iter().sum::<f64>() / classes as f64;
        steps.iter().map(|step| step - mean).collect()
    }
}
