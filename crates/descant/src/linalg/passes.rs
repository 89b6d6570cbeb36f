//! Full passes that give one result for each column. Each gives the same bits on any number of threads.

use std::ops::Range;

use super::column::{Column, Number};
use super::matrix::Matrix;
use crate::parallel::ranges::{balanced_ranges, prefix_sums};
use crate::parallel::team::Team;
use crate::tuning::values::tuning;

/// Columns are weighed in this many pieces for each member.
const BALANCED_PIECES: usize = 32;

impl<V: Number> Matrix<V> {
    /// The products of these columns with `y`.
    pub(crate) fn products(&self, columns: &[u32], y: &[f64], team: &dyn Team) -> Vec<f64> {
        team.tabulate_ranges(self.balanced(columns, team), |k| {
            self.column(columns[k] as usize).accurate_dot(y)
        })
    }

    /// Begins a pass over these columns: a range of places for each member, with about as much work.
    pub(super) fn balanced(&self, columns: &[u32], team: &dyn Team) -> Vec<Range<usize>> {
        let step = columns.len().div_ceil(BALANCED_PIECES * team.size()).max(1);
        let piece = |k: usize| &columns[k * step..columns.len().min((k + 1) * step)];
        let shares = team.shares(columns.len().div_ceil(step), columns.len() * tuning().item_work);
        let lengths = team.tabulate_ranges(shares, |k| self.nonzeros_in(piece(k)));
        team.count(lengths.iter().sum());
        let totals =
            prefix_sums(lengths.iter().map(|len| len + step * tuning().update_work as usize / 2));
        let ranges = balanced_ranges(&totals, team.members_for(totals[lengths.len()]));
        ranges
            .into_iter()
            .map(|range| columns.len().min(range.start * step)..columns.len().min(range.end * step))
            .collect()
    }

    /// One result for each column.
    pub(crate) fn map_columns<R: Send>(
        &self,
        team: &dyn Team,
        job: impl Fn(usize, Column<V>) -> R + Sync,
    ) -> Vec<R> {
        team.tabulate_ranges(self.column_ranges(team.begin_pass(self.nonzeros())), |index| {
            job(index, self.column(index))
        })
    }
}
