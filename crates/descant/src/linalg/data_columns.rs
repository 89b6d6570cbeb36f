//! The data's own columns behind a view, whichever lines that has as the columns of M.

use super::compensated::Compensated;
use super::design::{Layout, Precision, in_precision};
use super::matrix::Matrix;
use super::storage::{Packing, Storage};
use super::view::DesignView;
use crate::parallel::team::Team;

impl DesignView {
    fn has_data_columns(&self) -> bool {
        self.design.layout == Layout::Columns || self.is_crosswise()
    }

    /// The data's transformed columns, whichever way it lies.
    pub(crate) fn data_by_columns(&self, team: &dyn Team) -> Matrix {
        if let Some(remote) = &self.remote {
            let columns = self.design.shape().1 + usize::from(self.transform.has_ones);
            return remote.data_columns(&Vec::from_iter(0..columns as u32), team);
        }
        let all = Vec::from_iter(0..self.width() as u32);
        let lines = self.read(&all, team).matrix.into_owned();
        if self.has_data_columns() { lines } else { lines.transposed(team) }
    }

    /// `start` plus each stored row's product with the coefficients of these stored columns, as if
    /// computed in twice the precision.
    pub(crate) fn exact_scores(
        &self,
        entries: &[(u32, f64)],
        start: Compensated,
        team: &dyn Team,
    ) -> Vec<f64> {
        if let Some(remote) = &self.remote {
            return remote.exact_scores(entries, start);
        }
        let (rows, columns) = self.design.shape();
        let (entries, start) = match entries.split_last() {
            Some((&(ones, c), stored)) if ones as usize == columns => (stored, start.plus(c)),
            _ => (entries, start),
        };
        in_precision!(&self.design.lines, lines => {
            let matrix = Matrix::from(lines.clone());
            if self.design.layout == Layout::Rows {
                let mut x = vec![0.0; columns];
                entries.iter().for_each(|&(column, value)| x[column as usize] = value);
                return matrix.map_columns(team, |_, row| {
                    row.entries().fold(start, |sum, (i, a)| sum.plus_product(a, x[i])).value()
                });
            }
            let mut sums = team.tabulate(rows, |_| start);
            let support = Vec::from_iter(entries.iter().map(|entry| entry.0));
            matrix.fold_rows(&support, &mut sums, team, |sum, k, a| {
                *sum = sum.plus_product(a, entries[k].1);
            });
            team.tabulate(rows, |row| sums[row].value())
        })
    }

    /// A copy of some of the data's transformed columns, which must ascend, whichever way it lies.
    pub(crate) fn data_columns(&self, wanted: &[u32], team: &dyn Team) -> Matrix {
        if let Some(remote) = &self.remote {
            return remote.data_columns(wanted, team);
        } else if self.has_data_columns() {
            return self.select(wanted, None, team);
        }
        let (rows, columns) = self.design.shape();
        let stored = &wanted[..wanted.partition_point(|&column| (column as usize) < columns)];
        let mut entries: Vec<Vec<(u32, f64)>> = vec![Vec::new(); stored.len()];
        if !stored.is_empty() {
            let mut cells: Vec<_> = (0..columns).map(|_| None).collect();
            stored.iter().zip(&mut entries).for_each(|(&i, list)| cells[i as usize] = Some(list));
            self.design.fold_columns(
                &mut cells,
                |_| true,
                team,
                |cell, row, a| {
                    cell.iter_mut().for_each(|list| list.push((row as u32, a)));
                },
            );
        }
        let lengths: Vec<usize> = entries.iter().map(Vec::len).collect();
        let storage = Storage::gather(rows, &lengths, Packing::Sparse, team, &|k, rows, values| {
            rows.iter_mut()
                .zip(values)
                .zip(&entries[k])
                .for_each(|((row, a), entry)| (*row, *a) = *entry);
        });
        Matrix::transformed(storage, &self.transform.of_columns(wanted, columns))
    }

    /// The squared norm of each of the data's transformed columns, in their stored order.
    pub(crate) fn data_column_squares(&self, team: &dyn Team) -> Vec<f64> {
        if let Some(remote) = &self.remote {
            return remote.data_squares();
        }
        let (transform, (rows, columns)) = (&self.transform, self.design.shape());
        // The shift, the squares so far, and the rows not yet met.
        let mut cells = team.tabulate(columns, |i| [transform.shift(i), 0.0, rows as f64]);
        self.design.fold_columns(
            &mut cells,
            |_| true,
            team,
            |[shift, sum, unmet], _, a| {
                (*sum, *unmet) = (*sum + (a - *shift).powi(2), *unmet - 1.0);
            },
        );
        let square = |(i, [shift, sum, unmet]): (usize, [f64; 3])| {
            (sum + unmet * shift * shift) * transform.factor(i).powi(2)
        };
        cells
            .into_iter()
            .enumerate()
            .map(square)
            .chain(transform.has_ones.then_some(rows as f64))
            .collect()
    }
}
