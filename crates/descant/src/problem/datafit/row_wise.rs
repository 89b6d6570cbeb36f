//! A datafit that is a sum over the rows: Σ_j w_j·loss(s_j, b_j).

use std::ops::Range;

use super::batch::{Quantity, RowBatch};
use super::losses::Loss;
use super::observations::Observations;
use super::row_loss::RowLoss;
use crate::linalg::compensated::accurate_sum;
use crate::linalg::vector::sum_in_lanes;
use crate::parallel::team::{CHUNK, Team};

static UNIT_WEIGHTS: [f64; CHUNK] = [1.0; CHUNK];

#[derive(Clone)]
pub(crate) struct RowWise {
    pub loss: Loss,
    pub observed: Observations,
}

impl RowWise {
    #[inline(always)]
    pub(crate) fn row(&self, row: usize) -> RowLoss<'_> {
        let loss = self.loss.of_row(self.observed.targets[row], self.observed.weight(row));
        self.observed.offsets.as_ref().map_or(loss, |offsets| loss.with_offset(offsets[row]))
    }

    /// Each row's `quantity` at `[scores, slopes]`. If it needs only one of the two, pass that
    /// twice.
    pub(super) fn each(&self, quantity: Quantity, at: [&[f64]; 2], team: &dyn Team) -> Vec<f64> {
        team.tabulate_chunks(at[0].len(), &|rows, cells| self.fill(quantity, at, rows, cells))
    }

    /// The sum of [`each`](Self::each) over the rows.
    pub(super) fn total(&self, quantity: Quantity, at: [&[f64]; 2], team: &dyn Team) -> f64 {
        let sums = team.map_chunks(at[0].len(), |rows| {
            let cells = &mut [0.0; CHUNK][..rows.len()];
            self.fill(quantity, at, rows, cells);
            sum_in_lanes(cells)
        });
        accurate_sum(sums.into_iter())
    }

    fn fill(&self, quantity: Quantity, at: [&[f64]; 2], rows: Range<usize>, cells: &mut [f64]) {
        let Observations { targets, weights, offsets, .. } = &self.observed;
        let [mut scores, slopes, targets] = [at[0], at[1], targets].map(|all| &all[rows.clone()]);
        let weights = weights.as_ref().map_or(&UNIT_WEIGHTS[..], |all| &all[rows.clone()]);
        let shifted: Vec<f64>;
        if let Some(offsets) = offsets {
            shifted =
                scores.iter().zip(&offsets[rows]).map(|(score, offset)| score + offset).collect();
            scores = &shifted;
        }
        self.loss.fill(quantity, &RowBatch { scores, slopes, targets, weights }, cells);
    }
}
