//! Symmetric matrices as vectors, and the cone of those that are positive semidefinite.

use std::f64::consts::SQRT_2;

use descant::custom::ConvexSet;
use faer::{Mat, Side};

/// A matrix of this order is its lower triangle, row by row, with the entries off the diagonal
/// times √2, so that the vector's norm is the matrix's.
#[derive(Clone, Copy, Debug)]
pub struct Cone {
    pub order: usize,
}

impl Cone {
    pub fn len(self) -> usize {
        self.order * (self.order + 1) / 2
    }

    /// Where an entry is in the vector, and the factor that gives the entry back.
    pub fn place(row: usize, column: usize) -> (usize, f64) {
        let (row, column) = (row.max(column), row.min(column));
        (row * (row + 1) / 2 + column, if row == column { 1.0 } else { 1.0 / SQRT_2 })
    }

    pub fn entry(vector: &[f64], row: usize, column: usize) -> f64 {
        let (place, factor) = Self::place(row, column);
        factor * vector[place]
    }

    pub fn vector(self, entry: impl Fn(usize, usize) -> f64) -> Vec<f64> {
        let lower = (0..self.order).flat_map(|row| (0..=row).map(move |column| (row, column)));
        lower.map(|(row, column)| entry(row, column) / Self::place(row, column).1).collect()
    }

    /// All entries, row by row.
    pub fn matrix(self, vector: &[f64]) -> Vec<f64> {
        (0..self.order.pow(2))
            .map(|k| Self::entry(vector, k / self.order, k % self.order))
            .collect()
    }
}

impl ConvexSet for Cone {
    /// Drops the negative eigenvalues. The result is a product RRᵀ, so no rounding can cancel in it.
    fn project(&self, point: &mut [f64]) {
        let largest = point.iter().fold(0.0, |most: f64, x| most.max(x.abs()));
        if largest == 0.0 {
            return;
        }
        let matrix = Mat::from_fn(self.order, self.order, |row, column| {
            Self::entry(point, row, column) / largest
        });
        // It fails only on numbers that are not finite, and the solver rolls those back.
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
