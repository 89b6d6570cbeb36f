//! ψ_i: the function of one coordinate, which the engine meets through its proximal step.

use super::custom::CustomPenalty;
use crate::linalg::vector::clip;
use crate::problem::datafit::smooth::SmoothRow;
use crate::problem::elastic::Elastic;

#[derive(Clone, Copy)]
pub(crate) enum Term<'a> {
    Elastic(Elastic),
    /// `α ↦ φ*(−α)`: a smooth loss as a coordinate of the dual.
    Conjugate(SmoothRow<'a>),
    Custom {
        penalty: &'a dyn CustomPenalty,
        factor: f64,
    },
}

impl Term<'_> {
    #[inline(always)]
    pub(crate) fn value(&self, x: f64) -> f64 {
        match self {
            Self::Elastic(elastic) => elastic.value(x),
            Self::Conjugate(row) => row.conjugate(-x),
            Self::Custom { penalty, factor } => factor * penalty.value(x),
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
            Self::Custom { penalty, factor } => {
                penalty.prox(z - gradient / curvature, factor / curvature)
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
            Self::Custom { penalty, .. } => penalty.domain(),
        }
    }

    #[inline(always)]
    pub(crate) fn conjugate_domain(&self) -> (f64, f64) {
        match self {
            Self::Elastic(elastic) => elastic.conjugate_domain(),
            Self::Conjugate(_) => (f64::NEG_INFINITY, f64::INFINITY),
            Self::Custom { penalty, factor } => {
                let (lower, upper) = penalty.conjugate_domain();
                (factor * lower, factor * upper)
            }
        }
    }

    /// `ψ(x) + ψ*(slope) − slope·x`: this coordinate's share of the duality gap.
    #[inline(always)]
    pub(crate) fn fenchel_gap(&self, x: f64, slope: f64) -> f64 {
        let conjugate = match self {
            Self::Elastic(elastic) => return elastic.fenchel_gap(x, slope),
            Self::Conjugate(row) => return row.fenchel_gap(-slope, -x),
            Self::Custom { penalty, factor } => factor * penalty.conjugate(slope / factor),
        };
        self.value(x) + conjugate - slope * x
    }

    /// If `x` rests on a kink or a bound, by how much `gradient` exceeds what holds it there.
    /// The excess is negative while it is held.
    #[inline(always)]
    pub(crate) fn excess_at_kink(&self, x: f64, gradient: f64) -> Option<f64> {
        let (left, right) = self.elastic()?.subdifferential(x);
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
