//! Evaluation of a point by two passes over the data: the image M·p and the gradient Mᵀ·∇φ.

use std::sync::{Arc, OnceLock};

use super::form::Formulation;
use super::gradient_bounds::GradientBounds;
use super::point::{Evaluation, LinearPoint, Smoothing, Start};
use super::screening::{gradient_bounds_pay, screened_gradient};
use crate::parallel::stages::Stage;
use crate::parallel::team::Team;
use crate::problem::datafit::row_loss::RowLoss;

impl Formulation {
    /// φ_j, or its Moreau envelope if it has a kink: μ_j/2·(y − centre_j)² is added to its
    /// conjugate.
    #[inline(always)]
    pub(crate) fn smoothed_row(&self, row: usize, smoothing: &Smoothing) -> RowLoss<'_> {
        match self.rows.get(row) {
            RowLoss::Conjugate(elastic) if elastic.has_rough_conjugate() => {
                let width = smoothing.mu * self.side.width_unit(self, row);
                RowLoss::Conjugate(elastic.with_proximal_term(width, smoothing.centres[row]))
            }
            smooth => smooth,
        }
    }

    /// The datafit at the scores that `at` stands for.
    pub(crate) fn loss_at(&self, at: &Evaluation, team: &dyn Team) -> f64 {
        *at.loss.get_or_init(|| self.datafit.value(self.side.pair(at).scores, team))
    }

    /// M·p, over all ranks' coordinates.
    pub(crate) fn image(&self, point: &[f64], team: &dyn Team) -> Vec<f64> {
        let _stage = team.enter(Stage::Image);
        let mut image = self.matrix.matvec(point, team);
        team.sum(&mut image);
        image
    }

    pub(crate) fn evaluate(
        &self,
        point: Vec<f64>,
        smoothing: &Smoothing,
        team: &dyn Team,
    ) -> Evaluation {
        let image = self.image(&point, team);
        self.evaluate_at(point, image, smoothing, team)
    }

    /// Evaluates a given primal-dual pair for a certificate. The slopes are not derived from the
    /// image.
    pub(crate) fn evaluate_pair(
        &self,
        x: Vec<f64>,
        multipliers: &[f64],
        linear_multipliers: &Arc<[f64]>,
        team: &dyn Team,
    ) -> Evaluation {
        let Start { point, slopes } = self.side.start(self, x, Some(multipliers), team);
        let (image, slopes) = (self.image(&point, team), slopes.unwrap_or_default());
        let _stage = team.enter(Stage::Gradient);
        self.with_gradient(point, image, slopes, linear_multipliers, None, team)
    }

    /// As [`evaluate_at`](Self::evaluate_at), but the intercept may move to a better value first.
    /// Only a run's leader may call this, since it moves the run's gradient bounds.
    pub(crate) fn evaluate_near(
        &self,
        mut point: Vec<f64>,
        mut image: Vec<f64>,
        smoothing: &Smoothing,
        team: &dyn Team,
    ) -> Evaluation {
        if !self.rows.are_smooth_datafit() {
            return self.evaluate_at(point, image, smoothing, team);
        }
        let _stage = team.enter(Stage::Gradient);
        let slopes = self.fit_intercept(&mut point, &mut image, team);
        let mut bounds = gradient_bounds_pay(self).then(|| self.gradient_bounds.lock());
        self.with_gradient(
            point,
            image,
            slopes,
            &smoothing.linear_multipliers,
            bounds.as_deref_mut(),
            team,
        )
    }

    /// As [`evaluate`](Self::evaluate), where the image is already known.
    pub(crate) fn evaluate_at(
        &self,
        point: Vec<f64>,
        image: Vec<f64>,
        smoothing: &Smoothing,
        team: &dyn Team,
    ) -> Evaluation {
        let _stage = team.enter(Stage::Gradient);
        let slopes = match self.rows.are_smooth_datafit() {
            true => self.datafit.gradient(&image, team),
            false => {
                team.tabulate(image.len(), |j| self.smoothed_row(j, smoothing).slope(image[j]))
            }
        };
        self.with_gradient(point, image, slopes, &smoothing.linear_multipliers, None, team)
    }

    pub(super) fn with_gradient(
        &self,
        point: Vec<f64>,
        image: Vec<f64>,
        slopes: Vec<f64>,
        multipliers: &Arc<[f64]>,
        bounds: Option<&mut GradientBounds>,
        team: &dyn Team,
    ) -> Evaluation {
        let (unscreened, gradient) =
            screened_gradient(self, &point, [&slopes, multipliers], bounds, team);
        let linear = LinearPoint { multipliers: multipliers.clone(), ..LinearPoint::default() };
        Evaluation { point, image, slopes, unscreened, gradient, linear, loss: OnceLock::new() }
    }
}
