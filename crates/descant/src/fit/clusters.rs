//! The groups of rows that a robust variance or a bootstrap treats as independent.

use crate::error::{Result, require};
use crate::linalg::blocks::Blocks;
use crate::problem::objective::Objective;
use crate::problem::range::check_count;

/// The rows that have weight, cluster by cluster.
pub(super) struct Clusters {
    rows: Vec<u32>,
    ranges: Blocks,
}

impl Clusters {
    pub(super) fn new(labels: &[usize], Objective { observed, .. }: &Objective) -> Result<Self> {
        check_count(labels.len(), "cluster labels", observed.len(), "row")?;
        let counted = Vec::from_iter(observed.counted_rows());
        let (order, ranges) =
            Blocks::from_labels(&Vec::from_iter(counted.iter().map(|&row| labels[row])));
        require!(
            ranges.len() > 1,
            InvalidProblem,
            "there is only one row or cluster, and two are needed"
        );
        Ok(Self { rows: order.iter().map(|&k| counted[k as usize] as u32).collect(), ranges })
    }

    pub(super) fn len(&self) -> usize {
        self.ranges.len()
    }

    pub(super) fn rows(&self, cluster: usize) -> impl Iterator<Item = usize> {
        self.rows[self.ranges.get(cluster)].iter().map(|&row| row as usize)
    }
}
