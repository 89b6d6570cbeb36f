//! Full passes over a matrix. Each gives the same bits on any number of threads.

use std::ops::Range;

use super::column::{Column, Number};
use super::matrix::Matrix;
use crate::parallel::pages;
use crate::parallel::ranges::{balanced_ranges, even_ranges, pieces, running_totals, share};
use crate::parallel::team::Team;
use crate::tuning::values::tuning;

/// Entries in a sample: it balances two ranges of rows to 2%, and costs microseconds.
const SAMPLE: usize = 2048;

/// Columns are weighed in this many pieces for each member.
const BALANCED_PIECES: usize = 32;
/// A group of columns gets a sum of its own if it has this many nonzeros for each row.
const GROUP_NONZEROS_PER_ROW: usize = 12;
const MOST_GROUPS: usize = 32;
/// How many columns ahead a member that reads only a part of each sends for it.
const PARTS_AHEAD: usize = 4;

impl<V: Number> Matrix<V> {
    /// A·x.
    pub(crate) fn times(&self, x: &[f64], team: &dyn Team) -> Vec<f64> {
        let (support, mut product) =
            (team.filter(x.len(), move |i| x[i] != 0.0), pages::zeros(self.height()));
        self.add_columns(&support, &|k| x[support[k] as usize], &mut product, team);
        product
    }

    /// Adds `factor(k)` times column `columns[k]` to `sums`, for every k.
    ///
    /// A member that owns rows has to visit every column. So where rows are few, the columns are
    /// first cut into groups, whatever the number of members, and each group is summed by itself.
    pub(crate) fn add_columns(
        &self,
        columns: &[u32],
        factor: &(dyn Fn(usize) -> f64 + Sync),
        sums: &mut [f64],
        team: &dyn Team,
    ) {
        let (nonzeros, height) = (self.count_in(columns, team), self.height());
        let groups = if self.is_dense() {
            1
        } else {
            (nonzeros / (GROUP_NONZEROS_PER_ROW * height).max(tuning().wake_work))
                .clamp(1, MOST_GROUPS)
        };
        let members = team.begin_pass(nonzeros);
        let ranges = self.row_ranges((members / groups).max(1));
        let mut spare = pages::zeros((groups - 1) * height);
        let vectors = [&mut *sums].into_iter().chain(spare.chunks_mut(height.max(1)));
        let mut tasks = Vec::new();
        for (group, vector) in vectors.enumerate() {
            tasks.extend(
                pieces(vector, ranges.iter().map(Range::len))
                    .zip(&ranges)
                    .map(|(cells, rows)| (group, cells, rows)),
            );
        }
        let shares = even_ranges(tasks.len(), members.min(tasks.len()));
        team.update_ranges(&mut tasks, &shares, &|tasks, _| {
            for (group, cells, rows) in tasks {
                let (own, (cells, _)) =
                    (share(columns.len(), groups, *group), cells.as_chunks_mut::<1>());
                self.for_parts(&columns[own.clone()], rows, |k, part| {
                    part.add_to(cells, [factor(own.start + k)])
                });
            }
        });
        if groups > 1 {
            team.update_ranges(sums, &team.shares(height, groups * height / 2), &|sums, rows| {
                for other in spare.chunks(height) {
                    sums.iter_mut().zip(&other[rows.clone()]).for_each(|(sum, part)| *sum += part);
                }
            });
        }
    }

    /// Calls `visit(k, part, cells)` with each member's rows of `columns[k]` and of the cells.
    pub(crate) fn visit_by_rows<C: Send>(
        &self,
        columns: &[u32],
        cells: &mut [C],
        team: &dyn Team,
        visit: impl Fn(usize, Column<V>, &mut [C]) + Sync,
    ) {
        let ranges = self.row_ranges(team.begin_pass(self.count_in(columns, team)));
        team.update_ranges(cells, &ranges, &|cells, rows| {
            self.for_parts(columns, &rows, |k, part| visit(k, part, cells))
        });
    }

    #[inline(always)]
    fn for_parts(
        &self,
        columns: &[u32],
        rows: &Range<usize>,
        mut visit: impl FnMut(usize, Column<V>),
    ) {
        for (k, &index) in columns.iter().enumerate() {
            columns.get(k + 2 * PARTS_AHEAD).inspect(|&&later| self.prefetch_start(later as usize));
            columns
                .get(k + PARTS_AHEAD)
                .inspect(|&&later| self.column(later as usize).prefetch_near(rows.start));
            visit(k, self.column(index as usize).within(rows));
        }
    }

    /// As [`nonzeros_in`](Self::nonzeros_in), on all members.
    fn count_in(&self, columns: &[u32], team: &dyn Team) -> usize {
        team.map_chunks(columns.len(), |chunk| self.nonzeros_in(&columns[chunk])).into_iter().sum()
    }

    /// The most entries in any row.
    pub(crate) fn largest_degree(&self) -> usize {
        let mut degrees = vec![0; self.height()];
        self.columns()
            .for_each(|column| column.rows().iter().for_each(|&row| degrees[row as usize] += 1));
        degrees.into_iter().max().unwrap_or(0)
    }

    /// The columns that `wanted` accepts, and their products with `y`.
    pub(crate) fn correlate(
        &self,
        y: &[f64],
        wanted: impl Fn(usize) -> bool + Sync,
        team: &dyn Team,
    ) -> (Vec<u32>, Vec<f64>) {
        let listed = team.filter(self.width(), wanted);
        let products = self.products(&listed, y, team);
        (listed, products)
    }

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
        let totals = running_totals(
            lengths.iter().map(|len| len + step * tuning().update_work as usize / 2),
        );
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

    /// Cuts the rows into `parts` ranges with about as many nonzeros each.
    pub(crate) fn row_ranges(&self, parts: usize) -> Vec<Range<usize>> {
        if parts == 1 || self.storage.nonzeros() == 0 || self.is_dense() {
            return even_ranges(self.height(), parts);
        }
        let places = self.storage.sampled_places(SAMPLE);
        let mut sample: Vec<usize> = places.map(|place| self.storage.row_at(place)).collect();
        sample.sort_unstable();
        let cut = |part: usize| match part {
            0 => 0,
            _ if part == parts => self.height(),
            _ => sample[SAMPLE * part / parts],
        };
        (0..parts).map(|part| cut(part)..cut(part + 1)).collect()
    }
}
