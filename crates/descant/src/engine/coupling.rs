//! How much updates that are made at once disturb each other, from a sample of the columns.
//!
//! With λ₁ the largest eigenvalue of the normalised Gram matrix of n columns, τ uniform draws have
//! an ESO with v = β·L for β = 1 + (τ − 1)·(λ₁ − 1)/(n − 1). The
//! last factor is about the same for a sample, and larger for a small one, which errs on the safe side.

use super::subproblem::Subproblem;
use crate::linalg::row_subset::RowSubset;
use crate::linalg::vector::norm;
use crate::parallel::team::Team;

/// One column in this many is taken, between these limits.
const SAMPLED_EVERY: usize = 8;
const LEAST_SAMPLED: usize = 64;
const MOST_SAMPLED: usize = 512;
/// A sample of k columns cannot show a coupling far below 1/k, and a long subproblem can use blocks
/// so large that this matters. So at least one column in this many is taken.
const SPARSEST_SAMPLE: usize = 64;
/// The power method stops when its estimate rises by less than this share, and it is added on.
const POWER_MARGIN: f64 = 0.1;
const MAX_POWER_ITERATIONS: usize = 8;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Coupling {
    /// (λ₁ − 1)/(n − 1).
    pub spectral: f64,
}

impl Coupling {
    pub(crate) fn of(subproblem: &Subproblem, team: &dyn Team) -> Self {
        let len = subproblem.len();
        let size =
            (len / SAMPLED_EVERY).clamp(LEAST_SAMPLED, MOST_SAMPLED).max(len / SPARSEST_SAMPLE);
        let every = len.div_ceil(size);
        let sample: Vec<u32> = subproblem.columns.iter().copied().step_by(every).collect();
        let shared_rows = RowSubset::touched(&subproblem.matrix, &sample, 2, team);
        let (shared, lost) = subproblem.matrix.select_rows(&sample, &shared_rows, team);
        let squares = shared.map_columns(team, |_, column| column.square());
        let scale = |(shared, lost): (&f64, &f64)| {
            if *shared > 0.0 { (shared + lost).sqrt().recip() } else { 0.0 }
        };
        let scales: Vec<f64> = squares.iter().zip(&lost).map(scale).collect();
        let (mut direction, mut eigenvalue) = (vec![1.0; sample.len()], 1.0_f64);
        for iteration in 0..MAX_POWER_ITERATIONS {
            let length = norm(&direction).max(f64::MIN_POSITIVE);
            let x: Vec<f64> =
                direction.iter().zip(&scales).map(|(d, scale)| d * scale / length).collect();
            let image = shared.times(&x, team);
            direction = shared
                .map_columns(team, |k, column| scales[k] * (column.dot(&image) + lost[k] * x[k]));
            let last = std::mem::replace(&mut eigenvalue, norm(&direction));
            if iteration > 1 && eigenvalue <= last * (1.0 + POWER_MARGIN) {
                break;
            }
        }
        let others = (sample.len() as f64 - 1.0).max(1.0);
        let spectral = ((1.0 + POWER_MARGIN) * (eigenvalue - 1.0) / others).clamp(0.0, 1.0);
        Self { spectral }
    }

    /// β: how many times shorter the steps must be when τ are taken at once.
    pub(crate) fn overlap(self, tau: usize) -> f64 {
        1.0 + (tau - 1) as f64 * self.spectral
    }
}
