//! Symmetric matrices as vectors, and the cone of those that are positive semidefinite.

use std::f64::consts::SQRT_2;

use descant::custom::ConvexSet;
use faer::{Mat, Side};

/// The positive semidefinite cone. A matrix is packed as its lower triangle, row by row, with the
/// off-diagonal entries times √2, so that the vector's norm is the Frobenius norm.
#[derive(Clone, Copy, Debug)]
pub struct Cone {
    pub order: usize,
}

impl Cone {
    pub fn len(self) -> usize {
        self.order * (self.order + 1) / 2
    }

    /// An entry's index in the packed vector, and the factor that recovers the entry from it.
    pub fn packed_index(row: usize, column: usize) -> (usize, f64) {
        let (row, column) = (row.max(column), row.min(column));
        (row * (row + 1) / 2 + column, if row == column { 1.0 } else { 1.0 / SQRT_2 })
    }

    pub fn entry(vector: &[f64], row: usize, column: usize) -> f64 {
        let (index, factor) = Self::packed_index(row, column);
        factor * vector[index]
    }

    /// Packs the symmetric matrix with the given entries.
    pub fn vector(self, entry: impl Fn(usize, usize) -> f64) -> Vec<f64> {
        let lower = (0..self.order).flat_map(|row| (0..=row).map(move |column| (row, column)));
        lower.map(|(row, column)| entry(row, column) / Self::packed_index(row, column).1).collect()
    }

    /// Unpacks a vector into a dense row-major matrix.
    pub fn matrix(self, vector: &[f64]) -> Vec<f64> {
        (0..self.order.pow(2))
            .map(|k| Self::entry(vector, k / self.order, k % self.order))
            .collect()
    }
}

impl ConvexSet for Cone {
    /// Projects X = UΛUᵀ to U·max(Λ, 0)·Uᵀ. The result is formed as RRᵀ with R = U·max(Λ, 0)^½, so
    /// it is positive semidefinite up to rounding.
    fn project(&self, point: &mut [f64]) {
        let largest = point.iter().fold(0.0, |max: f64, x| max.max(x.abs()));
        if largest == 0.0 {
            return;
        }
        let matrix = Mat::from_fn(self.order, self.order, |row, column| {
            Self::entry(point, row, column) / largest
        });
        // The decomposition fails only on non-finite input, which makes the solver roll back.
        let Ok(eigen) = matrix.self_adjoint_eigen(Side::Lower) else { return point.fill(f64::NAN) };
        let (values, vectors) = (eigen.S(), eigen.U());
        let kept: Vec<(usize, f64)> =
            (0..self.order).filter(|&k| values[k] > 0.0).map(|k| (k, values[k].sqrt())).collect();
        let root =
            Mat::from_fn(self.order, kept.len(), |row, k| vectors[(row, kept[k].0)] * kept[k].1);
        let product = &root * root.transpose();
        point.copy_from_slice(&self.vector(|row, column| largest * product[(column, row)]));
    }
}
