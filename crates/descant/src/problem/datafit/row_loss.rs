//! φ_j: the function of one row's score, which the engine meets through its derivative.

use super::smooth::SmoothRow;
use crate::problem::elastic::Elastic;

#[derive(Clone, Copy)]
pub(crate) enum RowLoss<'a> {
    /// The conjugate of an [`Elastic`]. For instance |s − b| is that of b·y on [−1, 1].
    Conjugate(Elastic),
    Smooth(SmoothRow<'a>),
}

impl RowLoss<'_> {
    /// The same of the score plus `offset`.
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
            // That step ends at the target.
            Self::Conjugate(elastic) => slope / (score - elastic.linear),
            Self::Smooth(row) => row.weight * row.loss.safe_curvature(slope / row.weight),
        }
    }

    /// The values that the slope can take, as far as they are known.
    #[inline(always)]
    pub(crate) fn slope_range(&self) -> (f64, f64) {
        match self {
            Self::Conjugate(elastic) => (elastic.lower, elastic.upper),
            Self::Smooth(row) => row.slope_range(),
        }
    }

    /// `φ(score) + φ*(slope) − slope·score`: this row's share of the duality gap.
    #[inline(always)]
    pub(crate) fn fenchel_gap(&self, score: f64, slope: f64) -> f64 {
        match self {
            Self::Conjugate(elastic) => elastic.fenchel_gap(slope, score),
            Self::Smooth(row) => row.fenchel_gap(score, slope),
        }
    }
}
