//! A pattern with exactly K nonzeros in each column that can be listed by rows.
//!
//! The rows are cut into K bands, and each column has one entry at a random row of each band.
//! A column thus never repeats a row, and only one band is in memory at a time.

use super::nesterov::{Pattern, RowVisitor};
use super::random::{Random, Stream};
use super::{Error, filled};

pub(super) struct Bands {
    pub rows: usize,
    pub columns: usize,
    pub per_column: usize,
    pub seed: u64,
}

impl Pattern for Bands {
    fn shape(&self) -> (usize, usize) {
        (self.rows, self.columns)
    }

    fn nonzeros(&self) -> u64 {
        self.columns as u64 * self.per_column as u64
    }

    fn visit_rows(&self, visit: &mut RowVisitor<'_>) -> Result<(), Error> {
        let mut random = Random::new(self.seed, Stream::Pattern);
        let mut row_of_column = filled(self.columns, 0u32)?;
        let mut columns_by_row = filled(self.columns, 0u32)?;
        let mut cursors = filled(self.rows.div_ceil(self.per_column), 0u32)?;
        for band in 0..self.per_column {
            let is_taller = band < self.rows % self.per_column;
            let height = self.rows / self.per_column + usize::from(is_taller);
            row_of_column.fill_with(|| random.below(height) as u32);

            let row_ends = &mut cursors[..height];
            sort_by_row(&row_of_column, &mut columns_by_row, row_ends);
            let mut start = 0;
            for &mut end in row_ends {
                visit(&columns_by_row[start..end as usize])?;
                start = end as usize;
            }
        }
        Ok(())
    }
}

/// A counting sort, which keeps each row's columns in order and leaves `cursors` at the rows' ends.
fn sort_by_row(row_of_column: &[u32], columns_by_row: &mut [u32], cursors: &mut [u32]) {
    cursors.fill(0);
    for &row in row_of_column {
        cursors[row as usize] += 1;
    }
    let mut start = 0;
    for cursor in cursors.iter_mut() {
        start += std::mem::replace(cursor, start);
    }
    for (column, &row) in row_of_column.iter().enumerate() {
        let cursor = &mut cursors[row as usize];
        columns_by_row[*cursor as usize] = column as u32;
        *cursor += 1;
    }
}
