//! Conversion to dense storage, which the SIMD kernels need, and the dense transpose.

use super::column::Number;
use super::storage::Storage;
use crate::parallel::pages;
use crate::parallel::ranges::{even_ranges, pieces};
use crate::parallel::team::Team;
use crate::tuning::values::tuning;

/// The density from which dense storage is clearly faster than sparse.
pub(super) const FASTER_DENSITY: f64 = 0.5;
/// The density from which dense storage is smaller: 8 bytes an entry, against 12 if sparse.
pub(super) const SMALLER_DENSITY: f64 = 2.0 / 3.0;
/// The side of a square block that can be transposed within the L1 cache.
const TILE: usize = 32;

impl<V: Number> Storage<V> {
    /// Converts to dense storage if at least the fraction `density` of the entries is stored.
    pub(super) fn densified_from(self, density: f64, team: &dyn Team) -> Self {
        let cells = self.height as f64 * self.width() as f64;
        let can_convert = tuning().dense_storage && !self.is_dense();
        let is_full_enough = self.nonzeros() as f64 >= density * cells;
        if can_convert && is_full_enough { self.into_dense(team) } else { self }
    }

    /// Converts to dense storage. With few threads and sole ownership of the values, this works in
    /// place: entries only move to higher addresses, so the last column is moved first.
    pub(super) fn into_dense(self, team: &dyn Team) -> Self {
        let (height, width, members) =
            (self.height, self.width(), team.begin_pass(self.nonzeros()));
        if self.values.len() == height * width && self.nonzeros() == height * width {
            return Self::dense(height, width, self.values);
        }
        let owned = if members < tuning().least_copying_workers {
            self.values.into_vec()
        } else {
            Err(self.values)
        };
        let mut values = match owned {
            Ok(values) => values,
            Err(values) => {
                let sparse = Self::of_parts(height, self.starts, self.rows, values, self.packing);
                let mut cells = pages::zeros(height * width);
                let shares = even_ranges(width, members);
                let parts = pieces(&mut cells, shares.iter().map(|range| range.len() * height));
                team.map(parts.zip(&shares), |(cells, columns)| {
                    for (cells, index) in cells.chunks_mut(height).zip(columns.clone()) {
                        sparse.write_column(index, cells);
                    }
                });
                return Self::dense(height, width, cells.into());
            }
        };
        values.reserve_exact(height * width - values.len());
        values.resize(height * width, V::from(1));
        let mut cells = vec![V::from(0); height];
        for index in (0..width).rev() {
            let (entries, first) = (self.starts[index]..self.starts[index + 1], index * height);
            if entries.len() < height {
                cells.fill(V::from(0));
                entries.for_each(|place| cells[self.rows[place] as usize] = values[place]);
                values[first..first + height].copy_from_slice(&cells);
            } else if entries.start < first {
                values.copy_within(entries, first);
            }
        }
        Self::dense(height, width, values.into())
    }

    pub(super) fn transposed_dense(&self, team: &dyn Team) -> Self {
        let (height, width) = (self.height, self.width());
        let members = team.begin_pass(self.nonzeros());
        let shares = || even_ranges(height, members).into_iter();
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
        Self::dense(width, height, values.into())
    }
}
