//! The products of some columns with each other.

use faer::linalg::matmul::triangular::{BlockStructure, matmul};
use faer::{Accum, Mat, Par};

use super::column::Number;
use super::matrix::Matrix;
use crate::parallel::ranges::share;
use crate::parallel::team::Team;
use crate::tuning::values::tuning;

/// Rows made dense at a time, so that they stay in cache.
const PANEL_ROWS: usize = 384;
/// Each member sums into a matrix of its own, which pays from this many rows for each column.
const ROWS_PER_COLUMN: usize = 2;

impl<V: Number> Matrix<V> {
    /// The work of the dense and of the sparse product.
    fn product_work(&self, order: usize, nonzeros: usize) -> (f64, f64) {
        let (height, order, nonzeros) = (self.height() as f64, order as f64, nonzeros as f64);
        let dense = height * order * (order / tuning().flops_per_nonzero + 0.5)
            + self.entry_work() * nonzeros;
        (dense, nonzeros * (0.5 * nonzeros / height.min(nonzeros.max(1.0)) + 25.0) + 3.0 * height)
    }

    /// The work of forming and factoring a [`gram`](Self::gram) matrix, in nonzeros.
    pub(crate) fn gram_work(&self, order: usize, nonzeros: usize) -> f64 {
        let ((dense, sparse), order) = (self.product_work(order, nonzeros), order as f64);
        dense.min(sparse) + order * order * (order / (3.0 * tuning().flops_per_nonzero) + 4.0)
    }

    /// The lower triangle of BᵀB, where B is these columns with row j multiplied by `roots[j]`.
    /// `None` if the run was stopped.
    pub(crate) fn gram(&self, columns: &[u32], roots: &[f64], team: &dyn Team) -> Option<Mat<f64>> {
        let (dense, sparse) = self.product_work(columns.len(), self.nonzeros_in(columns));
        let is_stopping = team.stop_flag();
        team.count(self.nonzeros_in(columns));
        if sparse <= dense {
            return self.sparse_gram(columns, roots, sparse, team);
        }
        let most = self.height() / (ROWS_PER_COLUMN * columns.len()).max(PANEL_ROWS);
        let members = team.members_for(dense as usize).min(most.max(1));
        let shares = (0..members).map(|member| share(self.height(), members, member));
        let parts = team.map(shares, |rows| self.dense_gram(columns, roots, rows, is_stopping));
        let mut parts: Vec<Mat<f64>> = parts.into_iter().collect::<Option<_>>()?;
        let mut sum = parts.remove(0);
        let mut sums = Vec::from_iter(sum.col_iter_mut());
        team.update_ranges(
            &mut sums,
            &team.shares(columns.len(), parts.len() * columns.len().pow(2)),
            &|sums, own| {
                for (k, sum) in own.zip(sums) {
                    parts.iter().for_each(|part| *sum += part.col(k));
                }
            },
        );
        Some(sum)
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
        work: f64,
        team: &dyn Team,
    ) -> Option<Mat<f64>> {
        let (mut gram, is_stopping) = (Mat::zeros(columns.len(), columns.len()), team.stop_flag());
        let by_column = self.select_scaled(columns, roots, team);
        let by_row = by_column.storage.clone().into_transposed(team);
        // Earlier columns have more products, so the members take them in turn.
        let members = team.members_for(work as usize);
        let mut shares: Vec<Vec<_>> = (0..members).map(|_| Vec::new()).collect();
        gram.col_iter_mut().enumerate().for_each(|(k, sums)| shares[k % members].push((k, sums)));
        team.map(shares, |share| {
            for (k, sums) in share.into_iter().take_while(|_| !is_stopping()) {
                let sums =
                    sums.try_as_col_major_mut().expect("its columns are contiguous").as_slice_mut();
                for (row, a) in by_column.column(k).entries().filter(|&(row, _)| roots[row] > 0.0) {
                    let places = by_row.starts[row]..by_row.starts[row + 1];
                    let others =
                        by_row.rows[places.clone()].iter().zip(&by_row.values[places]).rev();
                    others
                        .take_while(|other| *other.0 as usize >= k)
                        .for_each(|(&l, b)| sums[l as usize] += a * b);
                }
            }
        });
        (!is_stopping()).then_some(gram)
    }
}
