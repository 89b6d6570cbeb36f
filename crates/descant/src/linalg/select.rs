//! Compact copies of matrices: of some columns, transposed, or one above another.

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
    /// A sparse matrix whose column k has `lengths[k]` entries, given by `entries(k)`. Panics unless their
    /// rows ascend and are below `height`.
    pub(crate) fn of_columns<E: Iterator<Item = (usize, f64)>>(
        height: usize,
        lengths: &[usize],
        entries: impl Fn(usize) -> E + Sync,
        team: &dyn Team,
    ) -> Self {
        let write = |k: usize, rows: &mut [u32], values: &mut [f64]| {
            let (mut entries, mut least) = (entries(k), 0);
            for (to, value) in rows.iter_mut().zip(values) {
                let entry = entries.next().filter(|entry| (least..height).contains(&entry.0));
                let (row, a) = entry.expect("a column's rows ascend and are in range");
                (*to, *value, least) = (row as u32, a, row + 1);
            }
        };
        Storage::gather(height, lengths, Packing::Sparse, team, &write).into()
    }

    /// This matrix above the given `columns` of another, one for each of its own. The result is dense
    /// if that fills at least half of it.
    pub(crate) fn over(&self, below: &Self, columns: &[u32], team: &dyn Team) -> Self {
        let (split, height) = (self.height(), self.height() + below.height());
        let parts = |k: usize| [self.column(k), below.column(columns[k] as usize)];
        let lengths =
            team.tabulate(columns.len(), |k| parts(k).iter().map(|part| part.len()).sum());
        if 2 * lengths.iter().sum::<usize>() >= height * columns.len() {
            let write = |k: usize, _: &mut [u32], values: &mut [f64]| {
                values.fill(0.0);
                let (top, bottom) = values.split_at_mut(split);
                for (part, cells) in parts(k).into_iter().zip([top, bottom]) {
                    part.update(cells, |cell, a| *cell = a);
                }
            };
            let lengths = vec![height; columns.len()];
            return Storage::gather(height, &lengths, Packing::Dense, team, &write).into();
        }
        let write = |k: usize, rows: &mut [u32], values: &mut [f64]| {
            let [top, bottom] = parts(k);
            let (rows, values) = (rows.split_at_mut(top.len()), values.split_at_mut(top.len()));
            top.write_entries(None, 0, rows.0, values.0);
            bottom.write_entries(None, split, rows.1, values.1);
        };
        Storage::gather(height, &lengths, Packing::Sparse, team, &write).into()
    }

    /// A copy with the rows as columns.
    pub(crate) fn transposed(&self, team: &dyn Team) -> Self {
        let all = self.all_columns();
        let copy = if self.is_plain() { self.clone() } else { self.select(&all, None, team) };
        copy.storage.into_transposed(team).into()
    }
}
