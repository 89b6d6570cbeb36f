//! A right-hand side A·Aᵀy has the least-norm solution Aᵀy.

use descant::{Error, Method, Status};
use descant_apps::linear::solve;
use rand::Rng;

use crate::{dot, random, settings, sparse, transposed};

/// A matrix A, a right-hand side b and the least-norm solution of Ax = b.
/// The last row repeats the first, so the rows are dependent whatever the shape.
fn system(seed: u64) -> (Vec<Vec<f64>>, Vec<f64>, Vec<f64>) {
    let mut random = random(seed);
    let (rows, columns) = [(8, 20), (30, 6)][seed as usize / 4 % 2];
    let mut matrix: Vec<Vec<f64>> =
        (0..rows).map(|_| (0..columns).map(|_| random.random_range(-1.0..1.0)).collect()).collect();
    matrix.push(matrix[0].clone());
    let y: Vec<f64> = matrix.iter().map(|_| random.random_range(-1.0..1.0)).collect();
    let x: Vec<f64> = transposed(&matrix).iter().map(|column| dot(column, &y)).collect();
    let b = matrix.iter().map(|row| dot(row, &x)).collect();
    (matrix, b, x)
}

#[test]
fn both_methods_find_the_least_norm_solution_in_every_mode() {
    for (seed, method) in (0..16).flat_map(|seed| [(seed, Method::Approx), (seed, Method::Cd)]) {
        let (matrix, b, x) = system(seed);
        let found = solve(sparse(&matrix), &b, settings(seed).method(method).tol(1e-11)).unwrap();
        assert!(found.run.status == Status::Converged && found.residual <= 1e-11, "seed {seed}");
        assert_eq!(found.x.len(), x.len());
        assert!(found.x.iter().zip(x).all(|(found, x)| (found - x).abs() < 1e-8), "seed {seed}");
    }
}

#[test]
fn even_a_slight_inconsistency_is_reported() {
    for (seed, error) in (0..8).flat_map(|seed| [(seed, 1.0), (seed, 1e-3)]) {
        let (matrix, mut b, _) = system(seed);
        b[0] += error;
        assert!(
            matches!(solve(sparse(&matrix), &b, settings(seed)), Err(Error::NoOptimum(_))),
            "seed {seed}"
        );
    }
}

#[test]
fn nearly_parallel_rows_are_not_taken_for_inconsistent_ones() {
    let found =
        solve(sparse(&[vec![1.0, 1.0], vec![1.0, 1.01]]), &[0.0, 0.01], settings(1)).unwrap();
    assert!((found.x[0] + 1.0).abs() < 1e-5 && (found.x[1] - 1.0).abs() < 1e-5);
    assert_eq!(solve(sparse(&[vec![1.0, 1.0]]), &[0.0], settings(1)).unwrap().x, [0.0; 2]);
}
