//! Turning a matrix stored by rows into one stored by columns, or back.

use std::ops::Range;

use super::{Matrix, balanced_ranges};
use crate::problem::pages;
use crate::problem::team::{Alone, Team, pieces};

/// Rows are counted in cells of 2^this, so that the counters stay in cache.
const CELL_BITS: usize = 4;
/// A band is sorted within a core's cache, so it ends at about this many entries.
const BAND_ENTRIES: usize = 1 << 15;
/// More bands than this would be too many streams of writes.
const MOST_BANDS: usize = 1 << 10;
/// A row's place in its band fits 16 bits.
const BAND_CELLS: usize = 1 << (16 - CELL_BITS);

/// Runs of rows. Entries are dealt to their bands first and sorted within each afterwards, because
/// writing each straight to its final place would miss the cache three times.
struct Bands {
    of_cell: Vec<u32>,
    first_rows: Vec<usize>,
    first_entries: Vec<usize>,
}

impl Bands {
    fn new(matrix: &Matrix) -> Self {
        let mut counts = vec![0; (matrix.height >> CELL_BITS) + 1];
        matrix.rows.iter().for_each(|&row| counts[row as usize >> CELL_BITS] += 1);
        let capacity = BAND_ENTRIES.max(matrix.nonzeros() / MOST_BANDS);
        let mut bands = Self { of_cell: Vec::new(), first_rows: vec![0], first_entries: vec![0] };
        let (mut total, mut entries, mut cells) = (0, 0, 0);
        for (cell, count) in counts.iter().enumerate() {
            bands.of_cell.push(bands.first_rows.len() as u32 - 1);
            (total, entries, cells) = (total + count, entries + count, cells + 1);
            if entries >= capacity || cells == BAND_CELLS || cell + 1 == counts.len() {
                bands.first_rows.push(matrix.height.min((cell + 1) << CELL_BITS));
                bands.first_entries.push(total);
                (entries, cells) = (0, 0);
            }
        }
        bands
    }

    fn rows(&self, bands: &Range<usize>) -> Range<usize> {
        self.first_rows[bands.start]..self.first_rows[bands.end]
    }

    fn entries(&self, bands: &Range<usize>) -> Range<usize> {
        self.first_entries[bands.start]..self.first_entries[bands.end]
    }

    /// Writes the part of the transpose that belongs to the bands `own`.
    fn transpose(
        &self,
        from: &Matrix,
        own: &Range<usize>,
        ends: &mut [usize],
        rows: &mut [u32],
        values: &mut [f64],
    ) {
        let (own_rows, base) = (self.rows(own), self.first_entries[own.start]);
        let mut offsets: Vec<u16> = pages::zeros(rows.len());
        let mut next: Vec<usize> =
            self.first_entries.iter().map(|first| first.wrapping_sub(base)).collect();
        for (index, column) in from.columns().enumerate() {
            for (row, value) in column.within(&own_rows).entries() {
                let band = self.of_cell[row >> CELL_BITS] as usize;
                let place = next[band];
                next[band] += 1;
                (rows[place], values[place], offsets[place]) =
                    (index as u32, value, (row - self.first_rows[band]) as u16);
            }
        }
        let (mut dealt_rows, mut dealt_values) = (Vec::new(), Vec::new());
        for band in own.clone().map(|band| band..band + 1) {
            let (lines, entries) = (self.rows(&band), self.entries(&band));
            let ends = &mut ends[lines.start - own_rows.start..lines.end - own_rows.start];
            let places = entries.start - base..entries.end - base;
            offsets[places.clone()].iter().for_each(|&offset| ends[usize::from(offset)] += 1);
            // Each count becomes its row's start here, and its end once the row is written.
            ends.iter_mut()
                .fold(entries.start, |start, count| start + std::mem::replace(count, start));
            rows[places.clone()].clone_into(&mut dealt_rows);
            values[places.clone()].clone_into(&mut dealt_values);
            for ((&offset, &row), &value) in
                offsets[places].iter().zip(&dealt_rows).zip(&dealt_values)
            {
                let end = &mut ends[usize::from(offset)];
                (rows[*end - base], values[*end - base]) = (row, value);
                *end += 1;
            }
        }
    }
}

impl Matrix {
    pub(crate) fn transposed(&self, team: &dyn Team) -> Self {
        let bands = Bands::new(self);
        let shares = balanced_ranges(&bands.first_entries, team.members_for(self.nonzeros()));
        let mut starts = pages::zeros(self.height + 1);
        let (mut rows, mut values) = (pages::zeros(self.nonzeros()), pages::zeros(self.nonzeros()));
        let lengths = || shares.iter().map(|own| bands.entries(own).len());
        let ends = pieces(&mut starts[1..], shares.iter().map(|own| bands.rows(own).len()));
        let parts = shares
            .iter()
            .zip(ends)
            .zip(pieces(&mut rows, lengths()).zip(pieces(&mut values, lengths())));
        team.map(parts, |((own, ends), (rows, values))| {
            bands.transpose(self, own, ends, rows, values)
        });
        Self { height: self.width(), starts, rows, values }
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
        Self { height: self.width(), ..kept.transposed(&Alone) }
    }
}
