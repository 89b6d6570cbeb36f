//! Passes that read a matrix by columns and write a vector over its rows, such as A·x.
//!
//! Each row has one writer, and takes its terms in the order of the columns, so the bits do not depend
//! on the threads. Where columns are long, a member finds its own rows in each by a search. Where they
//! are short, that search would be most of its work, so members read their own columns and mail each
//! entry to the owner of its row.

use std::ops::Range;

use super::cache::NUMBERS_PER_LINE;
use super::column::{Column, Number};
use super::matrix::Matrix;
use crate::parallel::ranges::{balanced_ranges, even_ranges, pieces, prefix_sums};
use crate::parallel::team::Team;
use crate::tuning::values::tuning;

/// A group of columns gets a sum of its own if it has this many nonzeros for each row.
const GROUP_NONZEROS_PER_ROW: usize = 12;
const MOST_GROUPS: usize = 32;
/// Columns are weighed in at most this many chunks.
const MOST_CHUNKS: usize = 1 << 14;
/// How many columns ahead a member that reads only a part of each sends for it.
const PARTS_AHEAD: usize = 4;
/// A search of a column costs about as much as mailing this many entries.
const SEARCH_ENTRIES: usize = 12;
/// The entries that a member mails at a time, which stay in its cache.
const MAILED_AT_ONCE: usize = 1 << 15;

/// An entry on its way to the owner of its row.
#[derive(Clone, Copy)]
struct Letter {
    row: u32,
    /// Its column's place in the list.
    place: u32,
    number: f64,
}

/// A list of columns, cut into chunks whose nonzeros are known.
struct WeighedColumns<'a> {
    columns: &'a [u32],
    chunk: usize,
    /// The running totals of the chunks' nonzeros.
    totals: Vec<usize>,
}

impl WeighedColumns<'_> {
    fn nonzeros(&self) -> usize {
        self.totals[self.totals.len() - 1]
    }

    /// The places of a run of chunks.
    fn places(&self, chunks: &Range<usize>) -> Range<usize> {
        let place = |chunk: usize| self.columns.len().min(chunk * self.chunk);
        place(chunks.start)..place(chunks.end)
    }
}

/// Whether so many owners of rows would spend longer searching the columns than mailing them.
fn are_short(nonzeros: usize, columns: usize, owners: usize) -> bool {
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
    /// Where rows are few, the columns are first cut into groups, whatever the number of members,
    /// and each group is summed by itself. Members then need not divide each column.
    pub(crate) fn add_columns(
        &self,
        columns: &[u32],
        factor: &(dyn Fn(usize) -> f64 + Sync),
        sums: &mut [f64],
        team: &dyn Team,
    ) {
        let (weighed, height) = (self.weigh(columns, team), self.height());
        let affordable =
            weighed.nonzeros() / (GROUP_NONZEROS_PER_ROW * height).max(tuning().wake_work);
        let count = if self.is_dense() { 1 } else { 1 << affordable.clamp(1, MOST_GROUPS).ilog2() };
        let groups = balanced_ranges(&weighed.totals, count);
        let members = team.begin_pass(weighed.nonzeros());
        let owners = members / greatest_common_divisor(members, count);
        let mut spare = team.zeros((count - 1) * height);
        let vectors = [&mut *sums].into_iter().chain(spare.chunks_mut(height.max(1))).zip(groups);
        if are_short(weighed.nonzeros(), columns.len(), owners) && !self.is_dense() {
            for (vector, group) in vectors {
                self.mail(&weighed, group, factor, vector, team, add_term);
            }
        } else {
            let (ranges, mut tasks) = (self.row_ranges(owners), Vec::new());
            for (vector, group) in vectors {
                let parts = pieces(vector, ranges.iter().map(Range::len)).zip(&ranges);
                tasks.extend(parts.map(|(cells, rows)| (weighed.places(&group), cells, rows)));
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
                for other in spare.chunks(height) {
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
        let weighed = self.weigh(columns, team);
        let members = team.begin_pass(weighed.nonzeros());
        if are_short(weighed.nonzeros(), columns.len(), members) && !self.is_dense() {
            return self.mail(&weighed, 0..weighed.totals.len() - 1, &|_| 1.0, cells, team, add);
        }
        team.update_ranges(cells, &self.row_ranges(members), &|cells, rows| {
            self.for_parts(columns, &rows, |k, part| part.update(cells, |cell, a| add(cell, k, a)));
        });
    }

    /// Whether so many owners of rows would spend longer searching all columns than mailing them.
    pub(super) fn has_short_columns(&self, owners: usize) -> bool {
        !self.is_dense() && are_short(self.nonzeros(), self.width(), owners)
    }

    /// Adds A·x to `sums` by mail, taking each row's terms in the order of the columns.
    pub(super) fn add_by_mail(
        &self,
        x: &(dyn Fn(usize) -> f64 + Sync),
        sums: &mut [f64],
        team: &dyn Team,
    ) {
        let all = team.tabulate(self.width(), |i| i as u32);
        let weighed = self.weigh(&all, team);
        self.mail(&weighed, 0..weighed.totals.len() - 1, x, sums, team, add_term);
    }

    fn weigh<'a>(&self, columns: &'a [u32], team: &dyn Team) -> WeighedColumns<'a> {
        let chunk = columns.len().div_ceil(MOST_CHUNKS).max(columns.len().isqrt() / 8).max(1);
        let shares = team.shares(columns.len().div_ceil(chunk), columns.len() * tuning().item_work);
        let lengths = team.tabulate_ranges(shares, |k| {
            self.nonzeros_in(&columns[k * chunk..columns.len().min((k + 1) * chunk)])
        });
        WeighedColumns { columns, chunk, totals: prefix_sums(lengths.into_iter()) }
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
            columns.get(k + 2 * PARTS_AHEAD).inspect(|&&later| self.prefetch_start(later as usize));
            columns
                .get(k + PARTS_AHEAD)
                .inspect(|&&later| self.column(later as usize).prefetch_near(rows.start));
            visit(k, self.column(index as usize).within(rows));
        }
    }

    /// Calls `add(cells[j], k, A_jk·factor(k))` for each entry of the columns of these chunks.
    fn mail<C: Send>(
        &self,
        weighed: &WeighedColumns,
        chunks: Range<usize>,
        factor: &(dyn Fn(usize) -> f64 + Sync),
        cells: &mut [C],
        team: &dyn Team,
        add: impl Fn(&mut C, usize, f64) + Sync,
    ) {
        let members = team.members_for(weighed.nonzeros());
        let ranges = self.row_ranges(members);
        let owners = team.tabulate(self.height().div_ceil(NUMBERS_PER_LINE), |line| {
            ranges.partition_point(|rows| rows.end <= line * NUMBERS_PER_LINE) as u16
        });
        let totals = &weighed.totals[chunks.start..=chunks.end];
        let totals = Vec::from_iter(totals.iter().map(|total| total - totals[0]));
        let rounds = totals[chunks.len()].div_ceil(members * MAILED_AT_ONCE).max(1);
        let mut bags = vec![vec![Vec::new(); members]; members];
        for shares in balanced_ranges(&totals, rounds * members).chunks(members) {
            team.map(bags.iter_mut().zip(shares), |(bags, share)| {
                let places =
                    weighed.places(&(chunks.start + share.start..chunks.start + share.end));
                self.post(weighed.columns, places, factor, &owners, bags);
            });
            let parts = pieces(cells, ranges.iter().map(Range::len)).zip(&ranges).enumerate();
            team.map(parts, |(owner, (cells, rows))| {
                for &Letter { row, place, number } in bags.iter().flat_map(|bags| &bags[owner]) {
                    add(&mut cells[row as usize - rows.start], place as usize, number);
                }
            });
        }
    }

    /// Sorts the entries of the columns at these places into a bag for each owner.
    fn post(
        &self,
        columns: &[u32],
        places: Range<usize>,
        factor: &dyn Fn(usize) -> f64,
        owners: &[u16],
        bags: &mut [Vec<Letter>],
    ) {
        bags.iter_mut().for_each(Vec::clear);
        for k in places {
            columns.get(k + 2 * PARTS_AHEAD).inspect(|&&later| self.prefetch_start(later as usize));
            columns.get(k + PARTS_AHEAD).inspect(|&&later| self.column(later as usize).prefetch());
            for (row, number) in self.column(columns[k] as usize).terms(factor(k)) {
                let owner = owners[row as usize / NUMBERS_PER_LINE];
                bags[usize::from(owner)].push(Letter { row, place: k as u32, number });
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
