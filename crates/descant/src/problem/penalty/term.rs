//! ψ_i, the function of one coordinate, which the solver uses through its proximal step.

use std::sync::Arc;

use super::shape::{Piece, Shape};
use crate::linalg::vector::clip;
use crate::problem::datafit::smooth::SmoothRow;
use crate::problem::elastic::Elastic;

#[derive(Clone, Copy)]
pub(crate) enum Term<'a> {
    Elastic(Elastic),
    /// `α ↦ φ*(−α)`: a smooth loss as a coordinate of the dual.
    Conjugate(SmoothRow<'a>),
    Shaped(Shaped<'a>),
}

/// `shape(x, weight) + l2/2·x²` for `lower ≤ x ≤ upper`.
#[derive(Clone, Copy)]
pub(crate) struct Shaped<'a> {
    /// A thin pointer, so that a term is no larger than an [`Elastic`] one.
    pub shape: &'a Arc<dyn Shape>,
    pub weight: f64,
    pub l2: f64,
    pub lower: f64,
    pub upper: f64,
}

impl Shaped<'_> {
    /// The l2 term and the bounds.
    fn rest(&self) -> Elastic {
        Elastic { l2: self.l2, lower: self.lower, upper: self.upper, ..Elastic::ZERO }
    }
}

impl Term<'_> {
    #[inline(always)]
    pub(crate) fn value(&self, x: f64) -> f64 {
        match self {
            Self::Elastic(elastic) => elastic.value(x),
            Self::Conjugate(row) => row.conjugate(-x),
            Self::Shaped(term) => term.shape.value(x, term.weight) + term.rest().value(x),
        }
    }

    /// `z + t` for the `t` that minimises `gradient·t + curvature/2·t² + ψ(z + t)`.
    #[inline(always)]
    pub(crate) fn prox(&self, z: f64, gradient: f64, curvature: f64) -> f64 {
        match self {
            Self::Elastic(elastic) => elastic.minimiser(curvature * z - gradient, curvature),
            Self::Conjugate(row) => {
                -row.conjugate_minimiser(gradient - curvature * z, curvature, -z)
            }
            &Self::Shaped(Shaped { shape, weight, l2, lower, upper }) => {
                clip(shape.prox(z, gradient + l2 * z, curvature + l2, weight), lower, upper)
            }
        }
    }

    /// The nearest point of the domain.
    #[inline(always)]
    pub(crate) fn confine(&self, x: f64) -> f64 {
        let (lower, upper) = self.domain();
        clip(x, lower, upper)
    }

    #[inline(always)]
    pub(crate) fn domain(&self) -> (f64, f64) {
        match self {
            Self::Elastic(elastic) => (elastic.lower, elastic.upper),
            Self::Conjugate(row) => {
                let (lower, upper) = row.slope_range();
                (0.0 - upper, 0.0 - lower)
            }
            Self::Shaped(term) => {
                let (lower, upper) = term.shape.domain();
                (lower.max(term.lower), upper.min(term.upper))
            }
        }
    }

    #[inline(always)]
    pub(crate) fn conjugate_domain(&self) -> (f64, f64) {
        match self {
            Self::Elastic(elastic) => elastic.conjugate_domain(),
            Self::Conjugate(_) => (f64::NEG_INFINITY, f64::INFINITY),
            // Near 0, a penalty without a conjugate is an l1 term.
            &Self::Shaped(Shaped { shape, weight, .. }) => {
                shape.conjugate().map_or((-weight, weight), |conjugate| conjugate.domain(weight))
            }
        }
    }

    /// `ψ(x) + ψ*(slope) − slope·x`: this coordinate's share of the duality gap.
    #[inline(always)]
    pub(crate) fn fenchel_gap(&self, x: f64, slope: f64) -> f64 {
        let conjugate = match self {
            Self::Elastic(elastic) => return elastic.fenchel_gap(x, slope),
            Self::Conjugate(row) => return row.fenchel_gap(-slope, -x),
            Self::Shaped(term) => term
                .shape
                .conjugate()
                .map_or(f64::INFINITY, |conjugate| conjugate.value(slope, term.weight)),
        };
        self.value(x) + conjugate - slope * x
    }

    /// The slopes just left and just right of `x`, if the term can tell them.
    #[inline(always)]
    pub(crate) fn subdifferential(&self, x: f64) -> Option<(f64, f64)> {
        match self {
            Self::Elastic(elastic) => Some(elastic.subdifferential(x)),
            Self::Conjugate(_) => None,
            Self::Shaped(term) => {
                let (left, right) = term.shape.subdifferential(x, term.weight)?;
                let rest = term.rest().subdifferential(x);
                Some((left + rest.0, right + rest.1))
            }
        }
    }

    /// The quadratic piece that holds `x`, if the term is piecewise quadratic.
    pub(crate) fn piece(&self, x: f64) -> Option<Piece> {
        match self {
            Self::Elastic(elastic) => {
                let (lower, upper) = elastic.piece(x);
                Some(Piece { lower, upper, curvature: elastic.l2 })
            }
            Self::Conjugate(_) => None,
            Self::Shaped(term) => term.shape.piece(x, term.weight).map(|piece| Piece {
                lower: piece.lower.max(term.lower),
                upper: piece.upper.min(term.upper),
                curvature: piece.curvature + term.l2,
            }),
        }
    }

    /// The convex majorant that is tangent at `x`: the local linear approximation (Zou and Li,
    /// 2008).
    pub(crate) fn majorant(self, x: f64) -> Self {
        let Self::Shaped(term) = self else { return self };
        let slopes =
            term.shape.subdifferential(x, term.weight).filter(|_| term.shape.conjugate().is_none());
        slopes.map_or(self, |(_, slope)| Self::Elastic(Elastic { l1: slope.abs(), ..term.rest() }))
    }

    /// If `x` is at a kink or a bound, the signed distance from −`gradient` to the subdifferential.
    /// It is negative while `x` is strictly optimal.
    #[inline(always)]
    pub(crate) fn excess_at_kink(&self, x: f64, gradient: f64) -> Option<f64> {
        let (left, right) = self.subdifferential(x)?;
        (left < right).then(|| (left + gradient).max(-gradient - right))
    }

    #[inline(always)]
    pub(crate) fn elastic(&self) -> Option<&Elastic> {
        match self {
            Self::Elastic(elastic) => Some(elastic),
            _ => None,
        }
    }
}
