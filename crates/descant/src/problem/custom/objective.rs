//! A custom problem as the solver keeps it.

use std::ops::Range;
use std::sync::Arc;

use super::certifier::Certifier;
use super::parts::{ConvexSet, Row};
use crate::linalg::blocks::Blocks;
use crate::problem::elastic::Elastic;

/// What replaces the loss, the penalties and the certificate of an objective.
pub(crate) struct CustomObjective {
    pub rows: Vec<Row>,
    pub terms: Vec<Elastic>,
    /// The constrained blocks, ascending and disjoint.
    pub sets: Vec<(Range<usize>, Arc<dyn ConvexSet>)>,
    pub certifier: Box<dyn Certifier>,
}

impl CustomObjective {
    /// The sets' blocks, and a block of one for every other coordinate; `None` if there are no
    /// sets.
    pub(crate) fn blocks(&self) -> Option<Blocks> {
        let (mut blocks, mut end) = (Blocks::from_lengths([]), 0);
        for (block, _) in &self.sets {
            (end..block.start).for_each(|_| blocks.push(1));
            blocks.push(block.len());
            end = block.end;
        }
        (end..self.terms.len()).for_each(|_| blocks.push(1));
        (!self.sets.is_empty()).then_some(blocks)
    }

    /// The set whose block begins at this coordinate.
    pub(crate) fn set_at(&self, first: usize) -> Option<&dyn ConvexSet> {
        let place = self.sets.binary_search_by_key(&first, |(block, _)| block.start).ok()?;
        Some(&*self.sets[place].1)
    }

    pub(crate) fn has_constraints(&self) -> bool {
        self.rows.iter().any(|row| row.conjugate().has_rough_conjugate())
    }
}
