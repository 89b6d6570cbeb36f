//! A Newton step of the intercepts alone, taken between the image and the gradient.
//!
//! The step makes the slopes sum to 0, as dual feasibility requires. Enforcing that later, in the
//! certificate, would need a second pass over the data.

use faer::Mat;

use super::form::Formulation;
use crate::linalg::cholesky::DampedFactor;
use crate::linalg::downdate::Downdate;
use crate::linalg::newton_system::{Effort, NewtonSystem, Operator, diagonal_map};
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
/// With more classes than this, forming their Hessian costs more than the products of a typical
/// iterative solve.
const MOST_FACTORED_CLASSES: usize = 40;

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
            let mut steps = match &hessian {
                Some(hessian) => self.coupled_steps(&slopes, &**hessian, team),
                None => self.separate_steps(&slopes, &curvatures, team),
            };
            if !steps.iter().all(|step| step.abs() <= max_step) {
                if !matches!(loss, Loss::Multinomial) {
                    break;
                }
                steps = self.scaling_steps(image, &slopes, team);
                if !steps.iter().all(|step| step.is_finite())
                    || steps.iter().all(|step| step.abs() <= MAX_LINEAR_STEP)
                {
                    break;
                }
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

    /// The step of iterative scaling for the multinomial intercepts: the logarithm of each class's
    /// observed weight over its expected one. It descends however long it is.
    fn scaling_steps(&self, image: &[f64], slopes: &[f64], team: &dyn Team) -> Vec<f64> {
        let expected = self.datafit.curvature(image, slopes, team);
        let step = |class: usize| {
            let rows = self.matrix.scores_of(class);
            (-parallel_total(&slopes[rows.clone()], team) / parallel_total(&expected[rows], team))
                .ln_1p()
        };
        without_mean((0..self.matrix.outputs).map(step).collect())
    }

    /// The Newton step −H⁻¹g of the multinomial intercepts, shifted to mean 0. NaN if H is
    /// unavailable or cannot be factored.
    fn coupled_steps(&self, slopes: &[f64], hessian: &dyn Hessian, team: &dyn Team) -> Vec<f64> {
        let (matrix, classes) = (&self.matrix, self.matrix.outputs);
        let Downdate::AcrossOutputs(factors) = hessian.downdate(team) else {
            return vec![f64::NAN];
        };
        let descent = Vec::from_iter(
            (0..classes).map(|k| -parallel_total(&slopes[matrix.scores_of(k)], team)),
        );
        let factors = ClassFactors(factors.chunks(matrix.data.height()).collect());
        let steps = match classes <= MOST_FACTORED_CLASSES {
            true => factors.solve_directly(descent, team),
            false => Some(factors.solve_iteratively(&descent, team)),
        };
        steps.map_or(vec![f64::NAN], without_mean)
    }
}

fn without_mean(steps: Vec<f64>) -> Vec<f64> {
    let mean = steps.iter().sum::<f64>() / steps.len() as f64;
    steps.iter().map(|step| step - mean).collect()
}

/// The columns of C, one for each class. The intercepts' Hessian is diag(CᵀC·1) − CᵀC.
struct ClassFactors<'a>(Vec<&'a [f64]>);

impl Operator for ClassFactors<'_> {
    fn apply(&self, x: &[f64], team: &dyn Team) -> Vec<f64> {
        let rows = self.0[0].len();
        let mut sums = team.zeros(rows);
        team.update_ranges(&mut sums, &team.shares(rows, rows * x.len()), &|sums, own| {
            for (column, x) in self.0.iter().zip(x) {
                sums.iter_mut().zip(&column[own.clone()]).for_each(|(sum, c)| *sum += c * x);
            }
        });
        sums
    }

    fn apply_transpose(&self, y: &[f64], team: &dyn Team) -> Vec<f64> {
        team.tabulate_costly(self.0.len(), self.0.len() * y.len(), |k| dot(self.0[k], y))
    }
}

impl ClassFactors<'_> {
    fn solve_directly(&self, mut right: Vec<f64>, team: &dyn Team) -> Option<Vec<f64>> {
        let classes = self.0.len();
        let products =
            team.tabulate_costly(classes, classes * classes * self.0[0].len() / 8, |k| {
                Vec::from_iter((0..k).map(|l| dot(self.0[k], self.0[l])))
            });
        // Each row of H sums to 0, which gives its diagonal without cancellation.
        let coupling =
            |k: usize, l: usize| products[k.max(l)].get(k.min(l)).copied().unwrap_or(0.0);
        let diagonal =
            Vec::from_iter((0..classes).map(|k| (0..classes).map(|l| coupling(k, l)).sum()));
        let entry = |k: usize, l: usize| if k == l { diagonal[k] } else { -coupling(k, l) };
        DampedFactor::new(&Mat::from_fn(classes, classes, entry), &diagonal, team)?
            .solve(&mut right);
        Some(right)
    }

    /// By conjugate gradients. Only a step short enough to be the last is found to rounding.
    fn solve_iteratively(&self, right: &[f64], team: &dyn Team) -> Vec<f64> {
        let totals = self.apply_transpose(&self.apply(&vec![1.0; right.len()], team), team);
        let diagonal = team.tabulate_costly(right.len(), right.len() * self.0[0].len(), |k| {
            (totals[k] - dot(self.0[k], self.0[k])).max(f64::EPSILON * totals[k])
        });
        let system = NewtonSystem {
            matrix: self,
            hessian: &|v| v.iter().map(|v| -v).collect(),
            penalty: &diagonal_map(&totals, team),
            offsets: &without_mean(right.to_vec()),
            tolerances: &[],
        };
        let precondition = &|residual: &[f64]| {
            let residual = without_mean(residual.to_vec());
            without_mean(residual.iter().zip(&diagonal).map(|(r, d)| r / d).collect())
        };
        let is_last = right.iter().zip(&diagonal).all(|(r, d)| r.abs() <= MAX_LINEAR_STEP * d);
        let reduction = if is_last { 1e-22 } else { 1e-4 };
        let effort = Effort { precondition, memory: 0, iterations: right.len(), reduction };
        system.solve(&mut vec![0.0; self.0[0].len()], &effort, team).0
    }
}
