//! Full passes that give one result for each column. Each gives the same bits on any number of threads.

use std::ops::Range;

use super::column::{Column, Number};
use super::matrix::Matrix;
use crate::parallel::ranges::{balanced_ranges, prefix_sums};
use crate::parallel::team::Team;
use crate::tuning::values::tuning;

/// Chunks of columns per thread, whose nonzeros are counted to balance a pass.
const BALANCED_PIECES: usize = 32;

impl<V: Number> Matrix<V> {
    /// The products of these columns with `y`.
    pub(crate) fn products(&self, columns: &[u32], y: &[f64], team: &dyn Team) -> Vec<f64> {
        team.tabulate_ranges(self.balanced(columns, team), |k| {
            self.column(columns[k] as usize).accurate_dot(y)
        })
    }

    /// Records the work of a pass over `columns`, and splits their positions into one range per
    /// thread, with about equal work in each.
    pub(super) fn balanced(&self, columns: &[u32], team: &dyn Team) -> Vec<Range<usize>> {
        let step = columns.len().div_ceil(BALANCED_PIECES * team.size()).max(1);
        let lengths = self.chunk_sizes(columns, step, team);
        team.count(lengths.iter().sum());
        let totals =
            prefix_sums(lengths.iter().map(|len| len + step * tuning().update_work as usize / 2));
        let ranges = balanced_ranges(&totals, team.members_for(totals[lengths.len()]));
        ranges
            .into_iter()
            .map(|range| columns.len().min(range.start * step)..columns.len().min(range.end * step))
            .collect()
    }

    /// The number of nonzeros in each chunk of `step` consecutive items of `columns`.
    pub(super) fn chunk_sizes(&self, columns: &[u32], step: usize, team: &dyn Team) -> Vec<usize> {
        let chunk = |k: usize| &columns[k * step..columns.len().min((k + 1) * step)];
        let shares = team.shares(columns.len().div_ceil(step), columns.len() * tuning().item_work);
        team.tabulate_ranges(shares, |k| self.nonzeros_in(chunk(k)))
    }

    /// Computes `job(index, column)` for each column, in parallel.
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
