//! Everything of a problem but its matrix.

use std::sync::Arc;

use super::custom::builder::Custom;
use super::functions::custom::CustomPenalty;
use super::functions::elastic::Elastic;
use super::functions::row_loss::RowLoss;
use super::functions::term::Term;
use super::loss::Loss;
use crate::formulation::form::Side;

/// One of a problem's three penalties.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Penalty {
    /// ‖x‖₁.
    L1,
    /// ‖x‖²/2.
    L2,
    /// The sum of the groups' norms.
    GroupL2,
}

#[derive(Clone)]
pub(crate) struct Objective {
    pub loss: Loss,
    /// ±1 for two classes, and 0, 1, 2 … for more.
    pub targets: Arc<[f64]>,
    /// The labels, ascending; none in a regression.
    pub classes: Arc<[f64]>,
    pub weights: Option<Arc<[f64]>>,
    /// The l1 and l2 terms and the bounds of a column whose penalty factor is 1.
    pub elastic: Elastic,
    pub custom_penalty: Option<Arc<dyn CustomPenalty>>,
    /// If there is one, it replaces the loss and all penalties.
    pub custom: Option<Arc<Custom>>,
    pub penalty_factors: Option<Arc<[f64]>>,
    /// What each column was divided by, and so its coefficient and bounds multiplied.
    pub scales: Option<Arc<[f64]>>,
    pub group_l2: f64,
    /// A label for each column.
    pub groups: Option<Arc<[usize]>>,
    pub intercept: bool,
    /// Not counting the intercept, which comes after them.
    pub columns: usize,
}

impl Objective {
    pub(crate) fn with_penalty(&self, penalty: Penalty, weight: f64) -> Self {
        let mut objective = self.clone();
        *match penalty {
            Penalty::L1 => &mut objective.elastic.l1,
            Penalty::L2 => &mut objective.elastic.l2,
            Penalty::GroupL2 => &mut objective.group_l2,
        } = weight;
        objective
    }

    #[inline(always)]
    pub(crate) fn scale(&self, column: usize) -> f64 {
        self.scales.as_ref().map_or(1.0, |scales| scales[column])
    }

    /// Whether every coordinate of the primal has the same term.
    pub(crate) fn has_one_term(&self) -> bool {
        self.penalty_factors.is_none()
            && self.scales.is_none()
            && !self.intercept
            && self.custom.is_none()
    }

    #[inline(always)]
    pub(crate) fn weight(&self, row: usize) -> f64 {
        self.weights.as_ref().map_or(1.0, |weights| weights[row])
    }

    #[inline(always)]
    pub(crate) fn loss_of(&self, row: usize) -> RowLoss<'_> {
        self.loss.of_row(self.targets[row], self.weight(row))
    }

    #[inline(always)]
    pub(crate) fn penalty_of(&self, column: usize) -> Term<'_> {
        if column == self.columns {
            return Term::Elastic(Elastic::ZERO);
        }
        let factor = self.factor(column);
        match &self.custom_penalty {
            Some(penalty) if factor > 0.0 => Term::Custom { penalty: penalty.as_ref(), factor },
            _ => Term::Elastic(Elastic {
                l1: factor * self.elastic.l1,
                l2: factor * self.elastic.l2,
                lower: self.scale(column) * self.elastic.lower,
                upper: self.scale(column) * self.elastic.upper,
                ..self.elastic
            }),
        }
    }

    /// A correlation that the column's term is sure to hold at 0. Much cheaper to ask than the term itself.
    #[inline(always)]
    pub(crate) fn l1_of(&self, column: usize) -> f64 {
        self.factor(column) * self.elastic.l1
    }

    /// The column's penalty factor; 0 for the intercept.
    #[inline(always)]
    pub(crate) fn factor(&self, column: usize) -> f64 {
        match &self.penalty_factors {
            _ if column == self.columns => 0.0,
            Some(factors) => factors[column],
            None => 1.0,
        }
    }

    /// The weight of the norm of the group that holds `column`.
    #[inline(always)]
    pub(crate) fn group_weight(&self, column: usize) -> f64 {
        if column == self.columns { 0.0 } else { self.group_l2 }
    }

    /// Whether the dual is feasible only with this column's correlation 0, or of one sign.
    pub(crate) fn is_unpenalised(&self, column: usize) -> bool {
        let (lower, upper) = self.penalty_of(column).conjugate_domain();
        self.group_weight(column) == 0.0 && (lower == 0.0 || upper == 0.0)
    }

    /// The unpenalised columns, the intercept included.
    pub(crate) fn unpenalised_columns(&self) -> Vec<u32> {
        let all_alike = self.penalty_factors.is_none() && !self.is_unpenalised(0);
        let first = if all_alike { self.columns } else { 0 };
        let columns = first..self.columns + usize::from(self.intercept);
        columns.filter(|&column| self.is_unpenalised(column)).map(|column| column as u32).collect()
    }

    /// Whether a penalty or two bounds are there to give a feasible dual point.
    pub(crate) fn has_gap(&self) -> bool {
        let has_terms = self.elastic != Elastic::ZERO || self.custom_penalty.is_some();
        self.group_l2 > 0.0 || has_terms && (0..self.columns).any(|i| !self.is_unpenalised(i))
    }

    pub(crate) fn is_built_in(&self) -> bool {
        self.custom.is_none()
            && self.custom_penalty.is_none()
            && !matches!(self.loss, Loss::Custom(_))
    }

    /// Whether every column, the intercept aside, has an l2 term.
    pub(crate) fn is_strongly_convex(&self) -> bool {
        self.elastic.l2 > 0.0 && self.penalty_factors.iter().all(|factors| !factors.contains(&0.0))
    }

    pub(crate) fn needs_smoothing(&self, side: Side) -> bool {
        match (side, &self.custom) {
            (Side::Dual, _) => self.intercept || !self.is_strongly_convex(),
            (Side::Primal, None) => !self.loss.is_smooth(),
            (Side::Primal, Some(custom)) => custom.has_constraints(),
        }
    }

    pub(crate) fn total_weight(&self) -> f64 {
        self.weights.as_ref().map_or(self.targets.len() as f64, |weights| weights.iter().sum())
    }
}
