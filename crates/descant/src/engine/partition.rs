//! The partition of rows for the paper's lock-step: each worker owns a contiguous range.

use std::ops::Range;

use super::subproblem::Subproblem;
use crate::linalg::cache::prefetch;
use crate::linalg::column::Column;
use crate::parallel::team::Team;

pub(crate) struct RowPartition {
    pub(super) ranges: Vec<Range<usize>>,
    /// At `i·owners + owner`, where that owner's entries of column i end. Empty if no search is
    /// needed: there is one owner, or the matrix is dense.
    ends: Vec<u32>,
}

impl RowPartition {
    pub(crate) fn new(subproblem: &Subproblem, owners: usize, team: &dyn Team) -> Self {
        let ranges = subproblem.matrix.row_ranges(owners);
        let is_searched = owners > 1 && !subproblem.matrix.is_dense();
        let end = |place: usize| {
            let rows = subproblem.column(place / owners).rows();
            let end = ranges[place % owners].end;
            rows.partition_point(|&row| (row as usize) < end) as u32
        };
        let ends = team.tabulate(usize::from(is_searched) * owners * subproblem.len(), end);
        Self { ranges, ends }
    }

    /// The entries of column `i` in the owner's rows.
    #[inline(always)]
    pub(super) fn part<'a>(
        &self,
        subproblem: &'a Subproblem,
        i: usize,
        owner: usize,
    ) -> Column<'a> {
        let (column, rows) = (subproblem.column(i), &self.ranges[owner]);
        match self.ends.get(i * self.ranges.len()..).filter(|ends| !ends.is_empty()) {
            Some(ends) => {
                let start = if owner == 0 { 0 } else { ends[owner - 1] };
                column.part(start as usize..ends[owner] as usize, rows)
            }
            None => column.within(rows),
        }
    }

    /// Starts loading what [`part`](Self::part) reads.
    #[inline(always)]
    pub(super) fn prefetch(&self, i: usize, owner: usize) {
        prefetch(self.ends.as_ptr().wrapping_add(i * self.ranges.len() + owner));
    }
}
