//! The directions d that change neither the scores nor the penalty: A·d = 0 and slopesᵀ·d = 0.

use faer::Mat;

use super::movable::Movable;
use crate::formulation::form::Formulation;
use crate::linalg::cholesky::DampedFactor;
use crate::linalg::vector::dot;
use crate::parallel::team::Team;
use crate::problem::datafit::losses::Loss;

/// The relative size below which an entry of a null vector, or its effect on the penalty, is
/// treated as rounding error.
const NOISE_SHARE: f64 = 1e-6;

/// The lower triangle of the Gram matrix of these data columns, on the rows that have weight.
/// For the Cox loss, which no common shift of the scores changes, the columns are centred.
pub(super) fn gram(form: &Formulation, columns: &[u32], team: &dyn Team) -> Option<Mat<f64>> {
    let (data, observed) = (&form.matrix.data, &form.objective.observed);
    let sqrt_weights = team.tabulate(data.height(), |row| f64::from(observed.weight(row) > 0.0));
    let mut lower = data.gram(columns, &sqrt_weights, team)?;
    if matches!(form.objective.loss, Loss::Cox { .. }) {
        let sums = data.rmatvec(&sqrt_weights, columns, team);
        let rows: f64 = sqrt_weights.iter().sum();
        for k in 0..columns.len() {
            (k..columns.len()).for_each(|l| lower[(l, k)] -= sums[k] * sums[l] / rows);
        }
    }
    Some(lower)
}

/// A basis of those directions, given the columns' Gram matrix under any positive row weights.
pub(super) fn free_moves(lower: &Mat<f64>, movable: &[Movable], team: &dyn Team) -> Vec<Vec<f64>> {
    let squares = Vec::from_iter((0..movable.len()).map(|k| lower[(k, k)]));
    let factor = DampedFactor::new(lower, &squares, team);
    let mut basis = factor.map_or(Vec::new(), |factor| factor.null_vectors());
    basis.iter_mut().for_each(|vector| clear_noise(vector, movable));

    // One step of Gaussian elimination imposes slopesᵀ·d = 0.
    let slopes = Vec::from_iter(movable.iter().map(|entry| entry.slope));
    let relative_cost = |vector: &Vec<f64>| {
        let size: f64 = vector.iter().zip(&slopes).map(|(v, slope)| (v * slope).abs()).sum();
        dot(vector, &slopes).abs() / size.max(f64::MIN_POSITIVE)
    };
    let (mut penalised, mut free): (Vec<_>, Vec<_>) =
        basis.into_iter().partition(|vector| relative_cost(vector) > NOISE_SHARE);
    penalised.sort_by(|a, b| relative_cost(a).total_cmp(&relative_cost(b)));
    if let Some(pivot) = penalised.pop() {
        for vector in &mut penalised {
            let multiple = dot(vector, &slopes) / dot(&pivot, &slopes);
            vector.iter_mut().zip(&pivot).for_each(|(v, p)| *v -= multiple * p);
        }
    }
    free.append(&mut penalised);
    free
}

fn clear_noise(vector: &mut [f64], movable: &[Movable]) {
    let terms = Vec::from_iter(vector.iter().zip(movable).map(|(v, entry)| (v * entry.norm).abs()));
    let least = NOISE_SHARE * terms.iter().copied().fold(0.0, f64::max);
    vector.iter_mut().zip(terms).filter(|&(_, term)| term < least).for_each(|(v, _)| *v = 0.0);
}
