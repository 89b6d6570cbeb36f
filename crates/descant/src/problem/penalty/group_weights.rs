//! The factors on the groups' norms.

use std::sync::Arc;

use super::table::PenaltyTable;
use crate::error::{Result, require};
use crate::linalg::blocks::Blocks;

/// The factor on each group's norm in the [group penalty](crate::ProblemBuilder::group_l2).
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum GroupWeights {
    /// The square root of the group's number of columns, as in Yuan and Lin (2006).
    SqrtSize,
    /// One for each group, in the order of their labels. A weight of 0 leaves a group's norm free.
    Given(Vec<f64>),
}

impl GroupWeights {
    /// The weight of each column's group.
    pub(crate) fn of_columns(&self, penalties: &PenaltyTable) -> Result<Arc<[f64]>> {
        require!(
            penalties.groups.is_some() || penalties.outputs > 1,
            InvalidProblem,
            "group weights need groups"
        );
        let labels = penalties.groups.clone().unwrap_or_else(|| (0..penalties.columns).collect());
        let (columns, groups) = Blocks::from_labels(&labels);
        let weights = match self {
            Self::SqrtSize => &groups.iter().map(|group| (group.len() as f64).sqrt()).collect(),
            Self::Given(weights) => weights,
        };
        let (found, count) = (weights.len(), groups.len());
        require!(found == count, InvalidProblem, "there are {found} weights for {count} groups");
        require!(weights.iter().any(|&w| w != 0.0), InvalidProblem, "every group's weight is 0");
        let mut of_column = vec![0.0; labels.len()];
        for (group, &weight) in groups.iter().zip(weights) {
            columns[group].iter().for_each(|&column| of_column[column as usize] = weight);
        }
        Ok(of_column.into())
    }
}
