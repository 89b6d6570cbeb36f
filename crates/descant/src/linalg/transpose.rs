//! Turning a matrix stored by rows into one stored by columns, or back.

use std::ops::Range;

use super::storage::{Packing, Storage};
use crate::parallel::pages;
use crate::parallel::ranges::{balanced_ranges, pieces, prefix_sums};
use crate::parallel::team::Team;

/// Bucket boundaries are multiples of 2^`CELL_BITS` rows (a cell), so that the table from cells to
/// buckets stays in cache.
const CELL_BITS: usize = 3;
/// The target number of entries in a bucket, so that it can be sorted within a core's cache.
const BUCKET_ENTRIES: usize = 1 << 15;
/// The most buckets. Each is a separate write stream during the scatter.
const MAX_BUCKETS: usize = 1 << 10;
/// Up to this many rows, the write position of every row stays in cache, so no buckets are needed.
const MAX_DIRECT_ROWS: usize = 1 << 13;
/// Entries sampled for each bucket, to find where it should end.
const SAMPLES_PER_BUCKET: usize = 8;

/// Ranges of rows for a two-level counting sort. Entries are scattered to their buckets and then
/// sorted within each, because writing one straight to its final position would miss the cache
/// three times.
struct Buckets {
    of_cell: Vec<u16>,
    first_rows: Vec<usize>,
    first_entries: Vec<usize>,
    /// For each thread, its range of columns and the number of their entries in each bucket.
    senders: Vec<(Range<usize>, Vec<usize>)>,
}

impl Buckets {
    fn new(matrix: &Storage, team: &dyn Team) -> Self {
        let (cells, nonzeros) = ((matrix.height >> CELL_BITS) + 1, matrix.nonzeros());
        let wanted = (nonzeros / BUCKET_ENTRIES).min(MAX_BUCKETS);
        let places = matrix.sampled_places(wanted * SAMPLES_PER_BUCKET);
        let mut sample = Vec::from_iter(places.map(|place| matrix.rows[place] >> CELL_BITS));
        sample.sort_unstable();
        let quantiles = sample.iter().skip(SAMPLES_PER_BUCKET).step_by(SAMPLES_PER_BUCKET);
        let inner = quantiles.map(|&cell| cell as usize);
        let mut first_cells = Vec::from_iter([0].into_iter().chain(inner).chain([cells]));
        first_cells.dedup();
        let mut of_cell = pages::zeros(cells);
        (0..)
            .zip(first_cells.windows(2))
            .for_each(|(bucket, ends)| of_cell[ends[0]..ends[1]].fill(bucket));
        let senders = team.map(matrix.column_ranges(team.members_for(nonzeros)), |columns| {
            let mut counts = vec![0; first_cells.len() - 1];
            let rows = &matrix.rows[matrix.starts[columns.start]..matrix.starts[columns.end]];
            rows.iter()
                .for_each(|&row| counts[usize::from(of_cell[row as usize >> CELL_BITS])] += 1);
            (columns, counts)
        });
        let size = |bucket: usize| senders.iter().map(|sender| sender.1[bucket]).sum();
        let first_entries = prefix_sums((0..first_cells.len() - 1).map(size));
        let first_row = |cell: &usize| matrix.height.min(cell << CELL_BITS);
        let first_rows = first_cells.iter().map(first_row).collect();
        Self { of_cell, first_rows, first_entries, senders }
    }

    fn rows(&self, buckets: &Range<usize>) -> Range<usize> {
        self.first_rows[buckets.start]..self.first_rows[buckets.end]
    }

    fn entries(&self, buckets: &Range<usize>) -> Range<usize> {
        self.first_entries[buckets.start]..self.first_entries[buckets.end]
    }

    /// Writes `item(column, row, place)` of every entry to its bucket, in the order of the columns.
    fn scatter(
        &self,
        from: &Storage,
        into: &mut [f64],
        team: &dyn Team,
        item: impl Fn(usize, u32, usize) -> f64 + Sync,
    ) {
        let buckets = 0..self.first_rows.len() - 1;
        let lengths =
            buckets.flat_map(|bucket| self.senders.iter().map(move |sender| sender.1[bucket]));
        let mut writers: Vec<_> =
            self.senders.iter().map(|sender| (sender.0.clone(), vec![])).collect();
        for (count, piece) in pieces(into, lengths).enumerate() {
            writers[count % self.senders.len()].1.push(piece.iter_mut());
        }
        team.map(writers, |(columns, mut slots)| {
            for column in columns {
                let places = from.starts[column]..from.starts[column + 1];
                for (&row, place) in from.rows[places.clone()].iter().zip(places) {
                    if let Some(slot) =
                        slots[self.of_cell[row as usize >> CELL_BITS] as usize].next()
                    {
                        *slot = item(column, row, place);
                    }
                }
            }
        });
    }

    /// Sorts the scattered entries of `buckets` into their part of the transpose.
    fn sort(&self, buckets: &Range<usize>, keys: &[f64], to: Destination) {
        let Destination { ends, rows, values } = to;
        let (first_row, base) = (self.first_rows[buckets.start], self.first_entries[buckets.start]);
        let mut scattered_values = Vec::new();
        for bucket in buckets.clone().map(|bucket| bucket..bucket + 1) {
            let (lines, entries) = (self.rows(&bucket), self.entries(&bucket));
            let ends = &mut ends[lines.start - first_row..lines.end - first_row];
            let line = |key: &f64| key.to_bits() as u32 as usize - lines.start;
            keys[entries.clone()].iter().for_each(|key| ends[line(key)] += 1);
            // Each count becomes its row's start here, and its end once the row is written.
            ends.iter_mut()
                .fold(entries.start, |start, count| start + std::mem::replace(count, start));
            let scattered = values.get(entries.start - base..entries.end - base);
            scattered.unwrap_or_default().clone_into(&mut scattered_values);
            for (count, key) in keys[entries].iter().enumerate() {
                let end = &mut ends[line(key)];
                rows[*end - base] = (key.to_bits() >> 32) as u32;
                if let Some(&value) = scattered_values.get(count) {
                    values[*end - base] = value;
                }
                *end += 1;
            }
        }
    }
}

/// The output arrays for a range of columns of the transpose. `values` is empty for a binary
/// matrix.
struct Destination<'a> {
    ends: &'a mut [usize],
    rows: &'a mut [u32],
    values: &'a mut [f64],
}

impl Storage {
    /// Transposes by a single counting sort, without buckets.
    fn transposed_directly(&self, team: &dyn Team) -> Self {
        let (nonzeros, has_values) = (self.nonzeros(), self.packing == Packing::Sparse);
        let members = team.begin_pass(nonzeros).min(1 + nonzeros / (64 * self.height.max(1)));
        let shares = self.column_ranges(members);
        let counts = team.map(&shares, |columns| {
            let mut counts = vec![0; self.height];
            let rows = &self.rows[self.starts[columns.start]..self.starts[columns.end]];
            rows.iter().for_each(|&row| counts[row as usize] += 1);
            counts
        });
        let of_row = |row: usize| counts.iter().map(move |counts| counts[row]);
        let lengths = || (0..self.height).flat_map(of_row);
        let mut rows: Vec<u32> = pages::zeros(nonzeros);
        let mut values = if has_values { pages::zeros(nonzeros) } else { vec![1.0; self.width()] };
        let value_parts = pieces(&mut values, lengths().map(|len| len * usize::from(has_values)));
        let mut writers = Vec::from_iter(shares.iter().map(|columns| (columns.clone(), vec![])));
        for (count, (rows, values)) in pieces(&mut rows, lengths()).zip(value_parts).enumerate() {
            writers[count % shares.len()].1.push((rows.iter_mut(), values.iter_mut()));
        }
        team.map(writers, |(columns, mut slots)| {
            for column in columns {
                for (row, a) in self.column(column).entries() {
                    let (rows, values) = &mut slots[row];
                    rows.next().into_iter().for_each(|slot| *slot = column as u32);
                    values.next().into_iter().for_each(|slot| *slot = a);
                }
            }
        });
        let starts = prefix_sums((0..self.height).map(|row| of_row(row).sum())).into();
        let (height, packing) = (self.width(), self.packing);
        Self::of_parts(height, starts, rows.into(), values.into(), packing)
    }

    /// Transposes, reusing the buffers where possible, because page faults on new memory can cost
    /// more than the sort. Only the values move to a new vector. Their old vector then holds the
    /// sort keys: each entry's (column, row) in the bits of an `f64`.
    pub(super) fn into_transposed(mut self, team: &dyn Team) -> Self {
        if self.is_dense() {
            return self.transposed_dense(team);
        } else if self.height <= MAX_DIRECT_ROWS {
            return self.transposed_directly(team);
        }
        let (buckets, nonzeros) = (Buckets::new(&self, team), self.nonzeros());
        let has_values = self.packing == Packing::Sparse;
        let mut values = pages::zeros(if has_values { nonzeros } else { 0 });
        if has_values {
            buckets.scatter(&self, &mut values, team, |_, _, place| self.values[place]);
        }
        let mut keys = std::mem::replace(&mut self.values, Vec::new().into())
            .into_vec()
            .unwrap_or_else(|_| pages::zeros(nonzeros));
        keys.resize(nonzeros, 0.0);
        let key = |column, row, _| f64::from_bits((column as u64) << 32 | u64::from(row));
        buckets.scatter(&self, &mut keys, team, key);

        let (height, packing) = (self.width(), self.packing);
        let shares = balanced_ranges(&buckets.first_entries, team.begin_pass(nonzeros));
        let mut starts = pages::zeros(self.height + 1);
        let mut rows = self.rows.into_vec().unwrap_or_else(|_| pages::zeros(nonzeros));
        let lengths = || shares.iter().map(|range| buckets.entries(range).len());
        let ends = pieces(&mut starts[1..], shares.iter().map(|range| buckets.rows(range).len()));
        let value_parts = pieces(&mut values, lengths().map(|len| len * usize::from(has_values)));
        let parts = ends.zip(pieces(&mut rows, lengths())).zip(value_parts).zip(&shares);
        team.map(parts, |(((ends, rows), values), range)| {
            buckets.sort(range, &keys, Destination { ends, rows, values })
        });
        if !has_values {
            values = vec![1.0; height];
        }
        Self::of_parts(height, starts.into(), rows.into(), values.into(), packing)
    }
}
