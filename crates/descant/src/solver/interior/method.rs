//! Mehrotra's predictor-corrector method on the user's whole problem, in its saddle form
//!
//! ```text
//! min over x, max over y of   y·A·x − Σ_j loss_j*(y_j) + Σ_i penalty_i(x_i)
//! ```
//!
//! A piecewise quadratic loss's conjugate is a quadratic on an interval, as each part of a penalty
//! is, so one kind of variable serves both. Any other loss is smooth: y is its gradient, and a line
//! search keeps the step safe. The rows of a linear term lie below A, with multipliers of their own.

use super::cone::{Cone, Scaling};
use super::direction::{Aims, NewtonStep, difference};
use super::multipliers;
use super::point::InteriorPoint;
use crate::duality::scaling::{fused_value, penalty_value};
use crate::linalg::line_search::{MAX_HALVINGS, backtrack, is_sufficient};
use crate::linalg::newton_system::{VectorMap, diagonal_map};
use crate::linalg::vector::{parallel_dot, parallel_sum, parallel_total};
use crate::solver::outer::step::Model;

/// The fraction-to-the-boundary rule: no step removes more than this of a slack or a multiplier.
const BOUNDARY_FRACTION: f64 = 0.995;
/// With a smooth loss, the target for Σ s·z stays above this fraction of the last change in the
/// objective, so that the barrier does not shrink faster than Newton's method converges.
const NEWTON_LEAD: f64 = 0.1;

impl InteriorPoint<'_> {
    /// One iteration of Mehrotra's method ("On the implementation of a primal-dual interior point
    /// method", 1992). Returns `None` if no step can be taken.
    ///
    /// The predictor aims at s·z = 0 and would reduce the mean of s·z from μ to μ_aff. The
    /// corrector reuses the factorisation, and aims at s·z = σ·μ with σ = (μ_aff/μ)³.
    pub(crate) fn iterate(&mut self) -> Option<()> {
        let (form, system, team) = (self.form, self.system, self.team);
        let (height, mut y) = (self.scores.len(), self.slopes());
        let mut weights = match self.rows.as_slice() {
            [] => form.datafit.curvature(&self.scores, &y, team),
            rows => team.tabulate(y.len(), |j| {
                difference(rows, y.len(), j)
                    .map_or_else(|| rows[j].curvature(), |y| y.curvature())
                    .recip()
            }),
        };
        let is_smooth = self.rows.is_empty();
        let has_linear_term = !self.multipliers.is_empty();
        let curvatures =
            if is_smooth && has_linear_term { team.copy(&weights) } else { Vec::new() };
        let hessian = form.datafit.hessian(&self.scores, &y, team);
        if has_linear_term {
            let mean = parallel_total(&weights, team) / height as f64;
            weights.extend(multipliers::weights(form, &self.multipliers, mean, team));
            y.extend(self.multipliers.iter().map(|own| own.value));
        }
        let mut diagonal =
            team.tabulate(self.coefficients.len(), |i| self.coefficients[i].curvature());
        let scalings: Vec<Scaling> = self.cones.iter().map(Cone::scaling).collect::<Option<_>>()?;
        let mut blocks = Vec::new();
        for (cone, scaling) in self.cones.iter().zip(&scalings) {
            diagonal[cone.coordinates.clone()].iter_mut().for_each(|entry| *entry += scaling.eta);
            blocks.push(cone.rank_one(scaling));
        }
        let factored = system.factor(
            form,
            (weights, hessian.as_deref()),
            diagonal,
            blocks,
            parallel_dot(&y, &y, team).sqrt(),
            team,
        )?;
        let coupling =
            system.data.products(&Vec::from_iter(0..system.data.width() as u32), &y, team);

        let predictor = self.newton_step(
            &factored,
            &scalings,
            &coupling,
            Aims { target: 0.0, predictor: None },
            false,
        );
        let [now, affine] =
            [[0.0; 2], self.step_lengths(&predictor, 1.0)].map(|s| predictor.complementarity(s));
        let centring = if now > 0.0 { (affine / now).powi(3).min(1.0) } else { 0.0 };
        let aims = match is_smooth {
            // Only the uncorrected direction is sure to descend on the barrier objective, which
            // judges the step unless there is a linear term.
            true => Aims {
                target: (centring * now).max((NEWTON_LEAD * self.gain).min(now)) / self.bounds,
                predictor: has_linear_term.then_some(&predictor),
            },
            false => Aims { target: centring * now / self.bounds, predictor: Some(&predictor) },
        };
        let step = self.newton_step(&factored, &scalings, &coupling, aims, true);
        let mut alphas = self.step_lengths(&step, BOUNDARY_FRACTION);
        if is_smooth && has_linear_term {
            alphas =
                [self.model_search(&step, alphas[0], &y[..height], &|change| match &hessian {
                    Some(hessian) => hessian.matvec(change, team),
                    None => diagonal_map(&curvatures, team)(change),
                })?; 2];
        } else if is_smooth {
            alphas[0] = self.line_search(&step, alphas[0], aims.target)?;
        }
        team.update(&mut self.multipliers, |k, y| {
            y.advance(step.multipliers[k], aims.of_multiplier(k), [alphas[1], alphas[0]])
        });
        team.update(&mut self.coefficients, |i, x| {
            (0..2).for_each(|k| x.parts[k].advance(step.parts[i][k], aims.of_parts(i)[k], alphas));
        });
        team.update(&mut self.rows, |j, y| {
            y.advance(step.rows[j], aims.of_row(j), [alphas[1], alphas[0]])
        });
        for (k, cone) in self.cones.iter_mut().enumerate() {
            cone.advance(&predictor.cones[k], &step.cones[k], alphas[0]);
        }

        let x = team.tabulate(self.coefficients.len(), |i| self.coefficients[i].value());
        self.scores = system.data.matvec(&x, team);
        self.linear_values = self.scores.split_off(height);
        let penalty =
            penalty_value(form, &x, None, team) + fused_value(form, &self.linear_values, team);
        let objective = form.datafit.value(&self.scores, team) + penalty;
        (self.gain, self.objective) = ((self.objective - objective).abs(), objective);
        self.remaining = step.complementarity(alphas).max(if is_smooth || has_linear_term {
            self.gain
        } else {
            0.0
        });
        (self.predicted, self.predicted_multipliers) = (predictor.parts, predictor.multipliers);
        (objective + self.remaining).is_finite().then_some(())
    }

    /// The step lengths for x and y by the ratio test. The multipliers of y's bounds move with x,
    /// and those of x's bounds with y.
    fn step_lengths(&self, step: &NewtonStep, boundary_fraction: f64) -> [f64; 2] {
        let [of_x, of_y] = step.effects.map(|effect| effect.max_ratios);
        let ratios = [of_x[0].max(of_y[1]), of_x[1].max(of_y[0])];
        let [x, y] = ratios.map(|ratio| (boundary_fraction / ratio).min(1.0));
        if self.is_linear || self.rows.is_empty() && self.multipliers.is_empty() {
            [x, y]
        } else {
            [x.min(y); 2]
        }
    }

    /// Halves the step length until a smooth loss's Newton model holds. Under a linear term the iterates
    /// are not feasible, so there is no barrier objective to judge by.
    fn model_search(
        &self,
        step: &NewtonStep,
        length: f64,
        slopes: &[f64],
        hessian: &VectorMap,
    ) -> Option<f64> {
        let Self { form, team, scores, .. } = self;
        let change = &self.system.data.matvec(&step.of_coefficients(), *team)[..scores.len()];
        let curvature = parallel_dot(change, &hessian(change), *team);
        let value = form.datafit.value(scores, *team);
        Model { scores, slopes, change, curvature }.longest_step(
            &*form.datafit,
            value,
            length,
            *team,
        )
    }

    /// Halves the step length until the barrier objective does not rise.
    fn line_search(&self, step: &NewtonStep, length: f64, target: f64) -> Option<f64> {
        let Self { form, team, coefficients, scores, .. } = self;
        let dx = step.of_coefficients();
        let (change, before) =
            (self.system.data.matvec(&dx, *team), form.datafit.value(scores, *team));
        backtrack(length, MAX_HALVINGS, |length| {
            let part = |i: usize, k: usize| {
                coefficients[i].parts[k].rise(length * step.parts[i][k], target)
            };
            let moved = team.tabulate(scores.len(), |j| scores[j] + length * change[j]);
            let rise = parallel_sum(dx.len(), *team, |i| part(i, 0) + part(i, 1));
            is_sufficient(before, form.datafit.value(&moved, *team) + rise, 0.0)
        })
    }
}
