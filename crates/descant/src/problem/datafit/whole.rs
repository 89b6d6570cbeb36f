//! The datafit: a convex function f of the whole vector of scores.
//!
//! Evaluation, the certificate, Newton models and line searches use only this trait, so f need not
//! be a sum over the rows. Only the dual form, smoothing and plain runs need [`Datafit::by_rows`].

use super::batch::Quantity;
use super::row_wise::RowWise;
use crate::linalg::downdate::Downdate;
use crate::parallel::team::Team;

pub(crate) trait Datafit: Send + Sync {
    fn value(&self, scores: &[f64], team: &dyn Team) -> f64;

    fn gradient(&self, scores: &[f64], team: &dyn Team) -> Vec<f64>;

    /// The diagonal that replaces the Hessian in a Newton model. It is positive wherever the
    /// gradient is not 0, and the line search corrects for its error.
    fn curvature(&self, scores: &[f64], gradient: &[f64], team: &dyn Team) -> Vec<f64>;

    /// The whole Hessian, if it is known and is not diagonal.
    fn hessian(
        &self,
        _scores: &[f64],
        _gradient: &[f64],
        _: &dyn Team,
    ) -> Option<Box<dyn Hessian + '_>> {
        None
    }

    /// f(scores) + f*(y) − y·scores for y = `factor`·`slopes`, or an upper bound on it. With a
    /// [`Hessian`], `slopes` must be the gradient, or the gradient plus H·v if the caller adds
    /// [`Hessian::gap_correction`].
    fn fenchel_gap(&self, scores: &[f64], slopes: &[f64], factor: f64, team: &dyn Team) -> f64;

    /// Projects `slopes` onto a box that holds every gradient.
    fn clip_slopes(&self, slopes: &[f64], team: &dyn Team) -> Vec<f64> {
        team.copy(slopes)
    }

    /// Each slope's distance from the boundary of the box of [`clip_slopes`](Self::clip_slopes).
    fn room(&self, slopes: &[f64], team: &dyn Team) -> Vec<f64> {
        team.tabulate(slopes.len(), |_| f64::INFINITY)
    }

    /// A lower bound on a built-in datafit.
    fn lower_bound(&self) -> f64 {
        0.0
    }

    /// Whether f is certain to decrease for ever along `direction`, as it does on separable data.
    fn decreases_along(&self, _direction: &[f64]) -> bool {
        false
    }

    /// The datafit as a sum of row losses, if it is one.
    fn by_rows(&self) -> Option<&RowWise> {
        None
    }
}

/// The Hessian H of a datafit that couples its scores, at one point.
pub(crate) trait Hessian {
    /// H·v.
    fn matvec(&self, v: &[f64], team: &dyn Team) -> Vec<f64>;

    /// The diagonal of H, if it is known to be well below [`Datafit::curvature`].
    fn diagonal(&self, _team: &dyn Team) -> Option<Vec<f64>> {
        None
    }

    /// A matrix C for which D − CᵀC is a tight upper bound on H, with D = [`Datafit::curvature`].
    fn downdate(&self, team: &dyn Team) -> Downdate;

    /// Each row's part of the datafit's derivative along v, which is the derivative of that by the
    /// logarithm of the row's weight. `None` if it is just the row's slopes times v.
    fn row_derivatives(&self, _v: &[f64], _: &dyn Team) -> Option<Vec<f64>> {
        None
    }

    /// The term to add to [`Datafit::fenchel_gap`] if the slopes are the gradient plus H·v.
    /// `square` is vᵀHv.
    fn gap_correction(&self, _v: &[f64], _square: f64) -> f64 {
        0.0
    }
}

/// D is inflated by this fraction, so that rounding cannot make D − CᵀC indefinite.
pub(super) const DIAGONAL_MARGIN: f64 = 1e-13;

impl Datafit for RowWise {
    fn value(&self, scores: &[f64], team: &dyn Team) -> f64 {
        self.total(Quantity::Value, [scores; 2], team)
    }

    fn gradient(&self, scores: &[f64], team: &dyn Team) -> Vec<f64> {
        self.each(Quantity::Slope, [scores; 2], team)
    }

    fn curvature(&self, scores: &[f64], gradient: &[f64], team: &dyn Team) -> Vec<f64> {
        self.each(Quantity::Curvature, [scores, gradient], team)
    }

    fn fenchel_gap(&self, scores: &[f64], slopes: &[f64], factor: f64, team: &dyn Team) -> f64 {
        self.total(Quantity::Gap(factor), [scores, slopes], team)
    }

    fn clip_slopes(&self, slopes: &[f64], team: &dyn Team) -> Vec<f64> {
        self.each(Quantity::ClippedSlope, [slopes; 2], team)
    }

    fn room(&self, slopes: &[f64], team: &dyn Team) -> Vec<f64> {
        self.each(Quantity::DistanceToBound, [slopes; 2], team)
    }

    /// True if `direction` separates the classes and the loss never reaches 0. A piecewise
    /// quadratic loss of the margin does reach 0.
    fn decreases_along(&self, direction: &[f64]) -> bool {
        let Self { loss, observed } = self;
        let is_right = |(row, score): (usize, &f64)| {
            observed.weight(row) == 0.0 || observed.targets[row] * score > 0.0
        };
        loss.is_classification()
            && loss.smooth_formula().is_some()
            && direction.iter().enumerate().all(is_right)
    }

    fn by_rows(&self) -> Option<&RowWise> {
        Some(self)
    }
}
