//! Missing entries that a column's mean stands in for, taken anew on a fold's training rows.

use crate::error::{Result, require};
use crate::linalg::design::{Design, SparseMatrix};
use crate::parallel::ranges::pieces;
use crate::parallel::team::Team;

/// For each column, the rows where it was missing, ascending.
pub(super) struct Gaps(Vec<Vec<u32>>);

/// A column of the copy, while it is written.
struct Filling<'a> {
    rows: &'a mut [u32],
    values: &'a mut [f64],
    written: usize,
    /// Those still to come.
    gaps: &'a [u32],
    mean: f64,
}

impl Gaps {
    /// From pairs of a row and a column; `None` if there are none.
    pub(super) fn new(entries: &[(usize, usize)], shape: (usize, usize)) -> Result<Option<Self>> {
        if entries.is_empty() {
            return Ok(None);
        }
        let mut gaps = vec![Vec::new(); shape.1];
        for &(row, column) in entries {
            require!(
                row < shape.0 && column < shape.1,
                InvalidSettings,
                "an imputed entry lies outside the matrix of {} by {}",
                shape.0,
                shape.1
            );
            gaps[column].push(row as u32);
        }
        for rows in &mut gaps {
            rows.sort_unstable();
            rows.dedup();
        }
        Ok(Some(Self(gaps)))
    }

    /// A copy whose gaps hold the plain means of the known entries of the rows that `trains`.
    pub(super) fn refilled(
        &self,
        design: &Design,
        trains: &[bool],
        team: &dyn Team,
    ) -> Result<Design> {
        let is_gap = |gaps: &[u32], row: usize| gaps.binary_search(&(row as u32)).is_ok();
        let mut totals = Vec::from_iter(self.0.iter().map(|gaps| (gaps, gaps.len(), 0.0)));
        design.fold_columns(
            &mut totals,
            |_| true,
            team,
            |(gaps, length, sum), row, a| {
                if a != 0.0 && !is_gap(gaps, row) {
                    *length += 1;
                    *sum += if trains[row] { a } else { 0.0 };
                }
            },
        );
        let mut starts = vec![0];
        totals.iter().for_each(|own| starts.push(starts[starts.len() - 1] + own.1));

        let (count, training) = (starts[totals.len()], trains.iter().filter(|&&own| own).count());
        let (mut rows, mut values) = (vec![0; count], vec![0.0; count]);
        let lengths = || totals.iter().map(|own| own.1);
        let parts = pieces(&mut rows, lengths()).zip(pieces(&mut values, lengths())).zip(&totals);
        let mut columns = Vec::from_iter(parts.map(|((rows, values), &(gaps, _, sum))| {
            let known = training - gaps.iter().filter(|&&row| trains[row as usize]).count();
            Filling { rows, values, written: 0, gaps, mean: sum / known.max(1) as f64 }
        }));
        design.fold_columns(
            &mut columns,
            |_| true,
            team,
            |column, row, a| {
                if !column.fill_through(row as u32) && a != 0.0 {
                    column.push(row as u32, a);
                }
            },
        );
        columns.iter_mut().for_each(|column| _ = column.fill_through(u32::MAX));
        Design::of_matrix(SparseMatrix::new_csc(design.shape(), starts, rows, values), team)
    }
}

impl Filling<'_> {
    /// Returns whether `row` itself is a gap.
    fn fill_through(&mut self, row: u32) -> bool {
        while let Some((&gap, later)) = self.gaps.split_first().filter(|own| *own.0 <= row) {
            self.push(gap, self.mean);
            self.gaps = later;
            if gap == row {
                return true;
            }
        }
        false
    }

    fn push(&mut self, row: u32, value: f64) {
        (self.rows[self.written], self.values[self.written]) = (row, value);
        self.written += 1;
    }
}
