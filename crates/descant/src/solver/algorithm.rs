//! The methods among which the planner chooses: their names, and the problems that each can solve.

use std::fmt;

use crate::formulation::compression::Compression;
use crate::formulation::row_space::RowSpace;
use crate::linalg::design::Design;
use crate::problem::objective::Objective;

/// A method that can do the work of a solve. The solver chooses among them by their estimated
/// costs, unless [`Settings::algorithm`](crate::Settings::algorithm) names one.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Algorithm {
    /// Coordinate descent, in either [`Form`](crate::Form). It applies to every problem.
    CoordinateDescent,
    /// Newton steps by conjugate gradients, for a smooth loss and a convex penalty.
    NewtonCg,
    /// Mehrotra's interior-point method, for one output. Groups need a piecewise quadratic loss. With
    /// constraints or a fused penalty it takes every convex built-in problem.
    InteriorPoint,
    /// Replaces the data of a tall least-squares problem by the factor of its Gram matrix.
    Compression,
    /// Replaces the data of a wide, dense problem with an l2 penalty alone by the factor of AAᵀ.
    RowSpace,
    /// The closed form of ridge regression, after [`Compression`](Self::Compression).
    Cholesky,
}

impl Algorithm {
    /// Every algorithm.
    pub const ALL: &[Self] = &[
        Self::CoordinateDescent,
        Self::NewtonCg,
        Self::InteriorPoint,
        Self::Compression,
        Self::RowSpace,
        Self::Cholesky,
    ];

    /// The name that reports, flags and Python use, such as `newton-cg`.
    pub fn name(self) -> &'static str {
        match self {
            Self::CoordinateDescent => "coordinate-descent",
            Self::NewtonCg => "newton-cg",
            Self::InteriorPoint => "interior-point",
            Self::Compression => "compression",
            Self::RowSpace => "row-space",
            Self::Cholesky => "cholesky",
        }
    }

    /// The algorithm with this [`name`](Self::name).
    pub fn named(name: &str) -> Option<Self> {
        Self::ALL.iter().copied().find(|algorithm| algorithm.name() == name)
    }

    pub(crate) fn applies(self, design: &Design, objective: &Objective) -> bool {
        let Objective { loss, penalties, .. } = objective;
        match self {
            Self::CoordinateDescent => true,
            _ if !objective.is_built_in() || penalties.shape.is_some() => false,
            // Without a linear term, other methods serve the remaining problems better.
            _ if penalties.has_linear_term() => self == Self::InteriorPoint,
            Self::InteriorPoint => {
                (penalties.group_l2 == 0.0 || loss.is_piecewise())
                    && penalties.outputs == 1
                    && !loss.is_coupled()
            }
            Self::NewtonCg => loss.is_smooth(),
            Self::Compression => Compression::applies(design, objective),
            Self::Cholesky => {
                Compression::applies(design, objective) && Compression::has_closed_form(penalties)
            }
            Self::RowSpace => RowSpace::applies(design, objective),
        }
    }

    /// The condition of [`applies`](Self::applies), for messages.
    pub(crate) fn needs(self) -> &'static str {
        match self {
            Self::CoordinateDescent => "nothing",
            Self::NewtonCg => "a smooth built-in loss and a convex built-in penalty",
            Self::InteriorPoint => {
                "a convex built-in problem and, unless it has constraints or a fused penalty, one output, not the cox loss, and with groups a piecewise quadratic loss"
            }
            Self::Compression => {
                "the squared loss, more rows than columns, and a convex penalty on every column"
            }
            Self::Cholesky => {
                "the squared loss of one target, more rows than columns, and an l2 penalty alone"
            }
            Self::RowSpace => {
                "more columns than rows, not standardised, and the same l2 penalty on each and no other"
            }
        }
    }

    /// The distinct algorithms of a list, in the order of their first use.
    pub(crate) fn distinct(used: impl IntoIterator<Item = Self>) -> Vec<Self> {
        let mut distinct = Vec::new();
        for algorithm in used {
            if !distinct.contains(&algorithm) {
                distinct.push(algorithm);
            }
        }
        distinct
    }
}

impl fmt::Display for Algorithm {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name())
    }
}
