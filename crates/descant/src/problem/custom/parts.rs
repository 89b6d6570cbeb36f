//! The functions that a custom problem is made of.

use crate::problem::elastic::Elastic;

/// The function of one entry s of M·p.
///
/// A constraint is enforced by the method of multipliers, so intermediate points violate it
/// slightly, and its slope is its multiplier. The initial penalty suits multipliers and limits of
/// about 1.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Row {
    /// (s − target)²/2.
    Squared(f64),
    /// The constraint s ≤ limit.
    AtMost(f64),
    /// The constraint s ≥ limit.
    AtLeast(f64),
}

impl Row {
    #[inline(always)]
    pub(crate) fn conjugate(self) -> Elastic {
        match self {
            Self::Squared(linear) => Elastic { linear, l2: 1.0, ..Elastic::ZERO },
            Self::AtMost(linear) => Elastic { linear, lower: 0.0, ..Elastic::ZERO },
            Self::AtLeast(linear) => Elastic { linear, upper: 0.0, ..Elastic::ZERO },
        }
    }
}

/// The function of one coordinate p: `cost·p + kink·|p|`, within bounds.
#[derive(Clone, Copy, Debug, PartialEq)]
#[must_use]
pub struct Coordinate(pub(crate) Elastic);

impl Coordinate {
    /// The zero function, with no bounds.
    pub const FREE: Self = Self(Elastic::ZERO);

    /// Sets the coefficient of p.
    pub fn cost(self, linear: f64) -> Self {
        Self(Elastic { linear, ..self.0 })
    }

    /// Sets the coefficient of |p|, which must not be negative.
    pub fn kink(self, l1: f64) -> Self {
        Self(Elastic { l1, ..self.0 })
    }

    /// Sets the bounds, which may be infinite.
    pub fn within(self, lower: f64, upper: f64) -> Self {
        Self(Elastic { lower, upper, ..self.0 })
    }
}

/// A closed convex set that is not empty. Several threads may project onto it at once.
pub trait ConvexSet: Send + Sync {
    /// Replaces `point` by the point of the set nearest to it in the Euclidean norm.
    fn project(&self, point: &mut [f64]);
}
