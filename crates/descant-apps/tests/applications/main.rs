//! Each application against an answer that is known by other means.

mod linear;
mod programs;
mod semidefinite;
mod submodular;

use descant::{Mode, Pinning, Settings, SparseMatrix};
use rand::SeedableRng;
use rand_xoshiro::Xoshiro256PlusPlus;

/// Settings for two threads, in the mode that `seed % 4` selects.
fn settings(seed: u64) -> Settings {
    let mode = [Mode::Auto, Mode::Serial, Mode::Sync, Mode::Async][seed as usize % 4];
    Settings::default().mode(mode).threads(2).pinning(Pinning::None).seed(seed)
}

fn random(seed: u64) -> Xoshiro256PlusPlus {
    Xoshiro256PlusPlus::seed_from_u64(seed)
}

fn sparse(rows: &[Vec<f64>]) -> SparseMatrix {
    rows.iter()
        .fold(SparseMatrix::empty(sprs::CSR, rows[0].len()), |matrix, row| matrix.append_outer(row))
}

fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

fn transposed(rows: &[Vec<f64>]) -> Vec<Vec<f64>> {
    (0..rows[0].len()).map(|i| rows.iter().map(|row| row[i]).collect()).collect()
}
