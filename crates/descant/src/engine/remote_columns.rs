//! A subproblem's matrix when its entries stay on the MPI ranks.

use std::sync::Arc;

use faer::Mat;

use super::owned::ranks::lease::Lease;
use crate::linalg::matrix::Matrix;
use crate::linalg::view::DesignView;
use crate::parallel::team::Team;

/// The matrix diag(`row_factors`)·M. Every method asks the ranks, and lists of columns ascend.
#[derive(Clone)]
pub(crate) struct RemoteColumns<'a> {
    pub view: &'a DesignView,
    pub row_factors: Option<Arc<Vec<f64>>>,
    /// The ranks' tiles of the columns; `None` while it is undecided whether they stay there.
    pub lease: Option<Arc<Lease>>,
}

impl RemoteColumns<'_> {
    /// A copy of these columns on this rank.
    pub(crate) fn gather(&self, columns: &[u32], team: &dyn Team) -> Matrix {
        self.view.gather(columns, self.row_factors.as_ref().map(|all| all.as_slice()), team)
    }

    /// Adds each column times its `change` to `sums`.
    pub(super) fn add_columns(
        &self,
        columns: &[u32],
        change: &(dyn Fn(usize) -> f64 + Sync),
        sums: &mut [f64],
        team: &dyn Team,
    ) {
        let mut x = team.zeros(self.view.width());
        columns.iter().enumerate().for_each(|(k, &i)| x[i as usize] = change(k));
        let product = self.view.matvec(&x, team);
        team.update(sums, |row, sum| *sum += self.factor(row) * product[row]);
    }

    /// The products of these columns with the vector of `y(row)`.
    pub(super) fn products(
        &self,
        columns: &[u32],
        y: impl Fn(usize) -> f64 + Sync,
        team: &dyn Team,
    ) -> Vec<f64> {
        let scaled = team.tabulate(self.view.height(), |row| self.factor(row) * y(row));
        self.view.rmatvec(&scaled, columns, team)
    }

    pub(super) fn gram(
        &self,
        columns: &[u32],
        sqrt_weights: &[f64],
        team: &dyn Team,
    ) -> Option<Mat<f64>> {
        let scaled = team.tabulate(sqrt_weights.len(), |row| self.factor(row) * sqrt_weights[row]);
        self.view.gram(columns, &scaled, team)
    }

    fn factor(&self, row: usize) -> f64 {
        self.row_factors.as_ref().map_or(1.0, |factors| factors[row])
    }
}
