//! The table of penalties: their weights, the linear term, and for each coordinate a factor, bounds
//! and a group.

use std::sync::Arc;

use super::bounds::Bounds;
use super::shape::Shape;
use super::term::{Shaped, Term};
use crate::error::{Result, require};
use crate::linalg::vector::repeat_each;
use crate::problem::elastic::Elastic;
use crate::problem::linear::term::LinearTerm;

/// One of a problem's penalties.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Penalty {
    /// ‖x‖₁.
    L1,
    /// ‖x‖²/2.
    L2,
    /// The sum of the groups' norms.
    GroupL2,
    /// ‖D·x‖₁, for the differences D of the [fused penalty](crate::ProblemBuilder::fused).
    Fused,
}

/// The weights of the penalties at one point of a path.
#[derive(Clone, Copy, PartialEq)]
pub(crate) struct Weights {
    pub l1: f64,
    pub l2: f64,
    pub group_l2: f64,
    pub fused: f64,
    /// The l1 weight of the next point, for which this point's last gradient should also serve.
    pub next_l1: f64,
}

/// A value for each column of the data, stored once if it is the same for all.
#[derive(Clone)]
pub(crate) enum PerColumn<T> {
    Same(T),
    Each(Arc<[T]>),
}

impl<T: Copy> PerColumn<T> {
    #[inline(always)]
    pub(crate) fn get(&self, column: usize) -> T {
        match self {
            Self::Same(entry) => *entry,
            Self::Each(entries) => entries[column],
        }
    }

    pub(crate) fn listed(&self) -> Option<&Arc<[T]>> {
        if let Self::Each(entries) = self { Some(entries) } else { None }
    }

    pub(crate) fn all(&self, holds: impl Fn(T) -> bool) -> bool {
        match self {
            Self::Same(entry) => holds(*entry),
            Self::Each(entries) => entries.iter().copied().all(holds),
        }
    }

    /// The entries of the given columns, in that order.
    fn gathered(&self, columns: impl Iterator<Item = usize>) -> Self {
        match self {
            Self::Same(entry) => Self::Same(*entry),
            Self::Each(entries) => Self::Each(columns.map(|column| entries[column]).collect()),
        }
    }
}

/// The penalties and bounds of all coefficients. Clones share the entries.
#[derive(Clone)]
pub(crate) struct PenaltyTable {
    pub l1: f64,
    pub l2: f64,
    pub group_l2: f64,
    pub fused: f64,
    /// The constraints and the fused penalty's matrix. They keep the user's columns when the table is
    /// reordered or stacked.
    pub linear: LinearTerm,
    /// A concave or custom penalty, which replaces the l1 term.
    pub shape: Option<Arc<dyn Shape>>,
    /// Whether the shape is a user's own. It then has the weight 1, and is the only penalty.
    pub is_custom: bool,
    /// Each multiplies its column's l1 and l2 terms, or its custom penalty.
    pub factors: PerColumn<f64>,
    /// In the user's units.
    pub bounds: PerColumn<Bounds>,
    /// The user's own bounds, if `bounds` also hold at 0 the columns that the loss does not depend on.
    /// A fused penalty does depend on them, so setting one restores these.
    pub stated_bounds: Option<PerColumn<Bounds>>,
    /// What each column is divided by, and so its coefficient and bounds multiplied.
    pub scales: PerColumn<f64>,
    /// Equal labels form a group.
    pub groups: Option<Arc<[usize]>>,
    /// Each multiplies the norm of its column's group, and is the same throughout that group.
    pub group_factors: PerColumn<f64>,
    /// The number of columns, excluding the intercept, which follows them and is never penalised.
    pub columns: usize,
    pub intercept: bool,
    /// The number of scores per row. Each has its own coefficients and intercept. A problem's table
    /// lists each column once; a formulation's table is [`stacked`](Self::stacked).
    pub outputs: usize,
}

impl PenaltyTable {
    /// No penalty and no bounds.
    pub(crate) fn new(columns: usize) -> Self {
        let (factors, scales) = (PerColumn::Same(1.0), PerColumn::Same(1.0));
        let bounds = PerColumn::Same(Bounds::OPEN);
        Self {
            l1: 0.0,
            l2: 0.0,
            group_l2: 0.0,
            fused: 0.0,
            linear: LinearTerm::new(columns),
            shape: None,
            is_custom: false,
            factors,
            bounds,
            stated_bounds: None,
            scales,
            groups: None,
            group_factors: PerColumn::Same(1.0),
            columns,
            intercept: false,
            outputs: 1,
        }
    }

    pub(crate) fn weight(&self, penalty: Penalty) -> f64 {
        match penalty {
            Penalty::L1 => self.l1,
            Penalty::L2 => self.l2,
            Penalty::GroupL2 => self.group_l2,
            Penalty::Fused => self.fused,
        }
    }

    pub(crate) fn weights(&self) -> Weights {
        let Self { l1, l2, group_l2, fused, .. } = *self;
        Weights { l1, l2, group_l2, fused, next_l1: l1 }
    }

    pub(crate) fn with_weights(&self, Weights { l1, l2, group_l2, fused, .. }: Weights) -> Self {
        Self { l1, l2, group_l2, fused, ..self.clone() }
    }

    pub(crate) fn set_weight(&mut self, penalty: Penalty, weight: f64) {
        *match penalty {
            Penalty::L1 => &mut self.l1,
            Penalty::L2 => &mut self.l2,
            Penalty::GroupL2 => &mut self.group_l2,
            Penalty::Fused => &mut self.fused,
        } = weight;
        if let Some(stated) = self.stated_bounds.take_if(|_| self.fused > 0.0) {
            self.bounds = stated;
        }
    }

    /// Replaces each infinite factor by bounds that hold its coefficient at 0. A list of the wrong
    /// length is left for validation to refuse.
    pub(crate) fn hold_infinite_factors(&mut self) -> Result<()> {
        let is_held = |factor: f64| factor == f64::INFINITY;
        let count = self.bounds.listed().map_or(self.columns, |bounds| bounds.len());
        let Some(factors) = (self.factors.listed())
            .filter(|all| all.len() == count && all.iter().any(|&factor| is_held(factor)))
        else {
            return Ok(());
        };
        let mut bounds = Vec::from_iter((0..count).map(|column| self.bounds.get(column)));
        for column in (0..count).filter(|&column| is_held(factors[column])) {
            require!(
                bounds[column].allow_zero(),
                InvalidProblem,
                "the penalty factor of column {} is infinite, but its bounds exclude 0",
                column + 1
            );
            bounds[column] = Bounds::ZERO;
        }
        let finite = factors.iter().map(|&factor| if is_held(factor) { 1.0 } else { factor });
        self.factors = PerColumn::Each(finite.collect());
        self.bounds = PerColumn::Each(bounds.into());
        Ok(())
    }

    /// The table of the given columns, in that order, without groups.
    fn gathered(&self, columns: impl ExactSizeIterator<Item = usize> + Clone) -> Self {
        Self {
            factors: self.factors.gathered(columns.clone()),
            scales: self.scales.gathered(columns.clone()),
            bounds: self.bounds.gathered(columns.clone()),
            stated_bounds: self.stated_bounds.as_ref().map(|all| all.gathered(columns.clone())),
            group_factors: self.group_factors.gathered(columns.clone()),
            groups: None,
            columns: columns.len(),
            ..self.clone()
        }
    }

    /// The table with column `order[i]` at position i.
    pub(crate) fn reordered(&self, order: &[u32]) -> Self {
        let columns = order.iter().map(|&column| column as usize);
        let groups = self.groups.as_ref().map(|all| columns.clone().map(|i| all[i]).collect());
        Self { groups, ..self.gathered(columns) }
    }

    /// The table with each column's entry repeated consecutively, once for each output.
    pub(crate) fn stacked(&self) -> Self {
        let columns = (0..self.columns * self.outputs).map(|i| i / self.outputs);
        let groups = self.groups.as_deref().map(|labels| repeat_each(labels, self.outputs));
        Self { groups, ..self.gathered(columns) }
    }

    /// Reduces a stacked table to that of a single output, without groups.
    pub(crate) fn of_one_output(&self) -> Self {
        Self { outputs: 1, ..self.gathered((0..self.columns).step_by(self.outputs)) }
    }

    /// The number of intercept coordinates, which follow those of the columns.
    pub(crate) fn intercepts(&self) -> usize {
        self.outputs * usize::from(self.intercept)
    }

    #[inline(always)]
    pub(crate) fn term(&self, column: usize) -> Term<'_> {
        let elastic = self.elastic(column);
        let Some(shape) = &self.shape else { return Term::Elastic(elastic) };
        let Elastic { l1, l2, lower, upper, .. } = elastic;
        match if self.is_custom { self.factor(column) } else { l1 } {
            0.0 => Term::Elastic(elastic),
            weight => Term::Shaped(Shaped { shape, weight, l2, lower, upper }),
        }
    }

    /// The column's built-in terms.
    #[inline(always)]
    pub(crate) fn elastic(&self, column: usize) -> Elastic {
        if column >= self.columns {
            return Elastic::ZERO;
        }
        let (factor, scale, bounds) =
            (self.factors.get(column), self.scales.get(column), self.bounds.get(column));
        let (lower, upper) = (scale * bounds.lower, scale * bounds.upper);
        Elastic { linear: 0.0, l1: factor * self.l1, l2: factor * self.l2, lower, upper }
    }

    /// The column's l1 weight, which is much cheaper to compute than its whole term.
    #[inline(always)]
    pub(crate) fn l1_of(&self, column: usize) -> f64 {
        self.factor(column) * self.l1
    }

    #[inline(always)]
    pub(crate) fn factor(&self, column: usize) -> f64 {
        if column >= self.columns { 0.0 } else { self.factors.get(column) }
    }

    /// The weight of the norm of the group that holds `column`.
    #[inline(always)]
    pub(crate) fn group_weight(&self, column: usize) -> f64 {
        if column >= self.columns { 0.0 } else { self.group_l2 * self.group_factors.get(column) }
    }

    fn are_entries_alike(&self) -> bool {
        self.factors.listed().or(self.group_factors.listed()).is_none()
            && self.bounds.listed().is_none()
    }

    /// Whether all coordinates but the intercepts have the same term.
    pub(crate) fn has_common_term(&self) -> bool {
        self.are_entries_alike() && self.scales.listed().is_none()
    }

    /// Whether the penalty is convex, so that a problem can have a duality gap.
    pub(crate) fn is_convex(&self) -> bool {
        self.l1 == 0.0 || self.shape.as_ref().is_none_or(|shape| shape.conjugate().is_some())
    }

    /// Whether there is an l1 or l2 term or a bound.
    pub(crate) fn has_elastic_terms(&self) -> bool {
        self.l1 > 0.0 || self.l2 > 0.0 || !self.is_unbounded()
    }

    pub(crate) fn is_unbounded(&self) -> bool {
        self.bounds.all(|bounds| bounds == Bounds::OPEN)
    }

    /// Whether every column has an l2 term, and there is no other penalty or bound.
    pub(crate) fn is_ridge(&self) -> bool {
        self.l1 + self.group_l2 == 0.0
            && self.are_strongly_convex()
            && self.is_unbounded()
            && !self.has_linear_term()
    }

    /// Whether there are constraints or a fused penalty.
    pub(crate) fn has_linear_term(&self) -> bool {
        self.fused > 0.0 || self.linear.constraints.is_some()
    }

    /// The bounds of each coefficient in the user's units, within the domain of any custom penalty.
    pub(crate) fn domains(&self) -> Vec<Bounds> {
        let domain = |column: usize| match self.is_custom {
            true => {
                let ((lower, upper), scale) = (self.term(column).domain(), self.scales.get(column));
                Bounds { lower: lower / scale, upper: upper / scale }
            }
            false => self.bounds.get(column),
        };
        (0..self.columns).map(domain).collect()
    }

    /// Whether the dual is feasible only with this column's correlation 0, or of one sign.
    fn is_unpenalised(&self, column: usize) -> bool {
        let (lower, upper) = self.term(column).conjugate_domain();
        self.group_weight(column) == 0.0 && (lower == 0.0 || upper == 0.0)
    }

    /// The unpenalised columns, the intercept included.
    pub(crate) fn unpenalised_columns(&self) -> Vec<u32> {
        let first =
            if self.are_entries_alike() && !self.is_unpenalised(0) { self.columns } else { 0 };
        let columns = first..self.columns + self.intercepts();
        columns.filter(|&column| self.is_unpenalised(column)).map(|column| column as u32).collect()
    }

    /// Whether the problem has a duality gap, which needs a penalty or two-sided bounds on some
    /// column.
    pub(crate) fn give_gap(&self) -> bool {
        let has_terms = self.has_elastic_terms() || self.is_custom;
        self.group_l2 > 0.0 || has_terms && (0..self.columns).any(|i| !self.is_unpenalised(i))
    }

    /// Whether every column, the intercept aside, has an l2 term and no concave one.
    pub(crate) fn are_strongly_convex(&self) -> bool {
        self.l2 > 0.0 && self.is_convex() && self.factors.all(|factor| factor > 0.0)
    }
}
