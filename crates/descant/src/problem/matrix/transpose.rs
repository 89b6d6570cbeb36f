//! Turning a matrix stored by rows into one stored by columns, or back.

use super::Matrix;
use crate::problem::team::{Alone, Team};

impl Matrix {
    pub(crate) fn transposed(&self, team: &dyn Team) -> Self {
        let mut starts = vec![0; self.height + 1];
        for &row in &self.rows {
            starts[row as usize + 1] += 1;
        }
        for row in 0..self.height {
            starts[row + 1] += starts[row];
        }
        Self::fill(self.width(), starts, team, |range, starts, rows, values| {
            let mut next: Vec<usize> = starts.iter().map(|start| start - starts[0]).collect();
            for (index, column) in self.columns().enumerate() {
                for (row, value) in column.within(&range).entries() {
                    let place = &mut next[row - range.start];
                    rows[*place] = index as u32;
                    values[*place] = value;
                    *place += 1;
                }
            }
        })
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
