//! How much simultaneous updates interfere, estimated from a sample of the columns.
//!
//! With λ₁ the largest eigenvalue of the normalised Gram matrix of n columns, τ uniform draws have
//! an ESO with v = β·L for β = 1 + (τ − 1)·ρ and ρ = (λ₁ − 1)/(n − 1). A sample has about the same
//! ρ as the whole matrix. A small sample overestimates it, which is safe.

use super::subproblem::Subproblem;
use crate::linalg::row_subset::RowSubset;
use crate::linalg::vector::norm;
use crate::linalg::view::Selection;
use crate::parallel::team::Team;

/// One column in this many is sampled, but between `MIN_SAMPLED` and `MAX_SAMPLED` in all.
const SAMPLED_EVERY: usize = 8;
const MIN_SAMPLED: usize = 64;
const MAX_SAMPLED: usize = 512;
/// At least one column in this many is sampled, even beyond `MAX_SAMPLED`. A sample of k columns
/// cannot resolve a ρ far below 1/k, which matters for the large blocks of a large subproblem.
const SPARSEST_SAMPLE: usize = 64;
/// The power method stops at a relative rise below this, and ρ is inflated by the same fraction.
const POWER_MARGIN: f64 = 0.1;
const MAX_POWER_ITERATIONS: usize = 8;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Coupling {
    /// ρ = (λ₁ − 1)/(n − 1).
    pub spectral: f64,
}

impl Coupling {
    /// Estimates λ₁ by the power method. Rows that only one sampled column touches add only to the
    /// diagonal of the Gram matrix, so they are replaced by their sum of squares.
    pub(crate) fn of(subproblem: &Subproblem, team: &dyn Team) -> Self {
        let len = subproblem.len();
        let size = (len / SAMPLED_EVERY).clamp(MIN_SAMPLED, MAX_SAMPLED).max(len / SPARSEST_SAMPLE);
        let stride = len.div_ceil(size);
        let sample: Vec<u32> = subproblem.columns.iter().copied().step_by(stride).collect();
        let Selection { matrix, columns: sample } = subproblem.read(sample, team);
        let shared_rows = RowSubset::touched(&matrix, &sample, 2, team);
        let (shared, dropped_squares) = matrix.select_rows(&sample, &shared_rows, team);
        let squares = shared.map_columns(team, |_, column| column.square());
        let scale = |(shared, dropped_squares): (&f64, &f64)| {
            if *shared > 0.0 { (shared + dropped_squares).sqrt().recip() } else { 0.0 }
        };
        let scales: Vec<f64> = squares.iter().zip(&dropped_squares).map(scale).collect();
        let mut direction = vec![1.0; sample.len()];
        let mut eigenvalue = 1.0_f64;
        for iteration in 0..MAX_POWER_ITERATIONS {
            let length = norm(&direction).max(f64::MIN_POSITIVE);
            let x: Vec<f64> =
                direction.iter().zip(&scales).map(|(d, scale)| d * scale / length).collect();
            let product = shared.matvec(&x, team);
            direction = shared.map_columns(team, |k, column| {
                scales[k] * (column.dot(&product) + dropped_squares[k] * x[k])
            });
            let last = std::mem::replace(&mut eigenvalue, norm(&direction));
            if iteration > 1 && eigenvalue <= last * (1.0 + POWER_MARGIN) {
                break;
            }
        }
        let others = (sample.len() as f64 - 1.0).max(1.0);
        let spectral = ((1.0 + POWER_MARGIN) * (eigenvalue - 1.0) / others).clamp(0.0, 1.0);
        Self { spectral }
    }

    /// β = 1 + (τ − 1)·ρ: the factor by which τ simultaneous steps must be shortened.
    pub(crate) fn overlap(self, tau: usize) -> f64 {
        1.0 + (tau - 1) as f64 * self.spectral
    }
}
