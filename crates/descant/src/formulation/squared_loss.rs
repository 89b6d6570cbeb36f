//! The squared loss of any coefficients, from one pass over the data.

use faer::{Mat, Scale};

use super::form::Formulation;
use crate::linalg::stacked::StackedView;
use crate::linalg::vector::{dot, parallel_dot};
use crate::parallel::stages::Stage;
use crate::parallel::team::Team;
use crate::problem::datafit::observations::Observations;

/// The weighted products of a form's columns, the ones included, and of its targets.
pub(crate) struct SquaredLoss {
    /// The lower triangle of AᵀWA, for the diagonal W of row weights.
    pub(super) lower: Mat<f64>,
    /// AᵀWb, with one column for each target b.
    pub(super) cross_products: Mat<f64>,
    /// bᵀWb for each target b.
    pub(super) squares: Vec<f64>,
    /// The squared norms of the columns and then the targets, in which subtracted rows count
    /// positively. They scale the rounding error.
    pub(super) sizes: Vec<f64>,
    pub(super) total_weight: f64,
    pub(super) rows: usize,
}

impl SquaredLoss {
    /// Forms the products in one pass. `None` if the run was stopped.
    pub(crate) fn new(
        form: &Formulation,
        observed: &Observations,
        team: &dyn Team,
    ) -> Option<Self> {
        let (_stage, data, rows) =
            (team.enter(Stage::Subproblem), &form.matrix.data, observed.len());
        let (width, count, targets) = (data.width(), observed.targets_per_row, &observed.targets);
        let sqrt_weights = team.tabulate(rows, |row| observed.weight(row).sqrt());
        let lower = data.gram(&Vec::from_iter(0..width as u32), &sqrt_weights, team)?;
        let weighted = (observed.weights.as_ref())
            .map(|_| team.tabulate(targets.len(), |k| observed.weight_of_score(k) * targets[k]));
        let weighted = weighted.as_deref().unwrap_or(targets);
        let cross_products = StackedView::new(data.clone(), count).rmatvec(weighted, team);
        let pairs = weighted.chunks(rows).zip(targets.chunks(rows));
        let squares = Vec::from_iter(pairs.map(|(left, right)| parallel_dot(left, right, team)));
        Some(Self {
            sizes: (0..width).map(|i| lower[(i, i)]).chain(squares.iter().copied()).collect(),
            cross_products: Mat::from_fn(width, count, |i, k| cross_products[i * count + k]),
            total_weight: observed.total_weight(),
            lower,
            squares,
            rows,
        })
    }

    /// This loss minus `multiple` times `part`, rescaled to the original total weight.
    pub(crate) fn without(&self, part: &Self, multiple: f64) -> Self {
        let factor = self.total_weight / (self.total_weight - multiple * part.total_weight);
        let matrix =
            |whole: &Mat<f64>, part: &Mat<f64>| Scale(factor) * (whole - Scale(multiple) * part);
        let list = |whole: &[f64], part: &[f64], multiple: f64| {
            whole.iter().zip(part).map(|(whole, part)| factor * (whole + multiple * part)).collect()
        };
        Self {
            lower: matrix(&self.lower, &part.lower),
            cross_products: matrix(&self.cross_products, &part.cross_products),
            squares: list(&self.squares, &part.squares, -multiple),
            sizes: list(&self.sizes, &part.sizes, multiple),
            ..*self
        }
    }

    /// Σ_b ½·xᵀAᵀWAx − xᵀAᵀWb + ½·bᵀWb, at a point with a coordinate for each column and target.
    pub(crate) fn value(&self, point: &[f64]) -> f64 {
        let count = self.squares.len();
        let of_target = |target: usize| {
            let x = Vec::from_iter(point[target..].iter().copied().step_by(count));
            let part = |k: usize| {
                let column = self.lower.col_as_slice(k);
                x[k] * (dot(&column[k..], &x[k..])
                    - 0.5 * column[k] * x[k]
                    - self.cross_products[(k, target)])
            };
            let terms: f64 = (0..x.len()).filter(|&k| x[k] != 0.0).map(part).sum();
            (terms + 0.5 * self.squares[target]).max(0.0)
        };
        (0..count).map(of_target).sum()
    }
}
