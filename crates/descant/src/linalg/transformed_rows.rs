//! The matrix M of the dual form: the transpose of the transformed data.
//!
//! The transform acts on the rows of M, and so on the vectors before and after each pass.

use super::column::{Column, Number};
use super::compensated::accurate_sum;
use super::interface::LinearMap;
use super::matrix::Matrix;
use super::storage::{Packing, Storage};
use super::transform::Transform;
use crate::parallel::team::Team;

pub(super) struct TransformedRows<V> {
    /// The transpose of the untransformed data.
    pub rows: Matrix<V>,
    pub transform: Transform,
}

impl<V: Number> TransformedRows<V> {
    /// 1 if M ends with a row of ones, and otherwise 0.
    fn added_rows(&self) -> usize {
        usize::from(self.transform.has_ones)
    }
}

impl<V: Number> LinearMap for TransformedRows<V> {
    fn height(&self) -> usize {
        self.rows.height() + self.added_rows()
    }

    fn width(&self) -> usize {
        self.rows.width()
    }

    fn nonzeros(&self) -> usize {
        self.rows.nonzeros() + self.added_rows() * self.width()
    }

    fn length(&self, column: u32) -> usize {
        self.rows.length(column) + self.added_rows()
    }

    fn is_dense(&self) -> bool {
        self.rows.is_dense()
    }

    fn entry_bytes(&self) -> usize {
        self.rows.entry_bytes()
    }

    fn matvec(&self, x: &[f64], team: &dyn Team) -> Vec<f64> {
        let Transform { shifts, factors, has_ones, .. } = &self.transform;
        let mut product = self.rows.matvec(x, team);
        let total = accurate_sum(x.iter().copied());
        shifts.iter().for_each(|&(row, shift)| product[row as usize] -= shift * total);
        if let Some(factors) = factors {
            team.update(&mut product, |j, product| *product *= factors[j]);
        }
        product.reserve_exact(self.added_rows());
        product.extend(has_ones.then_some(total));
        product
    }

    fn rmatvec(&self, y: &[f64], columns: &[u32], team: &dyn Team) -> Vec<f64> {
        let Transform { shifts, factors, has_ones, .. } = &self.transform;
        let intercept = if *has_ones { y[y.len() - 1] } else { 0.0 };
        let scaled =
            factors.as_ref().map(|factors| team.tabulate(factors.len(), |j| factors[j] * y[j]));
        let y = scaled.as_deref().unwrap_or(y);
        let offset =
            intercept - accurate_sum(shifts.iter().map(|&(row, shift)| shift * y[row as usize]));
        let mut products = self.rows.products(columns, y, team);
        team.update(&mut products, |_, product| *product += offset);
        products
    }

    fn squares(&self, _weights: Option<&[f64]>, team: &dyn Team) -> Vec<f64> {
        self.rows.map_columns(team, |_, line| {
            let mut sum = 0.0;
            for_entries(line, self.rows.height(), &self.transform, |_, a| sum += a * a);
            sum
        })
    }

    fn gather(&self, columns: &[u32], row_factors: Option<&[f64]>, team: &dyn Team) -> Matrix {
        let line = |k: usize| self.rows.column(columns[k] as usize);
        // A shift turns an entry that is not stored into one that is.
        let length = |k: usize| {
            let is_absent = |shift: &&(u32, f64)| line(k).rows().binary_search(&shift.0).is_err();
            let shifts = if line(k).is_dense() { &[] } else { &*self.transform.shifts };
            self.length(columns[k]) + shifts.iter().filter(is_absent).count()
        };
        let packing = if self.is_dense() { Packing::Dense } else { Packing::Sparse };
        let write = |k: usize, rows: &mut [u32], values: &mut [f64]| {
            let mut place = 0;
            for_entries(line(k), self.rows.height(), &self.transform, |row, a| {
                values[place] = a * row_factors.map_or(1.0, |factors| factors[row]);
                rows.get_mut(place).into_iter().for_each(|slot| *slot = row as u32);
                place += 1;
            });
        };
        let lengths = team.tabulate(columns.len(), length);
        Storage::gather(self.height(), &lengths, packing, team, &write).into()
    }
}

/// Visits the entries of a data row of `width` columns once it is transformed, in order.
#[inline(always)]
fn for_entries<V: Number>(
    line: Column<V>,
    width: usize,
    transform: &Transform,
    mut visit: impl FnMut(usize, f64),
) {
    let mut emit = |column: usize, a: f64| visit(column, a * transform.factor(column));
    let mut shifts =
        transform.shifts.iter().map(|&(column, shift)| (column as usize, shift)).peekable();
    if line.is_dense() && shifts.len() == width {
        line.values().zip(&mut shifts).for_each(|(a, (column, shift))| emit(column, a - shift));
    } else {
        for (column, a) in line.entries() {
            while let Some((missing, shift)) = shifts.next_if(|next| next.0 < column) {
                emit(missing, -shift);
            }
            emit(column, a - shifts.next_if(|next| next.0 == column).map_or(0.0, |next| next.1));
        }
    }
    shifts.for_each(|(missing, shift)| emit(missing, -shift));
    if transform.has_ones {
        visit(width, 1.0);
    }
}
