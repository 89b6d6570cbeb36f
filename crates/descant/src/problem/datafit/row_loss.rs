//! φ_j: the loss of one row as a function of its score.

use super::smooth::SmoothRow;
use crate::problem::elastic::Elastic;

#[derive(Clone, Copy)]
pub(crate) enum RowLoss<'a> {
    /// The conjugate of an [`Elastic`]. For instance |s − b| is the conjugate of b·y on [−1, 1].
    Conjugate(Elastic),
    Smooth(SmoothRow<'a>),
}

impl RowLoss<'_> {
    /// The loss s ↦ φ(s + `offset`).
    #[inline(always)]
    pub(super) fn with_offset(self, offset: f64) -> Self {
        match self {
            Self::Conjugate(elastic) => {
                Self::Conjugate(Elastic { linear: elastic.linear - offset, ..elastic })
            }
            Self::Smooth(row) => Self::Smooth(SmoothRow { offset, ..row }),
        }
    }

    #[inline(always)]
    pub(crate) fn value(&self, score: f64) -> f64 {
        match self {
            Self::Conjugate(elastic) => elastic.conjugate(score),
            Self::Smooth(row) => row.value(score),
        }
    }

    #[inline(always)]
    pub(crate) fn slope(&self, score: f64) -> f64 {
        match self {
            Self::Conjugate(elastic) => elastic.minimiser(score, 0.0),
            Self::Smooth(row) => row.slope(score),
        }
    }

    /// As `slope`, for use in a SIMD loop.
    #[inline(always)]
    pub(super) fn slope_in_lanes(&self, score: f64) -> f64 {
        match self {
            Self::Conjugate(_) => self.slope(score),
            Self::Smooth(row) => {
                row.weight * row.loss.slope_in_lanes(score + row.offset, row.target)
            }
        }
    }

    /// The Lipschitz constant of the slope; infinite at a kink.
    #[inline(always)]
    pub(crate) fn curvature_bound(&self) -> f64 {
        match self {
            Self::Conjugate(elastic) if elastic.lower == elastic.upper => 0.0,
            Self::Conjugate(elastic) => 1.0 / elastic.l2,
            Self::Smooth(row) => row.weight * row.loss.curvature_bound(),
        }
    }

    /// The second derivative at a score whose slope is known.
    #[inline(always)]
    pub(crate) fn curvature(&self, score: f64, slope: f64) -> f64 {
        match self {
            Self::Conjugate(elastic) => {
                let (left, right) = elastic.subdifferential(slope);
                if left < right { 0.0 } else { 1.0 / elastic.l2 }
            }
            Self::Smooth(row) => row.curvature(score, slope),
        }
    }

    /// A curvature under which a Newton step from here is not too long.
    #[inline(always)]
    pub(super) fn safe_curvature(&self, score: f64, slope: f64) -> f64 {
        match self {
            Self::Conjugate(_) if slope == 0.0 => 0.0,
            // With this curvature the Newton step ends at the target.
            Self::Conjugate(elastic) => slope / (score - elastic.linear),
            Self::Smooth(row) => row.weight * row.loss.safe_curvature(slope / row.weight),
        }
    }

    /// An interval that holds every slope of the loss.
    #[inline(always)]
    pub(crate) fn slope_range(&self) -> (f64, f64) {
        match self {
            Self::Conjugate(elastic) => (elastic.lower, elastic.upper),
            Self::Smooth(row) => row.slope_range(),
        }
    }

    /// `φ(score) + φ*(slope) − slope·score`: this row's term of the duality gap.
    #[inline(always)]
    pub(crate) fn fenchel_gap(&self, score: f64, slope: f64) -> f64 {
        match self {
            Self::Conjugate(elastic) => elastic.fenchel_gap(slope, score),
            Self::Smooth(row) => row.fenchel_gap(score, slope),
        }
    }
}
