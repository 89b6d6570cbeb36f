//! The matrices of a problem's linear term, in the user's columns.

use std::borrow::Cow;
use std::sync::Arc;

use super::constraints::{Constraints, StatedConstraints, checked_rows};
use super::rows::Rows;
use crate::error::{Result, require};
use crate::linalg::design::SparseMatrix;

/// Differences of a higher order are all rounding error: their coefficients reach 2 to the order.
const MAX_ORDER: usize = 10;

/// What the builder was given, unchecked.
#[derive(Clone, Default)]
pub(crate) struct StatedLinearTerm {
    pub constraints: StatedConstraints,
    pub fused_order: Option<usize>,
    pub fused_matrix: Option<Arc<SparseMatrix>>,
}

/// The constraints, and the matrix D of the fused penalty. They apply to each output's coefficients.
/// Clones share the rows.
#[derive(Clone)]
pub(crate) struct LinearTerm {
    pub constraints: Option<Arc<Constraints>>,
    differences: Differences,
}

#[derive(Clone)]
enum Differences {
    /// The differences of this order among this many columns. Most problems never need them written out.
    Chain {
        order: usize,
        columns: usize,
    },
    Given(Arc<Rows>),
}

impl StatedLinearTerm {
    /// The checked term for data of this many columns.
    pub(crate) fn checked(&self, columns: usize) -> Result<LinearTerm> {
        let differences = match (&self.fused_matrix, self.fused_order) {
            (Some(matrix), order) => {
                require!(
                    order.is_none(),
                    InvalidProblem,
                    "a fused matrix replaces the differences of a fused order; set one or the other"
                );
                Differences::Given(Arc::new(checked_rows(matrix, columns, "fused")?))
            }
            (None, order) => {
                let order = order.unwrap_or(1);
                require!(
                    (1..=MAX_ORDER).contains(&order),
                    InvalidProblem,
                    "the fused order is {order}, but must be 1 to {MAX_ORDER}"
                );
                Differences::Chain { order, columns }
            }
        };
        Ok(LinearTerm {
            constraints: self.constraints.checked(columns)?.map(Arc::new),
            differences,
        })
    }
}

impl LinearTerm {
    /// No constraints, and the differences of neighbours.
    pub(crate) fn new(columns: usize) -> Self {
        Self { constraints: None, differences: Differences::Chain { order: 1, columns } }
    }

    /// The fused penalty's matrix D.
    pub(crate) fn differences(&self) -> Cow<'_, Rows> {
        let (order, columns) = match &self.differences {
            Differences::Given(rows) => return Cow::Borrowed(rows),
            &Differences::Chain { order, columns } => (order, columns),
        };
        // The binomial coefficients, with alternating signs.
        let mut stencil = vec![1.0];
        for _ in 0..order {
            let pairs = [0.0].iter().chain(&stencil).zip(stencil.iter().chain(&[0.0]));
            stencil = pairs.map(|(later, earlier)| later - earlier).collect();
        }
        let mut rows = Rows::default();
        for first in 0..columns.saturating_sub(order) as u32 {
            rows.push((first..).zip(stencil.iter().copied()));
        }
        Cow::Owned(rows)
    }

    /// The term on these ascending columns alone, with the other coefficients at 0. D is left out
    /// unless `is_fused`.
    pub(crate) fn of_columns(&self, columns: &[u32], is_fused: bool) -> Self {
        let place = |column: u32| columns.binary_search(&column).ok().map(|place| place as u32);
        let constraints = self.constraints.as_deref().map(|all| {
            let mut constraints = all.clone();
            constraints.matrix = all.matrix.renumbered(place);
            Arc::new(constraints)
        });
        let differences =
            if is_fused { self.differences().renumbered(place) } else { Rows::default() };
        Self { constraints, differences: Differences::Given(Arc::new(differences)) }
    }
}
