//! AᵀA is Wright's Q.

use descant_harness::generate::{Kind, Recipe};

use crate::parsed::Parsed;

fn quadratic(columns: usize, rank: usize, eta: f64, zeta: f64) -> Parsed {
    let mut recipe = Recipe::new(Kind::Quadratic);
    (recipe.columns, recipe.rank) = (Some(columns), Some(rank));
    (recipe.eta, recipe.zeta, recipe.condition) = (Some(eta), Some(zeta), Some(1e4));
    Parsed::new(&recipe)
}

#[test]
fn the_optimum_is_zero_and_the_largest_diagonal_entry_one() {
    for (rank, eta, zeta) in [(40, 1.0, 0.0), (10, 0.5, 2.0), (2, 0.0, 0.1), (10, 0.0, 0.0)] {
        let parsed = quadratic(40, rank, eta, zeta);
        assert_eq!(parsed.instance.rows, rank + usize::from(zeta > 0.0));
        assert_eq!((parsed.instance.l1, parsed.instance.optimum), (0.0, 0.0));
        assert!(parsed.residuals().iter().all(|r| r.abs() < 1e-13));
        let largest = parsed.column_sums(|_, a| a * a).into_iter().fold(0.0, f64::max);
        assert!((largest - 1.0).abs() < 1e-13);
    }
}

#[test]
fn the_spectrum_has_the_condition_number_asked_for() {
    let rows = quadratic(30, 20, 1.0, 0.0).rows;
    let product =
        |j: usize, k: usize| -> f64 { rows[j].iter().zip(&rows[k]).map(|(a, b)| a.1 * b.1).sum() };
    // With orthogonal rows, their squared norms are the nonzero eigenvalues of AᵀA.
    assert!((0..20).all(|j| (0..j).all(|k| product(j, k).abs() < 1e-14)));
    let mut eigenvalues: Vec<f64> = (0..20).map(|j| product(j, j)).collect();
    eigenvalues.sort_by(f64::total_cmp);
    assert!((eigenvalues[19] / eigenvalues[0] - 1e4).abs() < 1e-8);
}

#[test]
fn eta_zero_is_diagonal_and_zeta_adds_a_constant() {
    let rows = quadratic(6, 4, 0.0, 3.0).rows;
    assert!((0..4).all(|k| rows[k].len() == 1 && rows[k][0].0 == k));
    // Before scaling, the largest diagonal entry is Σ₁₁ + ζ = 4.
    assert_eq!(rows[4].len(), 6);
    assert!(rows[4].iter().all(|(_, a)| (a * a - 0.75).abs() < 1e-15));
}

#[test]
fn the_start_is_a_standard_normal_away_from_the_solution() {
    let x = quadratic(20_000, 2, 1.0, 0.0).instance.dense_solution();
    let moment = |power| x.iter().map(|x| x.powi(power)).sum::<f64>() / 20_000.0;
    assert!(moment(1).abs() < 0.03);
    assert!((moment(2) - 1.0).abs() < 0.04);
    assert!((moment(4) - 3.0).abs() < 0.3);
}
