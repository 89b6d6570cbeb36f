//! The point of least norm in x + span(N), within a box, by Hildreth's method.
//!
//! With N orthonormal and P = NNᵀ, it is x − P·x + P·λ for the bounds' multipliers λ. Coordinate
//! ascent on the dual finds those.

use super::movable::Movable;
use crate::linalg::vector::{clip, dot};

/// The ascent ends when no coordinate moves by more than this fraction of ‖x‖∞.
const ACCURACY: f64 = 1e-13;
const MAX_SWEEPS: usize = 2000;
/// Gram-Schmidt drops a vector if less than this fraction of its squared norm remains.
const LEAST_PIVOT: f64 = 1e-16;
/// A coordinate whose P_kk is below this cannot move.
const LEAST_FREEDOM: f64 = 1e-18;

/// The work of [`minimise_norm`] beside its sweeps, in operations.
pub(super) fn operations(basis: &[Vec<f64>]) -> f64 {
    basis.first().map_or(0.0, |first| (4 * first.len() * basis.len().pow(2)) as f64)
}

/// Moves `movable` to the least-norm point in x + span(`basis`) within its bounds. The intercept
/// moves too, but is left out of the norm. Nothing moves if the ascent does not converge.
pub(super) fn minimise_norm(movable: &mut [Movable], basis: Vec<Vec<f64>>) {
    let counted = movable.iter().filter(|entry| !entry.is_intercept).count();
    let basis = orthonormalised(basis, counted);
    let rows =
        Vec::from_iter((0..movable.len()).map(|k| Vec::from_iter(basis.iter().map(|v| v[k]))));
    let x = Vec::from_iter(movable.iter().map(|entry| entry.x));
    let mut steps = Vec::from_iter(basis.iter().map(|v| -dot(&v[..counted], &x[..counted])));
    let is_bounded = |k: usize| movable[k].lower.is_finite() || movable[k].upper.is_finite();
    let freedoms = (0..counted).filter(|&k| is_bounded(k)).map(|k| (k, dot(&rows[k], &rows[k])));
    let bounded = Vec::from_iter(freedoms.filter(|&(_, freedom)| freedom > LEAST_FREEDOM));
    let enough = ACCURACY * x[..counted].iter().fold(0.0, |most, x| x.abs().max(most));
    let mut multipliers = vec![0.0; counted];
    let mut sweep = || {
        let mut largest: f64 = 0.0;
        for &(k, freedom) in &bounded {
            let now = x[k] + dot(&rows[k], &steps);
            let released = now - freedom * multipliers[k];
            let change = clip(released, movable[k].lower, movable[k].upper) - now;
            multipliers[k] += change / freedom;
            steps.iter_mut().zip(&rows[k]).for_each(|(step, n)| *step += change / freedom * n);
            largest = largest.max(change.abs());
        }
        largest <= enough
    };
    if (0..MAX_SWEEPS).any(|_| sweep()) {
        for (entry, row) in movable.iter_mut().zip(&rows) {
            entry.x = clip(entry.x + dot(row, &steps), entry.lower, entry.upper);
        }
    }
}

/// Gram-Schmidt, done twice, in the inner product of the first `counted` coordinates.
fn orthonormalised(vectors: Vec<Vec<f64>>, counted: usize) -> Vec<Vec<f64>> {
    let product = |a: &[f64], b: &[f64]| dot(&a[..counted], &b[..counted]);
    let mut basis: Vec<Vec<f64>> = Vec::new();
    for mut vector in vectors {
        let first_square = product(&vector, &vector);
        for earlier in basis.iter().chain(&basis) {
            let overlap = product(&vector, earlier);
            vector.iter_mut().zip(earlier).for_each(|(v, e)| *v -= overlap * e);
        }
        let square = product(&vector, &vector);
        if square > LEAST_PIVOT * first_square {
            basis.push(vector.iter().map(|v| v / square.sqrt()).collect());
        }
    }
    basis
}
