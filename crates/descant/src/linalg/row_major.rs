//! [`LinearMap`] for row-major data, without a transposed copy.
//!
//! Full passes and Gram matrices go along the rows. Only a working set is gathered into columns.

use faer::{Mat, MatRef};

use super::column::Number;
use super::compensated::accurate_sum;
use super::interface::LinearMap;
use super::matrix::Matrix;
use super::panels::DenseRows;
use super::storage::{Packing, Storage};
use super::transform::Transform;
use super::vector::parallel_total;
use crate::parallel::ranges::prefix_sums;
use crate::parallel::team::Team;

pub(super) struct RowMajorMap<V> {
    /// The transpose of the data: each of its columns is a data row.
    rows: Matrix<V>,
    /// Must not reorder the columns.
    transform: Transform,
    /// The shift of each stored column, or 0 if it has none.
    shifts: Vec<f64>,
    /// The number of entries in each stored column.
    lengths: Vec<u32>,
}

impl<V: Number> RowMajorMap<V> {
    pub(super) fn new(rows: Storage<V>, transform: &Transform, lengths: Vec<u32>) -> Self {
        let mut shifts = vec![0.0; lengths.len()];
        transform.shifts.iter().for_each(|&(column, shift)| shifts[column as usize] = shift);
        Self { rows: rows.into(), transform: transform.clone(), shifts, lengths }
    }

    fn dense(&self) -> Option<DenseRows<'_, V>> {
        let values = &self.rows.storage.values;
        self.is_dense().then_some(DenseRows { values, shifts: &self.shifts })
    }

    fn factor(&self, column: usize) -> f64 {
        if column < self.shifts.len() { self.transform.factor(column) } else { 1.0 }
    }

    fn dense_gram(
        &self,
        columns: &[u32],
        sqrt_weights: &[f64],
        starts: Option<&[usize]>,
        team: &dyn Team,
    ) -> Option<Mat<f64>> {
        let mut lower = self.dense()?.gram(columns, sqrt_weights, starts, team)?;
        if self.transform.factors.is_some() {
            let factor = |k: usize| self.factor(columns[k] as usize);
            for k in 0..columns.len() {
                (k..columns.len()).for_each(|l| lower[(l, k)] *= factor(k) * factor(l));
            }
        }
        Some(lower)
    }

    /// Σ_j w_j·(A_ji − shift_i)² for each stored column i of a sparse matrix.
    fn sparse_squares(&self, weights: Option<&[f64]>, total: f64, team: &dyn Team) -> Vec<f64> {
        let mut cells = team.tabulate(self.shifts.len(), |i| [self.shifts[i], 0.0, total]);
        let rows = team.tabulate(self.height(), |row| row as u32);
        self.rows.fold_rows(&rows, &mut cells, team, |[shift, sum, unstored], row, a| {
            let weight = weights.map_or(1.0, |weights| weights[row]);
            *sum += weight * (a - *shift).powi(2);
            *unstored -= weight;
        });
        team.tabulate(cells.len(), |i| {
            let [shift, sum, unstored] = cells[i];
            sum + unstored.max(0.0) * shift * shift
        })
    }
}

impl<V: Number> LinearMap for RowMajorMap<V> {
    fn height(&self) -> usize {
        self.rows.width()
    }

    fn width(&self) -> usize {
        self.shifts.len() + usize::from(self.transform.has_ones)
    }

    fn nonzeros(&self) -> usize {
        self.rows.nonzeros() + self.height() * usize::from(self.transform.has_ones)
    }

    fn length(&self, column: u32) -> usize {
        match self.lengths.get(column as usize) {
            Some(&len) if self.shifts[column as usize] == 0.0 => len as usize,
            _ => self.height(),
        }
    }

    fn is_dense(&self) -> bool {
        self.rows.is_dense()
    }

    fn entry_bytes(&self) -> usize {
        self.rows.entry_bytes()
    }

    fn is_row_major(&self) -> bool {
        true
    }

    fn matvec(&self, x: &[f64], team: &dyn Team) -> Vec<f64> {
        let intercept = x.get(self.shifts.len()).copied().unwrap_or(0.0);
        let x = team.tabulate(self.shifts.len(), |i| self.factor(i) * x[i]);
        if let Some(dense) = self.dense() {
            return dense.matvec(&x, intercept, team);
        } else if x.iter().all(|&x| x == 0.0) {
            return team.tabulate(self.height(), |_| intercept);
        }
        let shifted = self.transform.shifts.iter().map(|&(i, shift)| shift * x[i as usize]);
        let offset = intercept - accurate_sum(shifted);
        self.rows.map_columns(team, |_, row| row.dot(&x) + offset)
    }

    fn rmatvec(&self, y: &[f64], columns: &[u32], team: &dyn Team) -> Vec<f64> {
        let total = parallel_total(y, team);
        let products = if let Some(dense) = self.dense() {
            let [first, _] = dense.sums::<true, false>(Some(y), team);
            first
        } else {
            let mut products = self.rows.matvec(y, team);
            self.transform.shifts.iter().for_each(|&(i, s)| products[i as usize] -= s * total);
            products
        };
        team.tabulate(columns.len(), |k| {
            let i = columns[k] as usize;
            products.get(i).map_or(total, |product| product * self.factor(i))
        })
    }

    fn matmul(&self, x: &[f64], outputs: usize, team: &dyn Team) -> Vec<f64> {
        let height = self.height();
        let stored = self.shifts.len();
        let x = team.tabulate(x.len(), |i| self.factor(i / outputs) * x[i]);
        let mut offsets = x[stored * outputs..].to_vec();
        offsets.resize(outputs, 0.0);
        let mut scores = if let Some(dense) = self.dense() {
            dense
                .matmul(MatRef::from_row_major_slice(&x[..stored * outputs], stored, outputs), team)
        } else {
            for &(i, shift) in self.transform.shifts.iter() {
                let pairs = offsets.iter_mut().zip(&x[i as usize * outputs..]);
                pairs.for_each(|(offset, x)| *offset -= shift * x);
            }
            let rows = self.rows.all_columns();
            let by_row = self.rows.rmatvec_each(&|i, k| x[i * outputs + k], &rows, outputs, team);
            team.tabulate(by_row.len(), |score| by_row[score % height * outputs + score / height])
        };
        for (scores, offset) in scores.chunks_mut(height).zip(offsets).filter(|pair| pair.1 != 0.0)
        {
            team.update(scores, |_, score| *score += offset);
        }
        scores
    }

    fn rmatmul(&self, y: &[f64], columns: &[u32], outputs: usize, team: &dyn Team) -> Vec<f64> {
        let height = self.height();
        let totals = Vec::from_iter(y.chunks(height).map(|y| parallel_total(y, team)));
        let by_output = match self.dense() {
            Some(dense) => dense.rmatmul(MatRef::from_column_major_slice(y, height, outputs), team),
            None => self.rows.matvec_each(&|j, k| y[k * height + j], outputs, team),
        };
        // The dense kernel has already taken the shifts off.
        let unshifted = f64::from(!self.is_dense());
        team.tabulate(columns.len() * outputs, |place| {
            let (i, k) = (columns[place / outputs] as usize, place % outputs);
            let Some(shift) = self.shifts.get(i) else { return totals[k] };
            (by_output[k * self.shifts.len() + i] - unshifted * shift * totals[k]) * self.factor(i)
        })
    }

    fn squares(&self, weights: Option<&[f64]>, team: &dyn Team) -> Vec<f64> {
        let total = weights.map_or(self.height() as f64, |weights| parallel_total(weights, team));
        let mut squares = match self.dense() {
            Some(dense) => std::mem::take(&mut dense.sums::<false, true>(weights, team)[1]),
            None => self.sparse_squares(weights, total, team),
        };
        team.update(&mut squares, |i, square| *square *= self.factor(i).powi(2));
        squares.extend(self.transform.has_ones.then_some(total));
        squares
    }

    fn gather(&self, columns: &[u32], row_factors: Option<&[f64]>, team: &dyn Team) -> Matrix {
        if let Some(dense) = self.dense() {
            let scaled = Vec::from_iter(columns.iter().map(|&i| (i, self.factor(i as usize))));
            let values = dense.gather(&scaled, row_factors, team);
            return Storage::dense(self.height(), columns.len(), values.into()).into();
        }
        let stored = &columns[..columns.partition_point(|&i| (i as usize) < self.shifts.len())];
        let rows = keep_rows(&self.rows.storage, stored, team);
        let transform = self.transform.of_columns(columns, self.shifts.len());
        let matrix = Matrix::transformed(rows.into_transposed(team), &transform);
        if row_factors.is_none() && matrix.is_plain() {
            return matrix;
        }
        matrix.select(&matrix.all_columns(), row_factors, team)
    }

    fn gram(&self, columns: &[u32], sqrt_weights: &[f64], team: &dyn Team) -> Option<Mat<f64>> {
        if self.is_dense() {
            return self.dense_gram(columns, sqrt_weights, None, team);
        }
        self.gather(columns, None, team).full_gram(sqrt_weights, team)
    }

    fn gram_by_output(
        &self,
        columns: &[u32],
        sqrt_weights: &[f64],
        starts: &[usize],
        team: &dyn Team,
    ) -> Option<Mat<f64>> {
        self.dense_gram(columns, sqrt_weights, Some(starts), team)
    }
}

/// The rows `kept` (ascending) of `lines`, renumbered from 0.
fn keep_rows<V: Number>(lines: &Storage<V>, kept: &[u32], team: &dyn Team) -> Storage {
    const LEFT_OUT: u32 = u32::MAX;
    let mut places = vec![LEFT_OUT; lines.height];
    (0..).zip(kept).for_each(|(place, &i)| places[i as usize] = place);
    let members = team.begin_pass(if kept.is_empty() { 0 } else { lines.nonzeros() });
    let parts = team.map(lines.column_ranges(members), |range| {
        let (mut lengths, mut indices, mut values) = (Vec::new(), Vec::new(), Vec::new());
        for line in range.map(|line| lines.column(line)) {
            let before = indices.len();
            for (i, a) in line.entries().take(if kept.is_empty() { 0 } else { usize::MAX }) {
                if places[i] != LEFT_OUT {
                    indices.push(places[i]);
                    values.push(a);
                }
            }
            lengths.push(indices.len() - before);
        }
        (lengths, (indices, values))
    });
    let (lengths, (indices, values)): (Vec<_>, (Vec<_>, Vec<_>)) = parts.into_iter().unzip();
    let packing = if lines.packing == Packing::Binary { Packing::Binary } else { Packing::Sparse };
    let starts = prefix_sums(lengths.into_iter().flatten()).into();
    let indices = team.concat(indices).into();
    let values = team.concat(values).into();
    Storage::of_parts(kept.len(), starts, indices, values, packing)
}
