//! The leading left singular vectors of a sample of normalised columns, by subspace iteration
//! (Golub and Van Loan's orthogonal iteration, with Cholesky QR).

use multiversion::multiversion;
use rand::{Rng, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use super::column::Column;
use super::matrix::Matrix;
use super::row_subset::RowSubset;
use crate::parallel::team::Team;

/// The number of vectors. Eight `f32` fill one AVX register, and half a cache line.
pub(crate) const RANK: usize = 8;
/// Each iteration reduces a vector's error by a ratio of eigenvalues. Only well separated
/// eigenvalues matter here, and their vectors converge in a few iterations.
const ITERATIONS: usize = 3;
/// A vector is treated as dependent if orthogonalisation leaves less than this fraction of its
/// squared norm.
const MIN_PIVOT: f64 = 1e-10;

pub(crate) struct SingularBasis {
    /// The rows that two or more of the sampled columns touch. The vectors are 0 elsewhere.
    rows: RowSubset,
    /// Q, which has orthonormal or zero columns, by rows; then a row of zeros.
    vectors: Vec<[f32; RANK]>,
    /// Estimates of the leading eigenvalues of the sample's normalised Gram matrix, from below.
    pub eigenvalues: [f64; RANK],
}

impl SingularBasis {
    /// Iterates V ← orth(BᵀB·V) from a random V, and then sets Q = orth(B·V), where B is the
    /// `sample` columns scaled to unit norm. Rows with one entry only add to the diagonal of BᵀB,
    /// so they are dropped from B and kept as that diagonal term.
    pub(crate) fn new(matrix: &Matrix, sample: &[u32], team: &dyn Team) -> Self {
        let rows = RowSubset::touched(matrix, sample, 2, team);
        let (shared, dropped_squares) = matrix.select_rows(sample, &rows, team);
        let scales = shared.map_columns(team, |k, column| match column.square() {
            0.0 => 0.0,
            square => (square + dropped_squares[k]).sqrt().recip(),
        });
        let by_rows = shared.transposed(team);
        let multiply = |right: &[[f64; RANK]]| {
            let scaled = team.tabulate(right.len(), |k| right[k].map(|v| v * scales[k]));
            by_rows.map_columns(team, |_, row| row.sum(&scaled, |cell| *cell))
        };
        let mut random = Xoshiro256PlusPlus::seed_from_u64(0);
        let mut right: Vec<[f64; RANK]> = (0..sample.len())
            .map(|_| std::array::from_fn(|_| random.random_range(-1.0..1.0)))
            .collect();
        let mut eigenvalues = [0.0; RANK];
        for _ in 0..ITERATIONS {
            let left = multiply(&right);
            right = shared.map_columns(team, |k, column| {
                let products = column.sum(&left, |cell| *cell);
                std::array::from_fn(|l| {
                    scales[k] * (products[l] + dropped_squares[k] * scales[k] * right[k][l])
                })
            });
            eigenvalues = orthonormalise(&mut right, team);
        }
        let mut left = multiply(&right);
        orthonormalise(&mut left, team);
        let to_f32 = |j: usize| left.get(j).map_or([0.0; RANK], |row| row.map(|q| q as f32));
        Self { vectors: team.tabulate(left.len() + 1, to_f32), rows, eigenvalues }
    }

    /// The rows of Q that are not zero, in a matrix of this height.
    pub(crate) fn nonzero_rows(&self, height: usize, team: &dyn Team) -> Vec<(u32, [f32; RANK])> {
        self.rows.rows(height, team).into_iter().zip(self.vectors.iter().copied()).collect()
    }

    /// The Q that has these ascending [`nonzero_rows`](Self::nonzero_rows), without its eigenvalues.
    pub(crate) fn of_rows(height: usize, rows: &[(u32, [f32; RANK])], team: &dyn Team) -> Self {
        Self {
            rows: RowSubset::listed(height, rows.iter().map(|&(row, _)| row), team),
            vectors: rows.iter().map(|&(_, vector)| vector).chain([[0.0; RANK]]).collect(),
            eigenvalues: [0.0; RANK],
        }
    }

    /// Qᵀ·(`factor`·`column`), for a column of the same matrix. `factor` must scale the entries
    /// into the range of `f32`.
    pub(crate) fn project(&self, column: Column, factor: f64) -> [f32; RANK] {
        project(self, column, factor)
    }
}

#[multiversion(targets("x86_64+avx2+popcnt+bmi1+bmi2"))]
fn project(basis: &SingularBasis, column: Column, factor: f64) -> [f32; RANK] {
    let mut sums = [[0.0; RANK]; 2];
    for (row, a) in column.entries() {
        let (place, is_kept) = basis.rows.locate(row);
        let place = std::hint::select_unpredictable(is_kept, place as usize, basis.rows.len());
        let (vector, a) = (basis.vectors[place], (a * factor) as f32);
        // Alternate between two accumulators, to shorten the dependency chain.
        sums = [sums[1], std::array::from_fn(|l| sums[0][l] + a * vector[l])];
    }
    std::array::from_fn(|l| sums[0][l] + sums[1][l])
}

/// Cholesky QR: factors XᵀX = RᵀR, replaces X (given by rows) by Q = X·R⁻¹, and returns the
/// diagonal of R. A dependent column becomes zero.
fn orthonormalise(rows: &mut [[f64; RANK]], team: &dyn Team) -> [f64; RANK] {
    let parts = team.map_chunks(rows.len(), |chunk| {
        let mut gram = [[0.0; RANK]; RANK];
        for row in &rows[chunk] {
            (0..RANK).for_each(|k| (0..RANK).for_each(|l| gram[k][l] += row[k] * row[l]));
        }
        gram
    });
    let gram = |k: usize, l: usize| parts.iter().map(|part| part[k][l]).sum::<f64>();
    let mut r = [[0.0; RANK]; RANK];
    for k in 0..RANK {
        let left = |l: usize| gram(k, l) - (0..k).map(|i| r[i][k] * r[i][l]).sum::<f64>();
        let pivot = left(k);
        if pivot > MIN_PIVOT * gram(k, k) {
            r[k] = std::array::from_fn(|l| if l < k { 0.0 } else { left(l) / pivot.sqrt() });
        }
    }
    let inverses: [f64; RANK] =
        std::array::from_fn(|k| if r[k][k] > 0.0 { r[k][k].recip() } else { 0.0 });
    team.update(rows, |_, row| {
        for k in 0..RANK {
            row[k] *= inverses[k];
            (k + 1..RANK).for_each(|l| row[l] -= row[k] * r[k][l]);
        }
    });
    std::array::from_fn(|k| r[k][k])
}
