//! Turning a matrix stored by rows into one stored by columns, or back.

use std::ops::Range;

use super::matrix::{Matrix, Storage, balanced_ranges};
use crate::parallel::pages;
use crate::parallel::team::{Alone, Team, pieces};

/// Rows are counted in cells of 2^this, so that the counters stay in cache.
const CELL_BITS: usize = 3;
/// A band is sorted within a core's cache, so it ends at about this many entries.
const BAND_ENTRIES: usize = 1 << 15;
/// More bands than this would be too many streams of writes.
const MOST_BANDS: usize = 1 << 10;
/// Each dealer has counters of its own, a byte for each row, and memory is the limit beyond this many.
const MOST_DEALERS: usize = 8;

/// Runs of rows. Entries are dealt to their bands first and sorted within each afterwards, because
/// writing each straight to its final place would miss the cache three times.
struct Bands {
    of_cell: Vec<u32>,
    first_rows: Vec<usize>,
    first_entries: Vec<usize>,
    /// Each dealer's columns, and how many of their entries fall in each band.
    dealers: Vec<(Range<usize>, Vec<usize>)>,
}

impl Bands {
    fn new(matrix: &Matrix, team: &dyn Team) -> Self {
        let cells = (matrix.height >> CELL_BITS) + 1;
        let ranges = matrix.column_ranges(team.members_for(matrix.nonzeros()).min(MOST_DEALERS));
        let counts = team.map(&ranges, |columns| {
            let mut counts = vec![0; cells];
            let rows = &matrix.rows[matrix.starts[columns.start]..matrix.starts[columns.end]];
            rows.iter().for_each(|&row| counts[row as usize >> CELL_BITS] += 1);
            counts
        });
        let capacity = BAND_ENTRIES.max(matrix.nonzeros() / MOST_BANDS);
        let mut dealers: Vec<_> = ranges.into_iter().map(|columns| (columns, Vec::new())).collect();
        let (mut of_cell, mut first_rows, mut first_entries) = (Vec::new(), vec![0], vec![0]);
        let (mut total, mut first_cell) = (0, 0);
        for cell in 0..cells {
            let band = first_rows.len() - 1;
            of_cell.push(band as u32);
            total += counts.iter().map(|counts| counts[cell]).sum::<usize>();
            if total - first_entries[band] >= capacity || cell + 1 == cells {
                first_rows.push(matrix.height.min((cell + 1) << CELL_BITS));
                first_entries.push(total);
                for ((_, shares), counts) in dealers.iter_mut().zip(&counts) {
                    shares.push(counts[first_cell..=cell].iter().sum());
                }
                first_cell = cell + 1;
            }
        }
        Self { of_cell, first_rows, first_entries, dealers }
    }

    fn rows(&self, bands: &Range<usize>) -> Range<usize> {
        self.first_rows[bands.start]..self.first_rows[bands.end]
    }

    fn entries(&self, bands: &Range<usize>) -> Range<usize> {
        self.first_entries[bands.start]..self.first_entries[bands.end]
    }

    /// Writes `item(column, row, place)` of every entry to its band, in the order of the columns.
    fn deal(
        &self,
        from: &Matrix,
        into: &mut [f64],
        team: &dyn Team,
        item: impl Fn(usize, u32, usize) -> f64 + Sync,
    ) {
        let bands = 0..self.first_rows.len() - 1;
        let lengths = bands.flat_map(|band| self.dealers.iter().map(move |dealer| dealer.1[band]));
        let mut hands: Vec<_> =
            self.dealers.iter().map(|dealer| (dealer.0.clone(), vec![])).collect();
        for (count, piece) in pieces(into, lengths).enumerate() {
            hands[count % self.dealers.len()].1.push(piece.iter_mut());
        }
        team.map(hands, |(columns, mut slots)| {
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

    /// Sorts the dealt entries of the bands `own` into their part of the transpose.
    fn sort(&self, own: &Range<usize>, keys: &[f64], (ends, rows, values): Part) {
        let (first_row, base) = (self.first_rows[own.start], self.first_entries[own.start]);
        let mut dealt_values = Vec::new();
        for band in own.clone().map(|band| band..band + 1) {
            let (lines, entries) = (self.rows(&band), self.entries(&band));
            let ends = &mut ends[lines.start - first_row..lines.end - first_row];
            let line = |key: &f64| key.to_bits() as u32 as usize - lines.start;
            keys[entries.clone()].iter().for_each(|key| ends[line(key)] += 1);
            // Each count becomes its row's start here, and its end once the row is written.
            ends.iter_mut()
                .fold(entries.start, |start, count| start + std::mem::replace(count, start));
            let dealt = values.get(entries.start - base..entries.end - base);
            dealt.unwrap_or_default().clone_into(&mut dealt_values);
            for (count, key) in keys[entries].iter().enumerate() {
                let end = &mut ends[line(key)];
                rows[*end - base] = (key.to_bits() >> 32) as u32;
                if let Some(&value) = dealt_values.get(count) {
                    values[*end - base] = value;
                }
                *end += 1;
            }
        }
    }
}

/// The ends, rows and values of some columns. There are no values if all are 1.
type Part<'a> = (&'a mut [usize], &'a mut [u32], &'a mut [f64]);

impl Matrix {
    /// Touching fresh memory can cost more than all the rest, so only the values move to a new
    /// vector. Their old one then holds each entry's place, as the bits of a key.
    pub(crate) fn into_transposed(mut self, team: &dyn Team) -> Self {
        if self.is_full() {
            return self.transposed_full(team);
        }
        let (bands, nonzeros) = (Bands::new(&self, team), self.nonzeros());
        let has_values = self.storage == Storage::General;
        let mut values = pages::zeros(if has_values { nonzeros } else { 0 });
        if has_values {
            bands.deal(&self, &mut values, team, |_, _, place| self.values[place]);
        }
        let mut keys = std::mem::take(&mut self.values);
        keys.resize(nonzeros, 0.0);
        let key = |column, row, _| f64::from_bits((column as u64) << 32 | u64::from(row));
        bands.deal(&self, &mut keys, team, key);

        let shares = balanced_ranges(&bands.first_entries, team.members_for(nonzeros));
        let mut starts = pages::zeros(self.height + 1);
        let lengths = || shares.iter().map(|own| bands.entries(own).len());
        let ends = pieces(&mut starts[1..], shares.iter().map(|own| bands.rows(own).len()));
        let own_values = pieces(&mut values, lengths().map(|len| len * usize::from(has_values)));
        let parts = ends.zip(pieces(&mut self.rows, lengths())).zip(own_values).zip(&shares);
        team.map(parts, |(((ends, rows), values), own)| {
            bands.sort(own, &keys, (ends, rows, values))
        });
        let height = self.width();
        if !has_values {
            values = vec![1.0; height];
        }
        Self { height, starts, values, ..self }
    }

    /// The transpose of the given rows, which must ascend.
    pub(crate) fn rows_as_columns(&self, wanted: &[u32]) -> Self {
        let mut kept = Self::with_capacity(wanted.len(), 0);
        if !wanted.is_empty() {
            let mut places = vec![None; self.height];
            (0..).zip(wanted).for_each(|(place, &row)| places[row as usize] = Some::<u32>(place));
            let renumber = |(row, value): (usize, f64)| Some((places[row]? as usize, value));
            self.columns().for_each(|column| kept.push(column.entries().filter_map(renumber)));
        }
        Self { height: self.width(), ..kept.into_transposed(&Alone) }
    }
}
