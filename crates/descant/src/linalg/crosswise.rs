//! The columns of borrowed data that lies by rows, without a transposed copy.
//!
//! Full passes and Gram matrices go along the rows. Only a working set is gathered into columns.

use faer::{Mat, MatRef};

use super::column::Number;
use super::compensated::accurate_sum;
use super::design::{Design, Precision, in_precision};
use super::matrix::Matrix;
use super::panels::DenseRows;
use super::storage::{Packing, Storage};
use super::transform::Transform;
use super::vector::parallel_total;
use crate::parallel::ranges::running_totals;
use crate::parallel::team::Team;
use crate::tuning::values::tuning;

/// Its methods are those of [`Matrix`].
pub(super) struct Crosswise {
    design: Design,
    /// It leaves the columns in their order.
    transform: Transform,
    /// One for each stored column.
    shifts: Vec<f64>,
    lengths: Vec<u32>,
}

/// Evaluates `$body` with `$rows` bound to the [`DenseRows`].
macro_rules! densely {
    ($self:ident, $rows:ident => $body:expr) => {
        in_precision!(&$self.design.lines, lines => {
            let $rows = DenseRows { values: &lines.values, shifts: &$self.shifts };
            $body
        })
    };
}

/// Evaluates `$body` with `$rows` bound to the [`Matrix`] whose columns are the data's rows.
macro_rules! sparsely {
    ($self:ident, $rows:ident => $body:expr) => {
        in_precision!(&$self.design.lines, lines => {
            let $rows = Matrix::from(lines.clone());
            $body
        })
    };
}

impl Crosswise {
    pub(super) fn new(design: Design, transform: Transform, team: &dyn Team) -> Self {
        let (lengths, mut shifts) = (design.column_lengths(team), vec![0.0; design.shape().1]);
        transform.shifts.iter().for_each(|&(column, shift)| shifts[column as usize] = shift);
        Self { design, transform, shifts, lengths }
    }

    pub(super) fn height(&self) -> usize {
        self.design.shape().0
    }

    pub(super) fn width(&self) -> usize {
        self.shifts.len() + usize::from(self.transform.has_ones)
    }

    pub(super) fn nonzeros(&self) -> usize {
        self.design.nonzeros() + self.height() * usize::from(self.transform.has_ones)
    }

    pub(super) fn length(&self, column: u32) -> usize {
        match self.lengths.get(column as usize) {
            Some(&len) if self.shifts[column as usize] == 0.0 => len as usize,
            _ => self.height(),
        }
    }

    fn factor(&self, column: usize) -> f64 {
        if column < self.shifts.len() { self.transform.factor(column) } else { 1.0 }
    }

    pub(super) fn is_dense(&self) -> bool {
        self.design.is_dense()
    }

    pub(super) fn entry_work(&self) -> f64 {
        if self.is_dense() { tuning().dense_entry_work } else { 1.0 }
    }

    pub(super) fn times(&self, x: &[f64], team: &dyn Team) -> Vec<f64> {
        let ones = x.get(self.shifts.len()).copied().unwrap_or(0.0);
        let x = team.tabulate(self.shifts.len(), |i| self.factor(i) * x[i]);
        if self.is_dense() {
            return densely!(self, rows => rows.times(&x, ones, team));
        } else if x.iter().all(|&x| x == 0.0) {
            return team.tabulate(self.height(), |_| ones);
        }
        let shifted = self.transform.shifts.iter().map(|&(i, shift)| shift * x[i as usize]);
        let offset = ones - accurate_sum(shifted);
        sparsely!(self, rows => rows.map_columns(team, |_, row| row.dot(&x) + offset))
    }

    /// Every column costs the same pass, so all are listed.
    pub(super) fn correlate(
        &self,
        y: &[f64],
        _wanted: impl Fn(usize) -> bool,
        team: &dyn Team,
    ) -> (Vec<u32>, Vec<f64>) {
        let total = parallel_total(y, team);
        let mut products = if self.is_dense() {
            let [first, _] = densely!(self, rows => rows.sums::<true, false>(Some(y), team));
            first
        } else {
            let mut products = sparsely!(self, rows => rows.times(y, team));
            self.transform.shifts.iter().for_each(|&(i, s)| products[i as usize] -= s * total);
            products
        };
        team.update(&mut products, |i, product| *product *= self.factor(i));
        products.extend(self.transform.has_ones.then_some(total));
        (team.tabulate(products.len(), |i| i as u32), products)
    }

    /// For a coefficient of each column and output, by column: the scores, by output.
    pub(super) fn stacked_times(&self, x: &[f64], outputs: usize, team: &dyn Team) -> Vec<f64> {
        let (height, stored) = (self.height(), self.shifts.len());
        let x = team.tabulate(x.len(), |i| self.factor(i / outputs) * x[i]);
        let mut offsets = x[stored * outputs..].to_vec();
        offsets.resize(outputs, 0.0);
        let mut scores = if self.is_dense() {
            let x = MatRef::from_row_major_slice(&x[..stored * outputs], stored, outputs);
            densely!(self, rows => rows.times_matrix(x, team))
        } else {
            for &(i, shift) in self.transform.shifts.iter() {
                offsets
                    .iter_mut()
                    .zip(&x[i as usize * outputs..])
                    .for_each(|(c, x)| *c -= shift * x);
            }
            let by_row = sparsely!(self, rows => rows.products_with_each(&|i, k| x[i * outputs + k], None, outputs, team));
            team.tabulate(by_row.len(), |score| by_row[score % height * outputs + score / height])
        };
        for (own, offset) in scores.chunks_mut(height).zip(offsets).filter(|pair| pair.1 != 0.0) {
            team.update(own, |_, score| *score += offset);
        }
        scores
    }

    /// The transpose of [`stacked_times`](Self::stacked_times).
    pub(super) fn stacked_products(&self, y: &[f64], outputs: usize, team: &dyn Team) -> Vec<f64> {
        let (height, stored) = (self.height(), self.shifts.len());
        let totals = Vec::from_iter(y.chunks(height).map(|own| parallel_total(own, team)));
        let by_output = match self.is_dense() {
            true => {
                let y = MatRef::from_column_major_slice(y, height, outputs);
                densely!(self, rows => rows.correlate_matrix(y, team))
            }
            false => {
                sparsely!(self, rows => rows.times_each(&|j, k| y[k * height + j], outputs, team))
            }
        };
        let unshifted = f64::from(!self.is_dense());
        team.tabulate(self.width() * outputs, |coordinate| {
            let (i, k) = (coordinate / outputs, coordinate % outputs);
            let Some(shift) = self.shifts.get(i) else { return totals[k] };
            (by_output[k * stored + i] - unshifted * shift * totals[k]) * self.factor(i)
        })
    }

    /// Σ_j weights_j·M_ji² for each column i.
    pub(super) fn squares(&self, weights: Option<&[f64]>, team: &dyn Team) -> Vec<f64> {
        let total = weights.map_or(self.height() as f64, |weights| parallel_total(weights, team));
        let mut squares = if self.is_dense() {
            let [_, second] = densely!(self, rows => rows.sums::<false, true>(weights, team));
            second
        } else {
            let mut sums = team.tabulate(self.shifts.len(), |_| 0.0);
            let add = |sum: &mut f64, row: usize, a: f64| {
                *sum += weights.map_or(1.0, |weights| weights[row]) * a * a;
            };
            self.design.fold_columns(&mut sums, |_| true, team, add);
            // Their shifts are small beside their spread, so these terms do not cancel.
            if !self.transform.shifts.is_empty() {
                let ones = weights.map_or_else(|| vec![1.0; self.height()], <[f64]>::to_vec);
                let firsts = sparsely!(self, rows => rows.times(&ones, team));
                for &(i, shift) in self.transform.shifts.iter() {
                    sums[i as usize] += shift * (shift * total - 2.0 * firsts[i as usize]);
                }
            }
            sums
        };
        team.update(&mut squares, |i, square| *square = square.max(0.0) * self.factor(i).powi(2));
        squares.extend(self.transform.has_ones.then_some(total));
        squares
    }

    /// A copy of some ascending columns, with row j multiplied by `row_factors[j]`.
    pub(super) fn select(
        &self,
        columns: &[u32],
        row_factors: Option<&[f64]>,
        team: &dyn Team,
    ) -> Matrix {
        if self.is_dense() {
            let scaled = Vec::from_iter(columns.iter().map(|&i| (i, self.factor(i as usize))));
            let values = densely!(self, rows => rows.gather(&scaled, row_factors, team));
            return Storage::dense(self.height(), columns.len(), values.into()).into();
        }
        let stored = &columns[..columns.partition_point(|&i| (i as usize) < self.shifts.len())];
        let rows = in_precision!(&self.design.lines, lines => narrowed(lines, stored, team));
        let part = self.transform.of_columns(columns, self.shifts.len());
        let matrix = Matrix::transformed(rows.into_transposed(team), &part);
        let all = Vec::from_iter(0..columns.len() as u32);
        if row_factors.is_none() && matrix.is_plain() {
            matrix
        } else {
            matrix.select(&all, row_factors, team)
        }
    }

    pub(super) fn gram(&self, columns: &[u32], roots: &[f64], team: &dyn Team) -> Option<Mat<f64>> {
        if self.is_dense() {
            return self.dense_gram(columns, roots, None, team);
        }
        let all = Vec::from_iter(0..columns.len() as u32);
        self.select(columns, None, team).gram(&all, roots, team)
    }

    /// As [`DenseRows::gram`].
    pub(super) fn dense_gram(
        &self,
        columns: &[u32],
        roots: &[f64],
        starts: Option<&[usize]>,
        team: &dyn Team,
    ) -> Option<Mat<f64>> {
        let mut lower = densely!(self, rows => rows.gram(columns, roots, starts, team))?;
        if self.transform.factors.is_some() {
            let factor = |k: usize| self.factor(columns[k] as usize);
            for k in 0..columns.len() {
                (k..columns.len()).for_each(|l| lower[(l, k)] *= factor(k) * factor(l));
            }
        }
        Some(lower)
    }
}

/// The lines with only the entries at these ascending places, which are numbered anew.
fn narrowed<V: Number>(lines: &Storage<V>, kept: &[u32], team: &dyn Team) -> Storage {
    const LEFT_OUT: u32 = u32::MAX;
    let mut places = vec![LEFT_OUT; lines.height];
    (0..).zip(kept).for_each(|(place, &i)| places[i as usize] = place);
    let members = team.begin_pass(if kept.is_empty() { 0 } else { lines.nonzeros() });
    let parts = team.map(lines.column_ranges(members), |own| {
        let (mut lengths, mut indices, mut values) = (Vec::new(), Vec::new(), Vec::new());
        for line in own.map(|line| lines.column(line)) {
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
    let starts = running_totals(lengths.into_iter().flatten()).into();
    Storage::of_parts(
        kept.len(),
        starts,
        team.concat(indices).into(),
        team.concat(values).into(),
        packing,
    )
}
