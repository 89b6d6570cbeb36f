//! The ordinary storage: sparse or dense arrays of `f64` or `f32`, by rows or by columns.

use std::any::Any;
use std::sync::Arc;

use super::column::Number;
use super::compensated::Compensated;
use super::dense::{FASTER_DENSITY, SMALLER_DENSITY};
use super::interface::{Entry, Layout, LinearMap, Store, Wanted};
use super::matrix::Matrix;
use super::panels::DenseRows;
use super::row_major::RowMajorMap;
use super::storage::Storage;
use super::transform::Transform;
use super::transformed_rows::TransformedRows;
use crate::parallel::team::Team;

/// The number of entries in a [`sample`](Store::sample).
const SAMPLE: usize = 2048;

#[derive(Clone)]
pub(super) struct Arrays<V> {
    /// The matrix if `layout` is `Columns`, and its transpose if `layout` is `Rows`.
    pub lines: Storage<V>,
    pub layout: Layout,
}

impl<V: Number> Arrays<V> {
    fn entry_at(&self, place: usize) -> Entry {
        let lines = &self.lines;
        let (row, column) = self.layout.orient(lines.row_at(place), lines.column_at(place));
        Entry { row, column, value: lines.value_at(place) }
    }

    /// Calls `add(cells[column], row, value)` for each wanted column's entries, by ascending row.
    fn fold_columns<C: Send>(
        &self,
        cells: &mut [C],
        wanted: &Wanted,
        team: &dyn Team,
        add: impl Fn(&mut C, usize, f64) + Sync,
    ) {
        let matrix = Matrix::from(self.lines.clone());
        if self.layout == Layout::Rows {
            let rows = team.tabulate(matrix.width(), |row| row as u32);
            return matrix.fold_rows(&rows, cells, team, add);
        }
        let ranges = matrix.column_ranges(team.begin_pass(self.nonzeros()));
        team.update_ranges(cells, &ranges, &|cells, range| {
            for (cell, column) in cells.iter_mut().zip(range).filter(|pair| wanted(pair.1)) {
                matrix.column(column).entries().for_each(|(row, a)| add(cell, row, a));
            }
        });
    }

    /// Σ w·(a − centre) and Σ w·(a − centre)² for each column of a dense matrix.
    fn dense_sums(
        &self,
        centres: &[f64],
        weights: Option<&[f64]>,
        team: &dyn Team,
    ) -> Vec<[f64; 2]> {
        if self.layout == Layout::Rows {
            let rows = DenseRows { values: &self.lines.values, shifts: centres };
            let [first, second] = rows.sums::<true, true>(weights, team);
            return team.tabulate(centres.len(), |i| [first[i], second[i]]);
        }
        team.tabulate_costly(centres.len(), self.nonzeros(), |i| {
            self.lines.column(i).transformed(centres[i], 1.0).moments(weights)
        })
    }
}

/// Wraps `lines` as a store, converted to dense storage if that is faster to read.
fn packed<V: Number>(lines: Storage<V>, layout: Layout, team: &dyn Team) -> Arc<dyn Store> {
    Arc::new(Arrays { lines: lines.densified_from(FASTER_DENSITY, team), layout })
}

/// Converts the values to `f64`, without a copy if they already are.
fn widened<V: Number>(lines: Storage<V>, team: &dyn Team) -> Storage {
    let mut lines = Some(lines);
    match (&mut lines as &mut dyn Any).downcast_mut::<Option<Storage>>() {
        Some(double) => double.take(),
        None => lines.map(Matrix::from).map(|m| m.select(&m.all_columns(), None, team).storage),
    }
    .expect("the storage was put there above")
}

impl<V: Number> Store for Arrays<V> {
    fn shape(&self) -> (usize, usize) {
        self.layout.orient(self.lines.height, self.lines.width())
    }

    fn nonzeros(&self) -> usize {
        self.lines.nonzeros()
    }

    fn layout(&self) -> Layout {
        self.layout
    }

    fn is_dense(&self) -> bool {
        self.lines.is_dense()
    }

    fn is_borrowed(&self) -> bool {
        self.lines.values.is_borrowed()
    }

    /// Reuses the buffers that this store owns exclusively.
    fn arranged(self: Arc<Self>, layout: Layout, team: &dyn Team) -> Arc<dyn Store> {
        let Self { lines, layout: stored } = Arc::unwrap_or_clone(self);
        if stored == layout {
            return packed(lines, layout, team);
        } else if lines.is_dense() {
            return packed(lines.transposed_dense(team), layout, team);
        }
        let lines = widened(lines, team).densified_from(SMALLER_DENSITY, team);
        packed(lines.into_transposed(team), layout, team)
    }

    fn map(&self, lines: Layout, transform: &Transform, team: &dyn Team) -> Arc<dyn LinearMap> {
        let storage = self.lines.clone();
        assert!(self.layout == Layout::Columns || transform.order.is_none());
        match (self.layout, lines) {
            (Layout::Columns, Layout::Columns) => Arc::new(Matrix::transformed(storage, transform)),
            (Layout::Columns, Layout::Rows) => {
                unreachable!("rows are asked of arranged data alone")
            }
            (Layout::Rows, Layout::Columns) => {
                Arc::new(RowMajorMap::new(storage, transform, self.column_lengths(team)))
            }
            (Layout::Rows, Layout::Rows) if transform.is_identity() => {
                Arc::new(Matrix::from(storage))
            }
            (Layout::Rows, Layout::Rows) => {
                Arc::new(TransformedRows { rows: storage.into(), transform: transform.clone() })
            }
        }
    }

    fn column_lengths(&self, team: &dyn Team) -> Vec<u32> {
        let (rows, columns) = self.shape();
        if self.is_dense() {
            return vec![rows as u32; columns];
        } else if self.layout == Layout::Columns {
            return team.tabulate(columns, |column| self.lines.column(column).len() as u32);
        }
        let mut lengths = vec![0; columns];
        self.fold_columns(&mut lengths, &|_| true, team, |length, _, _| *length += 1);
        lengths
    }

    fn sums_about(
        &self,
        centres: &[f64],
        weights: Option<&[f64]>,
        wanted: &Wanted,
        team: &dyn Team,
    ) -> Vec<[f64; 3]> {
        if self.is_dense() {
            let total = weights.map_or(self.shape().0 as f64, |weights| weights.iter().sum());
            let sums = self.dense_sums(centres, weights, team).into_iter();
            return sums.map(|[first, second]| [total, first, second]).collect();
        }
        let mut cells = team.tabulate(centres.len(), |column| (centres[column], [0.0; 3]));
        self.fold_columns(&mut cells, wanted, team, |(centre, sums), row, a| {
            let weight = weights.map_or(1.0, |weights| weights[row]);
            let offset = a - *centre;
            *sums =
                [sums[0] + weight, sums[1] + weight * offset, sums[2] + weight * offset * offset];
        });
        team.tabulate(cells.len(), |column| cells[column].1)
    }

    fn sample(&self) -> Vec<(Entry, f64)> {
        let count = (self.nonzeros() as f64 / SAMPLE as f64).max(1.0);
        let entry = |place| (self.entry_at(place), count);
        match self.nonzeros() {
            nonzeros @ ..=SAMPLE => (0..nonzeros).map(entry).collect(),
            _ => self.lines.sampled_places(SAMPLE).map(entry).collect(),
        }
    }

    fn dense_row(&self, row: usize) -> Option<Vec<f64>> {
        let entry = |column: usize| {
            let (index, line) = self.layout.orient(row, column);
            self.lines.value_at(line * self.lines.height + index)
        };
        self.is_dense().then(|| (0..self.shape().1).map(entry).collect())
    }

    fn first_beyond(&self, limit: f64, team: &dyn Team) -> Option<Entry> {
        let place = self.lines.find(|value| value.is_nan() || value.abs() > limit, team)?;
        Some(self.entry_at(place))
    }

    fn check_indices(&self, team: &dyn Team) {
        let Storage { height, starts, rows, values, .. } = self.lines.clone();
        if !self.is_dense() {
            std::hint::black_box(Storage::sparse(height, starts, rows, values, team));
        }
    }

    fn transposed(&self) -> Option<Arc<dyn Store>> {
        let (layout, _) = self.layout.orient(Layout::Rows, Layout::Columns);
        Some(Arc::new(Self { lines: self.lines.clone(), layout }))
    }

    fn visit_entries(&self, visit: &mut dyn FnMut(Entry), _team: &dyn Team) {
        for line in 0..self.lines.width() {
            for (index, value) in self.lines.column(line).entries() {
                let (row, column) = self.layout.orient(index, line);
                visit(Entry { row, column, value });
            }
        }
    }

    fn exact_scores(&self, x: &[(u32, f64)], start: Compensated, team: &dyn Team) -> Vec<f64> {
        let (rows, columns) = self.shape();
        let matrix = Matrix::from(self.lines.clone());
        if self.layout == Layout::Rows {
            let mut dense = vec![0.0; columns];
            x.iter().for_each(|&(column, value)| dense[column as usize] = value);
            return matrix.map_columns(team, |_, row| {
                row.entries().fold(start, |sum, (i, a)| sum.plus_product(a, dense[i])).value()
            });
        }
        let mut sums = team.tabulate(rows, |_| start);
        let support = Vec::from_iter(x.iter().map(|entry| entry.0));
        matrix.fold_rows(&support, &mut sums, team, |sum, k, a| *sum = sum.plus_product(a, x[k].1));
        team.tabulate(rows, |row| sums[row].value())
    }
}
