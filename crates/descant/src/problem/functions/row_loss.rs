//! φ_j: the function of one row's score, which the engine meets through its derivative.

use super::custom::CustomLoss;
use super::elastic::Elastic;
use super::entropy::Entropy;
use super::term::Term;

#[derive(Clone, Copy)]
pub(crate) enum RowLoss<'a> {
    /// The conjugate of an [`Elastic`]. For instance |s − b| is that of b·y on [−1, 1].
    Conjugate(Elastic),
    Logistic(Entropy),
    Custom {
        loss: &'a dyn CustomLoss,
        target: f64,
        weight: f64,
    },
}

impl<'a> RowLoss<'a> {
    #[inline(always)]
    pub(crate) fn value(&self, score: f64) -> f64 {
        match *self {
            Self::Conjugate(elastic) => elastic.conjugate(score),
            Self::Logistic(entropy) => entropy.conjugate(score),
            Self::Custom { loss, target, weight } => weight * loss.value(score, target),
        }
    }

    #[inline(always)]
    pub(crate) fn slope(&self, score: f64) -> f64 {
        match *self {
            Self::Conjugate(elastic) => elastic.minimiser(score, 0.0),
            Self::Logistic(entropy) => entropy.conjugate_slope(score),
            Self::Custom { loss, target, weight } => weight * loss.derivative(score, target),
        }
    }

    /// The Lipschitz constant of the slope; infinite at a kink.
    #[inline(always)]
    pub(crate) fn curvature_bound(&self) -> f64 {
        match *self {
            Self::Conjugate(elastic) if elastic.lower == elastic.upper => 0.0,
            Self::Conjugate(elastic) => 1.0 / elastic.l2,
            Self::Logistic(entropy) => 0.25 * entropy.reach.abs(),
            Self::Custom { loss, weight, .. } => weight * loss.curvature_bound(),
        }
    }

    /// The second derivative at `score`.
    pub(crate) fn curvature(&self, score: f64) -> f64 {
        match *self {
            Self::Conjugate(elastic) => {
                let (left, right) = elastic.subdifferential(self.slope(score));
                if left < right { 0.0 } else { 1.0 / elastic.l2 }
            }
            Self::Logistic(entropy) => entropy.conjugate_curvature(self.slope(score)),
            Self::Custom { .. } => {
                let step = f64::EPSILON.cbrt() * score.abs().max(1.0);
                ((self.slope(score + step) - self.slope(score - step)) / (2.0 * step)).max(0.0)
            }
        }
    }

    /// The values that the slope can take, as far as they are known.
    #[inline(always)]
    pub(crate) fn slope_range(&self) -> (f64, f64) {
        match *self {
            Self::Conjugate(elastic) => (elastic.lower, elastic.upper),
            Self::Logistic(entropy) => entropy.domain(),
            Self::Custom { .. } => (f64::NEG_INFINITY, f64::INFINITY),
        }
    }

    /// `φ(score) + φ*(slope) − slope·score`: this row's share of the duality gap.
    #[inline(always)]
    pub(crate) fn fenchel_gap(&self, score: f64, slope: f64) -> f64 {
        let conjugate = match *self {
            Self::Conjugate(elastic) => return elastic.fenchel_gap(slope, score),
            Self::Logistic(entropy) => entropy.value(slope),
            Self::Custom { loss, target, weight } => {
                weight * loss.conjugate(slope / weight, target)
            }
        };
        self.value(score) + conjugate - slope * score
    }

    /// `α ↦ φ*(−α)`, as a coordinate of the dual problem.
    #[inline(always)]
    pub(crate) fn into_dual_term(self) -> Term<'a> {
        match self {
            Self::Conjugate(elastic) => Term::Elastic(elastic.mirrored()),
            Self::Logistic(entropy) => Term::Entropy(Entropy { reach: -entropy.reach }),
            Self::Custom { .. } => unreachable!("only built-in losses are dualised"),
        }
    }
}
