//! The intercept as a column of ones, with the columns that resemble it centred.
//!
//! A column with a share ρ of nonzeros has a squared cosine of at most ρ with the ones. So only
//! dense columns can be nearly collinear with the intercept, and sparse ones are left sparse.

use std::sync::Arc;

use super::form::Side;
use crate::linalg::column::Column;
use crate::linalg::matrix::Matrix;
use crate::parallel::team::Team;
use crate::problem::objective::Objective;

#[derive(Default)]
pub(crate) struct Centring {
    /// What was taken off each centred column, ascending by column.
    shifts: Vec<(usize, f64)>,
    target_shift: f64,
}

impl Centring {
    /// Finds the means, and takes the targets' mean off them where the loss allows it.
    pub(crate) fn new(
        matrix: &Matrix,
        side: Side,
        objective: &mut Objective,
        team: &dyn Team,
    ) -> Self {
        let rows = objective.targets.len();
        let counts = match side {
            Side::Primal => matrix.columns().map(|column| column.len() as f64).collect(),
            Side::Dual => matrix.row_sums(|_| 1.0),
        };
        let is_dense = |column: &u32| 2.0 * counts[*column as usize] > rows as f64;
        let dense: Vec<u32> = (0..objective.columns as u32).filter(is_dense).collect();
        let mean_of = |column: Column| {
            if column.len() == rows {
                return mean(column.values(), objective);
            }
            let mut values = vec![0.0; rows];
            column.update(&mut values, |cell, value| *cell = value);
            mean(&values, objective)
        };
        let means: Vec<f64> = match side {
            Side::Primal => team.tabulate_costly(dense.len(), dense.len() * rows, |k| {
                mean_of(matrix.column(dense[k] as usize))
            }),
            Side::Dual => matrix.rows_as_columns(&dense).map_columns(team, |_, row| mean_of(row)),
        };
        let shifts = dense.iter().map(|&column| column as usize).zip(means).collect();
        let mut target_shift = 0.0;
        if objective.loss.depends_on_residual_alone() {
            target_shift = mean(&objective.targets, objective);
            objective.targets = objective.targets.iter().map(|b| b - target_shift).collect();
        }
        Self { shifts, target_shift }
    }

    /// Centres the data and adds a last column of ones, in place where no column has to grow.
    pub(crate) fn apply(&self, matrix: &mut Arc<Matrix>, side: Side) {
        if side == Side::Dual || !(matrix.is_full() || self.shifts.is_empty()) {
            *matrix = Arc::new(self.copy_with_ones(matrix, side));
            return;
        }
        let matrix = Arc::make_mut(matrix);
        if !self.shifts.is_empty() {
            matrix.shift_columns(self.shifts.iter().map(|&(_, shift)| shift));
        }
        matrix.push_ones();
    }

    fn copy_with_ones(&self, matrix: &Matrix, side: Side) -> Matrix {
        let (height, width) = (matrix.height(), matrix.width());
        match side {
            Side::Primal => {
                let filled = |&(index, _): &(usize, f64)| height - matrix.column(index).len();
                let added = height + self.shifts.iter().map(filled).sum::<usize>();
                let mut copy = Matrix::with_capacity(height, matrix.nonzeros() + added);
                let mut shifts = self.shifts.iter().peekable();
                for (index, column) in matrix.columns().enumerate() {
                    match shifts.next_if(|(centred, _)| *centred == index) {
                        Some(&(_, shift)) => {
                            copy.push(shifted(column, (0..height).map(|row| (row, shift))));
                        }
                        None => copy.push_copy(matrix, index),
                    }
                }
                copy.push((0..height).map(|row| (row, 1.0)));
                copy
            }
            Side::Dual => {
                let most = matrix.nonzeros() + width * (1 + self.shifts.len() / 2);
                let mut copy = Matrix::with_capacity(height + 1, most + width);
                for row in matrix.columns() {
                    copy.push(shifted(row, self.shifts.iter().copied()).chain([(height, 1.0)]));
                }
                copy
            }
        }
    }

    /// The user's intercept, less the coefficient of the ones.
    pub(crate) fn offset(&self, x: &[f64]) -> f64 {
        self.target_shift - self.shifts.iter().map(|&(column, mean)| mean * x[column]).sum::<f64>()
    }
}

/// The weighted mean, measured from one of the values so that a constant's mean is exact.
fn mean(values: &[f64], objective: &Objective) -> f64 {
    let counted = (0..values.len()).find(|&row| objective.weight(row) > 0.0);
    let base = values[counted.unwrap_or(0)];
    let offsets = values.iter().enumerate().map(|(row, v)| objective.weight(row) * (v - base));
    base + offsets.sum::<f64>() / objective.total_weight()
}

/// The entries of `line` minus the sparse vector `shifts`.
fn shifted(
    line: Column,
    shifts: impl Iterator<Item = (usize, f64)>,
) -> impl Iterator<Item = (usize, f64)> {
    let (mut entries, mut shifts) = (line.entries().peekable(), shifts.peekable());
    std::iter::from_fn(move || {
        let heads = [entries.peek(), shifts.peek()];
        let place = heads.into_iter().flatten().map(|&(place, _)| place).min()?;
        let value = entries.next_if(|entry| entry.0 == place).map_or(0.0, |entry| entry.1);
        let shift = shifts.next_if(|entry| entry.0 == place).map_or(0.0, |entry| entry.1);
        Some((place, value - shift))
    })
}
