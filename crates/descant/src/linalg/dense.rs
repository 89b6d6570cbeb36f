//! Matrices dense enough to be stored whole, zeros too, so that every column takes the SIMD kernels.

use super::matrix::{Matrix, Storage};
use crate::parallel::pages;
use crate::parallel::team::{Team, pieces, share};

/// The SIMD kernels take an entry in this share of the time of the sparse ones.
const FULL_ENTRY_WORK: f64 = 0.4;
/// They are faster with a margin from this share of nonzeros on.
const FASTER_DENSITY: f64 = 0.5;
/// A sparse entry takes 12 bytes and a full one 8.
const SMALLER_DENSITY: f64 = 2.0 / 3.0;
/// A square of this side is transposed within the first level of cache.
const TILE: usize = 32;

impl Matrix {
    /// `values` holds `width` columns, one after another.
    pub(crate) fn full(height: usize, width: usize, values: Vec<f64>) -> Self {
        assert!(u32::try_from(height).is_ok() && height.checked_mul(width) == Some(values.len()));
        let starts = (0..=width).map(|column| column * height).collect();
        Self { height, starts, rows: (0..height as u32).collect(), values, storage: Storage::Full }
    }

    pub(crate) fn is_full(&self) -> bool {
        self.storage == Storage::Full
    }

    /// What reading a stored entry costs, in nonzeros of a sparse matrix.
    pub(crate) fn entry_work(&self) -> f64 {
        if self.is_full() { FULL_ENTRY_WORK } else { 1.0 }
    }

    pub(super) fn is_faster_when_full(&self) -> bool {
        !self.is_full() && self.density() >= FASTER_DENSITY
    }

    pub(super) fn is_smaller_when_full(&self) -> bool {
        !self.is_full() && self.density() >= SMALLER_DENSITY
    }

    fn density(&self) -> f64 {
        self.nonzeros() as f64 / (self.height as f64 * self.width() as f64)
    }

    /// Writes the zeros out, in place. Every entry moves up, so the last goes first.
    pub(super) fn fill(&mut self) {
        let (height, width) = (self.height, self.width());
        let mut values = std::mem::take(&mut self.values);
        values.reserve_exact(height * width - values.len());
        values.resize(height * width, 1.0);
        let mut cells = vec![0.0; height];
        for index in (0..width).rev() {
            let (entries, first) = (self.starts[index]..self.starts[index + 1], index * height);
            if entries.len() < height {
                cells.fill(0.0);
                entries.for_each(|place| cells[self.rows[place] as usize] = values[place]);
                values[first..first + height].copy_from_slice(&cells);
            } else if entries.start < first {
                values.copy_within(entries, first);
            }
        }
        *self = Self::full(height, width, values);
    }

    /// Takes `shifts[i]` off every entry of column `i` of a full matrix.
    pub(crate) fn shift_columns(&mut self, shifts: impl Iterator<Item = f64>) {
        assert!(self.is_full());
        for (column, shift) in self.values.chunks_mut(self.height).zip(shifts) {
            column.iter_mut().for_each(|value| *value -= shift);
        }
    }

    pub(super) fn transposed_full(&self, team: &dyn Team) -> Self {
        let (height, width) = (self.height, self.width());
        let members = team.members_for(self.nonzeros());
        let shares = || (0..members).map(|member| share(height, members, member));
        let mut values = pages::zeros(self.nonzeros());
        let parts = pieces(&mut values, shares().map(|rows| rows.len() * width)).zip(shares());
        team.map(parts, |(lines, rows)| {
            for (lines, top) in lines.chunks_mut(TILE * width.max(1)).zip(rows.step_by(TILE)) {
                for left in (0..width).step_by(TILE) {
                    let tile = &self.values[left * height..width.min(left + TILE) * height];
                    for (line, row) in lines.chunks_mut(width).zip(top..) {
                        let cells = line[left..].iter_mut().zip(tile.chunks_exact(height));
                        cells.for_each(|(cell, column)| *cell = column[row]);
                    }
                }
            }
        });
        Self::full(width, height, values)
    }
}
