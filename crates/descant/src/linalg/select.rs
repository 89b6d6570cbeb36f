//! Compact copies of some of a matrix's columns.

use super::column::Number;
use super::matrix::Matrix;
use super::storage::{Packing, Storage};
use crate::parallel::team::Team;

impl<V: Number> Matrix<V> {
    /// A compact copy of the given columns, in the given order, with row j multiplied by `row_factors[j]`.
    pub(crate) fn select(
        &self,
        columns: &[u32],
        row_factors: Option<&[f64]>,
        team: &dyn Team,
    ) -> Matrix {
        let column = |k: usize| self.column(columns[k] as usize);
        let lengths = team.tabulate(columns.len(), |k| column(k).len());
        let packing = match self.packing() {
            Packing::Binary if row_factors.is_some() => Packing::Sparse,
            packing => packing,
        };
        let write = |k: usize, rows: &mut [u32], values: &mut [f64]| {
            column(k).write_entries(row_factors, 0, rows, values);
        };
        Storage::gather(self.height(), &lengths, packing, team, &write).into()
    }
}

impl Matrix {
    /// A copy with the rows as columns.
    pub(crate) fn transposed(&self, team: &dyn Team) -> Self {
        let all = self.all_columns();
        let copy = if self.is_plain() { self.clone() } else { self.select(&all, None, team) };
        copy.storage.into_transposed(team).into()
    }
}
