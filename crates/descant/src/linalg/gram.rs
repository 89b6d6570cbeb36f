//! The products of some columns with each other, and their Cholesky factor.

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::cholesky::llt::factor::{cholesky_in_place, cholesky_in_place_scratch};
use faer::linalg::matmul::triangular::{BlockStructure, matmul};
use faer::{Accum, Mat, Par};

use super::column::Number;
use super::matrix::Matrix;
use crate::parallel::ranges::share;
use crate::parallel::team::{Alone, Team};
use crate::tuning::values::tuning;

/// Rows made dense at a time, so that they stay in cache.
const PANEL_ROWS: usize = 384;
/// Each member sums into a matrix of its own, which pays from this many rows for each column.
const ROWS_PER_COLUMN: usize = 2;

impl<V: Number> Matrix<V> {
    /// The work of the dense and of the sparse product.
    fn product_work(&self, columns: &[u32]) -> (f64, f64) {
        let nonzeros = self.nonzeros_in(columns) as f64;
        let (height, order) = (self.height() as f64, columns.len() as f64);
        let dense = height * order * (order / tuning().flops_per_nonzero + 0.5)
            + self.entry_work() * nonzeros;
        (dense, nonzeros * (0.5 * nonzeros / height.min(nonzeros.max(1.0)) + 25.0) + 3.0 * height)
    }

    /// The work of forming and factoring a [`gram`](Self::gram) matrix, in nonzeros.
    pub(crate) fn gram_work(&self, columns: &[u32]) -> f64 {
        let ((dense, sparse), order) = (self.product_work(columns), columns.len() as f64);
        dense.min(sparse) + order * order * (order / (3.0 * tuning().flops_per_nonzero) + 4.0)
    }

    /// The lower triangle of BᵀB, where B is these columns with row j multiplied by `roots[j]`.
    /// `None` if the run was stopped.
    pub(crate) fn gram(&self, columns: &[u32], roots: &[f64], team: &dyn Team) -> Option<Mat<f64>> {
        let (dense, sparse) = self.product_work(columns);
        let is_stopping = team.stop_flag();
        team.count(self.nonzeros_in(columns));
        if sparse <= dense {
            return self.sparse_gram(columns, roots, is_stopping);
        }
        let most = self.height() / (ROWS_PER_COLUMN * columns.len()).max(PANEL_ROWS);
        let members = team.members_for(dense as usize).min(most.max(1));
        let shares = (0..members).map(|member| share(self.height(), members, member));
        let parts = team.map(shares, |rows| self.dense_gram(columns, roots, rows, is_stopping));
        parts.into_iter().reduce(|sum, part| Some(sum? + part?))?
    }

    fn dense_gram(
        &self,
        columns: &[u32],
        roots: &[f64],
        own: std::ops::Range<usize>,
        is_stopping: &dyn Fn() -> bool,
    ) -> Option<Mat<f64>> {
        let mut gram = Mat::zeros(columns.len(), columns.len());
        let mut panel = Mat::zeros(PANEL_ROWS.min(own.len()), columns.len());
        for first in own.clone().step_by(PANEL_ROWS) {
            let rows = first..own.end.min(first + PANEL_ROWS);
            for (k, &index) in columns.iter().enumerate() {
                let (cells, part) = (panel.col_as_slice_mut(k), self.column(index as usize));
                let (part, roots) = (part.within(&rows), &roots[rows.clone()]);
                if part.len() == rows.len() {
                    let pairs = part.values().zip(roots);
                    cells.iter_mut().zip(pairs).for_each(|(cell, (a, root))| *cell = a * root);
                } else {
                    cells.fill(0.0);
                    part.entries().for_each(|(j, a)| cells[j - first] = a * roots[j - first]);
                }
            }
            let (lower, full) = (BlockStructure::TriangularLower, BlockStructure::Rectangular);
            let (sum, part) = (gram.as_mut(), panel.subrows(0, rows.len()));
            matmul(sum, lower, Accum::Add, part.transpose(), full, part, full, 1.0, Par::Seq);
            (!is_stopping()).then_some(())?;
        }
        Some(gram)
    }

    fn sparse_gram(
        &self,
        columns: &[u32],
        roots: &[f64],
        is_stopping: &dyn Fn() -> bool,
    ) -> Option<Mat<f64>> {
        let mut gram = Mat::zeros(columns.len(), columns.len());
        let by_column = self.select_scaled(columns, roots, &Alone);
        let by_row = by_column.storage.clone().into_transposed(&Alone);
        // Each row's entries before the current column have been passed.
        let mut passed = vec![0; roots.len()];
        for (k, column) in by_column.columns().enumerate() {
            let sums = gram.col_as_slice_mut(k);
            for (row, a) in column.entries().filter(|&(row, _)| roots[row] > 0.0) {
                let (others, first) = (by_row.column(row), passed[row]);
                for (&l, b) in
                    others.rows()[first..].iter().zip(&by_row.values[by_row.starts[row] + first..])
                {
                    sums[l as usize] += a * b;
                }
                passed[row] += 1;
            }
            (!is_stopping()).then_some(())?;
        }
        Some(gram)
    }
}

/// Replaces the lower triangle by its Cholesky factor, and returns whether there is one. The upper
/// triangle serves as scratch.
pub(crate) fn factor_in_place(lower: &mut Mat<f64>) -> bool {
    let scratch = cholesky_in_place_scratch::<f64>(lower.nrows(), Par::Seq, Default::default());
    let mut scratch = MemBuffer::new(scratch);
    let (lower, stack) = (lower.as_mut(), MemStack::new(&mut scratch));
    cholesky_in_place(lower, Default::default(), Par::Seq, stack, Default::default()).is_ok()
}
