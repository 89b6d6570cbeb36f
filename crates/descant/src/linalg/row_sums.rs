//! Passes that read a matrix by columns and write a vector over its rows, such as A·x.
//!
//! Each row has one writer, which adds its terms in column order, so the result does not depend on
//! the thread count. If columns are long, each thread finds its own rows in every column by binary
//! search. If they are short, the searches would dominate, so the entries are routed instead: each
//! thread reads a range of columns and buffers each entry for the thread that owns its row.

use std::ops::Range;

use super::cache::NUMBERS_PER_LINE;
use super::column::{Column, Number};
use super::matrix::Matrix;
use crate::parallel::ranges::{balanced_ranges, even_ranges, pieces, prefix_sums};
use crate::parallel::team::Team;
use crate::tuning::values::tuning;

/// A group of columns gets its own partial sum if it has this many nonzeros per row.
const GROUP_NONZEROS_PER_ROW: usize = 12;
const MAX_GROUPS: usize = 32;
/// The most chunks of columns whose nonzeros are counted for load balancing.
const MAX_CHUNKS: usize = 1 << 14;
/// The prefetch distance, in columns.
const LOOKAHEAD: usize = 4;
/// A binary search of a column costs about as much as routing this many entries.
const SEARCH_ENTRIES: usize = 12;
/// The entries that a thread routes in one round, few enough to stay in its cache.
const ROUTED_PER_ROUND: usize = 1 << 15;

/// An entry on its way to the owner of its row.
#[derive(Clone, Copy)]
struct RoutedEntry {
    row: u32,
    /// The position of the entry's column in the list of columns.
    place: u32,
    value: f64,
}

/// A list of columns, cut into chunks whose nonzeros are known.
struct ChunkedColumns<'a> {
    columns: &'a [u32],
    chunk: usize,
    /// The running totals of the chunks' nonzeros.
    totals: Vec<usize>,
}

impl ChunkedColumns<'_> {
    fn nonzeros(&self) -> usize {
        self.totals[self.totals.len() - 1]
    }

    /// The positions in `columns` that a range of chunks covers.
    fn places(&self, chunks: &Range<usize>) -> Range<usize> {
        let place = |chunk: usize| self.columns.len().min(chunk * self.chunk);
        place(chunks.start)..place(chunks.end)
    }
}

/// Whether, with `owners` threads splitting the rows, routing is cheaper than binary search.
fn prefers_routing(nonzeros: usize, columns: usize, owners: usize) -> bool {
    owners > 2 && nonzeros < SEARCH_ENTRIES * owners * columns
}

fn add_term(sum: &mut f64, _place: usize, term: f64) {
    *sum += term;
}

fn greatest_common_divisor(a: usize, b: usize) -> usize {
    if b == 0 { a } else { greatest_common_divisor(b, a % b) }
}

impl<V: Number> Matrix<V> {
    /// A·x.
    pub(crate) fn matvec(&self, x: &[f64], team: &dyn Team) -> Vec<f64> {
        let support = team.filter(x.len(), move |i| x[i] != 0.0);
        let mut product = team.zeros(self.height());
        self.add_columns(&support, &|k| x[support[k] as usize], &mut product, team);
        product
    }

    /// Adds `factor(k)` times column `columns[k]` to `sums`, for every k.
    ///
    /// If there are few rows, the columns are split into groups, independently of the thread count,
    /// and each group is summed separately. Threads then need not split each column.
    pub(crate) fn add_columns(
        &self,
        columns: &[u32],
        factor: &(dyn Fn(usize) -> f64 + Sync),
        sums: &mut [f64],
        team: &dyn Team,
    ) {
        let (chunked, height) = (self.chunk_columns(columns, team), self.height());
        let affordable =
            chunked.nonzeros() / (GROUP_NONZEROS_PER_ROW * height).max(tuning().wake_work);
        let count = if self.is_dense() { 1 } else { 1 << affordable.clamp(1, MAX_GROUPS).ilog2() };
        let groups = balanced_ranges(&chunked.totals, count);
        let members = team.begin_pass(chunked.nonzeros());
        let owners = members / greatest_common_divisor(members, count);
        let mut partial_sums = team.zeros((count - 1) * height);
        let vectors =
            [&mut *sums].into_iter().chain(partial_sums.chunks_mut(height.max(1))).zip(groups);
        if prefers_routing(chunked.nonzeros(), columns.len(), owners) && !self.is_dense() {
            for (vector, group) in vectors {
                self.route(&chunked, group, factor, vector, team, add_term);
            }
        } else {
            let (ranges, mut tasks) = (self.row_ranges(owners), Vec::new());
            for (vector, group) in vectors {
                let parts = pieces(vector, ranges.iter().map(Range::len)).zip(&ranges);
                tasks.extend(parts.map(|(cells, rows)| (chunked.places(&group), cells, rows)));
            }
            let shares = even_ranges(tasks.len(), members.min(tasks.len()));
            team.update_ranges(&mut tasks, &shares, &|tasks, _| {
                for (places, cells, rows) in tasks {
                    let (cells, _) = cells.as_chunks_mut::<1>();
                    self.for_parts(&columns[places.clone()], rows, |k, part| {
                        part.add_to(cells, [factor(places.start + k)]);
                    });
                }
            });
        }
        if count > 1 {
            team.update_ranges(sums, &team.shares(height, count * height / 2), &|sums, rows| {
                for other in partial_sums.chunks(height) {
                    sums.iter_mut().zip(&other[rows.clone()]).for_each(|(sum, part)| *sum += part);
                }
            });
        }
    }

    /// Calls `add(cells[j], k, A_jk)` for each entry of each column `columns[k]`.
    pub(crate) fn fold_rows<C: Send>(
        &self,
        columns: &[u32],
        cells: &mut [C],
        team: &dyn Team,
        add: impl Fn(&mut C, usize, f64) + Sync,
    ) {
        let chunked = self.chunk_columns(columns, team);
        let members = team.begin_pass(chunked.nonzeros());
        if prefers_routing(chunked.nonzeros(), columns.len(), members) && !self.is_dense() {
            return self.route(&chunked, 0..chunked.totals.len() - 1, &|_| 1.0, cells, team, add);
        }
        team.update_ranges(cells, &self.row_ranges(members), &|cells, rows| {
            self.for_parts(columns, &rows, |k, part| part.update(cells, |cell, a| add(cell, k, a)));
        });
    }

    /// Whether routing is cheaper than binary search for the whole matrix, with `owners` threads.
    pub(super) fn has_short_columns(&self, owners: usize) -> bool {
        !self.is_dense() && prefers_routing(self.nonzeros(), self.width(), owners)
    }

    /// Adds A·x to `sums` by routing entries. Each row's terms are added in column order.
    pub(super) fn add_by_routing(
        &self,
        x: &(dyn Fn(usize) -> f64 + Sync),
        sums: &mut [f64],
        team: &dyn Team,
    ) {
        let all = team.tabulate(self.width(), |i| i as u32);
        let chunked = self.chunk_columns(&all, team);
        self.route(&chunked, 0..chunked.totals.len() - 1, x, sums, team, add_term);
    }

    fn chunk_columns<'a>(&self, columns: &'a [u32], team: &dyn Team) -> ChunkedColumns<'a> {
        let chunk = columns.len().div_ceil(MAX_CHUNKS).max(columns.len().isqrt() / 8).max(1);
        let lengths = self.chunk_sizes(columns, chunk, team);
        ChunkedColumns { columns, chunk, totals: prefix_sums(lengths.into_iter()) }
    }

    /// Calls `visit(k, part)` with the part of each column `columns[k]` in these rows.
    #[inline(always)]
    fn for_parts(
        &self,
        columns: &[u32],
        rows: &Range<usize>,
        mut visit: impl FnMut(usize, Column<V>),
    ) {
        for (k, &index) in columns.iter().enumerate() {
            columns.get(k + 2 * LOOKAHEAD).inspect(|&&later| self.prefetch_start(later as usize));
            columns
                .get(k + LOOKAHEAD)
                .inspect(|&&later| self.column(later as usize).prefetch_near(rows.start));
            visit(k, self.column(index as usize).within(rows));
        }
    }

    /// Calls `add(cells[j], k, A_jk·factor(k))` for each entry of the columns of these chunks.
    fn route<C: Send>(
        &self,
        chunked: &ChunkedColumns,
        chunks: Range<usize>,
        factor: &(dyn Fn(usize) -> f64 + Sync),
        cells: &mut [C],
        team: &dyn Team,
        add: impl Fn(&mut C, usize, f64) + Sync,
    ) {
        let members = team.members_for(chunked.nonzeros());
        let ranges = self.row_ranges(members);
        let owners = team.tabulate(self.height().div_ceil(NUMBERS_PER_LINE), |line| {
            ranges.partition_point(|rows| rows.end <= line * NUMBERS_PER_LINE) as u16
        });
        let totals = &chunked.totals[chunks.start..=chunks.end];
        let totals = Vec::from_iter(totals.iter().map(|total| total - totals[0]));
        let rounds = totals[chunks.len()].div_ceil(members * ROUTED_PER_ROUND).max(1);
        let mut buffers = vec![vec![Vec::new(); members]; members];
        for shares in balanced_ranges(&totals, rounds * members).chunks(members) {
            team.map(buffers.iter_mut().zip(shares), |(buffers, share)| {
                let places =
                    chunked.places(&(chunks.start + share.start..chunks.start + share.end));
                self.fill_buffers(chunked.columns, places, factor, &owners, buffers);
            });
            let parts = pieces(cells, ranges.iter().map(Range::len)).zip(&ranges).enumerate();
            team.map(parts, |(owner, (cells, rows))| {
                let received = buffers.iter().flat_map(|buffers| &buffers[owner]);
                for &RoutedEntry { row, place, value } in received {
                    add(&mut cells[row as usize - rows.start], place as usize, value);
                }
            });
        }
    }

    /// Distributes the entries of `columns[places]` into one buffer for each owner. `owners` gives
    /// the owner of each cache line of rows.
    fn fill_buffers(
        &self,
        columns: &[u32],
        places: Range<usize>,
        factor: &dyn Fn(usize) -> f64,
        owners: &[u16],
        buffers: &mut [Vec<RoutedEntry>],
    ) {
        buffers.iter_mut().for_each(Vec::clear);
        for k in places {
            columns.get(k + 2 * LOOKAHEAD).inspect(|&&later| self.prefetch_start(later as usize));
            columns.get(k + LOOKAHEAD).inspect(|&&later| self.column(later as usize).prefetch());
            for (row, value) in self.column(columns[k] as usize).terms(factor(k)) {
                let owner = owners[row as usize / NUMBERS_PER_LINE];
                buffers[usize::from(owner)].push(RoutedEntry { row, place: k as u32, value });
            }
        }
    }

    /// Cuts the rows into `parts` ranges with about as many nonzeros each, at whole cache lines.
    pub(crate) fn row_ranges(&self, parts: usize) -> Vec<Range<usize>> {
        let is_even = parts == 1 || self.storage.nonzeros() == 0 || self.is_dense();
        let sample = if is_even { &[][..] } else { self.row_sample() };
        let cut = |part: usize| {
            let even = self.height() * part / parts;
            let row = sample.get(sample.len() * part / parts).map_or(even, |&row| row as usize);
            match part {
                0 => 0,
                _ if part == parts => self.height(),
                _ => row / NUMBERS_PER_LINE * NUMBERS_PER_LINE,
            }
        };
        (0..parts).map(|part| cut(part)..cut(part + 1)).collect()
    }
}
