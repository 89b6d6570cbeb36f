//! A subproblem as the paper's synchronous workers divide it: each owns a range of rows.

use std::ops::Range;

use super::subproblem::Subproblem;
use crate::linalg::cache::prefetch;
use crate::linalg::column::Column;
use crate::parallel::team::Team;

pub(crate) struct RowPartition {
    pub(super) ranges: Vec<Range<usize>>,
    /// For each coordinate, where each owner's part of its column ends. Empty where a part is found
    /// at once: one owner has all rows, or the column has.
    ends: Vec<u32>,
}

impl RowPartition {
    pub(crate) fn new(subproblem: &Subproblem, owners: usize, team: &dyn Team) -> Self {
        let ranges = subproblem.matrix.row_ranges(owners);
        let is_searched = owners > 1 && !subproblem.matrix.is_dense();
        let end = |place: usize| {
            let (rows, end) =
                (subproblem.column(place / owners).rows(), ranges[place % owners].end);
            rows.partition_point(|&row| (row as usize) < end) as u32
        };
        let ends = team.tabulate(usize::from(is_searched) * owners * subproblem.len(), end);
        Self { ranges, ends }
    }

    /// An owner's part of a coordinate's column.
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
