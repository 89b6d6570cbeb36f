//! The functions φ and ψ of the standard form φ(M·p) + Σ_i ψ_i(p_i).

use std::sync::Arc;

use crate::problem::custom::objective::CustomObjective;
use crate::problem::datafit::row_loss::RowLoss;
use crate::problem::datafit::row_wise::RowWise;
use crate::problem::penalty::table::PenaltyTable;
use crate::problem::penalty::term::Term;

/// φ, the function of M·p.
#[derive(Clone)]
pub(crate) enum RowFunctions {
    Losses(RowWise),
    /// A datafit that is not separable over the rows, and so has no φ_j.
    Coupled,
    ConjugatePenalties(PenaltyTable),
    Custom(Arc<CustomObjective>),
}

/// ψ, the function of p.
#[derive(Clone)]
pub(crate) enum CoordinateFunctions {
    Penalties(PenaltyTable),
    ConjugateLosses(RowWise),
    Custom(Arc<CustomObjective>),
}

impl RowFunctions {
    /// The unsmoothed φ_j, which may have kinks.
    #[inline(always)]
    pub(crate) fn get(&self, row: usize) -> RowLoss<'_> {
        match self {
            Self::Losses(losses) => losses.row(row),
            Self::ConjugatePenalties(penalties) => RowLoss::Conjugate(penalties.elastic(row)),
            Self::Custom(custom) => RowLoss::Conjugate(custom.rows[row].conjugate()),
            Self::Coupled => unreachable!("a coupled datafit is only ever run as its Newton model"),
        }
    }

    /// Whether some φ_j has a kink, so that a gradient method needs it smoothed.
    pub(crate) fn need_smoothing(&self) -> bool {
        match self {
            Self::Losses(losses) => !losses.loss.is_smooth(),
            Self::Coupled => false,
            Self::ConjugatePenalties(penalties) => {
                penalties.intercept || !penalties.are_strongly_convex()
            }
            Self::Custom(custom) => custom.has_constraints(),
        }
    }

    /// Whether φ is the problem's datafit, and has no kink.
    pub(crate) fn are_smooth_datafit(&self) -> bool {
        matches!(self, Self::Losses(_) | Self::Coupled) && !self.need_smoothing()
    }
}

impl CoordinateFunctions {
    #[inline(always)]
    pub(crate) fn get(&self, coordinate: usize) -> Term<'_> {
        match self {
            Self::Penalties(penalties) => penalties.term(coordinate),
            Self::Custom(custom) => Term::Elastic(custom.terms[coordinate]),
            // α ↦ φ*(−α).
            Self::ConjugateLosses(losses) => match losses.row(coordinate) {
                RowLoss::Conjugate(elastic) => Term::Elastic(elastic.mirrored()),
                RowLoss::Smooth(row) => Term::Conjugate(row),
            },
        }
    }

    /// The table, if the coordinates are the penalised coefficients.
    pub(crate) fn penalties(&self) -> Option<&PenaltyTable> {
        if let Self::Penalties(penalties) = self { Some(penalties) } else { None }
    }
}
