//! A datafit that is a sum over the rows: Σ_j w_j·loss(s_j, b_j).

use super::losses::Loss;
use super::observations::Observations;
use super::row_loss::RowLoss;

#[derive(Clone)]
pub(crate) struct RowWise {
    pub loss: Loss,
    pub observed: Observations,
}

impl RowWise {
    #[inline(always)]
    pub(crate) fn row(&self, row: usize) -> RowLoss<'_> {
        self.loss.of_row(self.observed.targets[row], self.observed.weight(row))
    }
}
