//! A sparse matrix that is built and read by rows.

use crate::linalg::compensated::Compensated;
use crate::linalg::design::SparseMatrix;
use crate::linalg::matrix::Matrix;
use crate::parallel::team::Team;

/// Within a row the columns ascend, and no value is 0.
#[derive(Clone, Default)]
pub(crate) struct Rows {
    ends: Vec<usize>,
    entries: Vec<(u32, f64)>,
}

impl Rows {
    pub(crate) fn of_matrix(matrix: &SparseMatrix) -> Self {
        let mut rows = Self::default();
        for row in matrix.to_csr().outer_iterator() {
            rows.push(row.iter().map(|(column, &value)| (column as u32, value)));
        }
        rows
    }

    /// Appends a row, whose entries may be in any order. Those of one column are added up.
    pub(crate) fn push(&mut self, entries: impl IntoIterator<Item = (u32, f64)>) {
        let first = self.entries.len();
        self.entries.extend(entries);
        let row = &mut self.entries[first..];
        row.sort_by_key(|entry| entry.0);
        let (mut kept, mut sum) = (0, 0.0);
        for place in 0..row.len() {
            let (column, value) = row[place];
            sum += value;
            if row.get(place + 1).is_none_or(|next| next.0 != column) {
                row[kept] = (column, sum);
                kept += usize::from(std::mem::take(&mut sum) != 0.0);
            }
        }
        self.entries.truncate(first + kept);
        self.ends.push(self.entries.len());
    }

    pub(crate) fn len(&self) -> usize {
        self.ends.len()
    }

    #[inline]
    pub(crate) fn get(&self, row: usize) -> &[(u32, f64)] {
        &self.entries[row.checked_sub(1).map_or(0, |last| self.ends[last])..self.ends[row]]
    }

    pub(crate) fn iter(&self) -> impl Iterator<Item = &[(u32, f64)]> {
        (0..self.len()).map(|row| self.get(row))
    }

    /// The same rows with each column renumbered by `place`, or dropped if it has none.
    pub(crate) fn renumbered(&self, place: impl Fn(u32) -> Option<u32>) -> Self {
        let mut rows = Self::default();
        for row in self.iter() {
            rows.push(row.iter().filter_map(|&(column, value)| Some((place(column)?, value))));
        }
        rows
    }

    /// Row `row` times x, less `offset`, as if computed in twice the precision.
    pub(crate) fn residual(&self, row: usize, x: &[f64], offset: f64) -> f64 {
        let add = |sum: Compensated, &(i, c): &(u32, f64)| sum.plus_product(c, x[i as usize]);
        let terms = self.get(row).iter().filter(|&&(i, _)| x[i as usize] != 0.0);
        terms.fold(Compensated::default().plus(-offset), add).value()
    }

    /// The two columns of a row that is a multiple of x_i − x_j.
    pub(crate) fn pair(&self, row: usize) -> Option<[usize; 2]> {
        let &[(i, a), (j, b)] = self.get(row) else { return None };
        (a == -b).then_some([i as usize, j as usize])
    }

    /// The Euclidean norm of a row whose column i is multiplied by `factor(i)`. It neither overflows nor
    /// vanishes.
    pub(crate) fn norm(&self, row: usize, factor: impl Fn(usize) -> f64) -> f64 {
        let values = || self.get(row).iter().map(|&(i, c)| (c * factor(i as usize)).abs());
        let largest = values().fold(f64::MIN_POSITIVE, f64::max);
        largest * values().map(|value| (value / largest).powi(2)).sum::<f64>().sqrt()
    }

    /// The column-major matrix of this width whose entry (k, i) is multiplied by `factor(k, i)`.
    pub(crate) fn to_matrix(
        &self,
        width: usize,
        factor: impl Fn(usize, usize) -> f64 + Sync,
        team: &dyn Team,
    ) -> Matrix {
        let lengths = Vec::from_iter(self.iter().map(<[_]>::len));
        let entries = |k: usize| {
            let factor = &factor;
            self.get(k).iter().map(move |&(i, c)| (i as usize, c * factor(k, i as usize)))
        };
        Matrix::of_columns(width, &lengths, entries, team).transposed(team)
    }
}
