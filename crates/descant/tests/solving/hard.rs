//! Kinds of problem that are slow to solve or to certify without a method of their own.

use descant::{Algorithm, Layout, Loss, Mode, Problem, Settings, SparseMatrix, Status, solve};
use rand::{Rng, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use crate::case::Case;

fn serial() -> Settings {
    Settings::default().mode(Mode::Serial)
}

/// Five categories with all their pairs, so that a few columns are long and most are short.
fn crossed_lasso(seed: u64) -> Case {
    let (rows, levels) = (2000, [2, 3, 5, 12, 20]);
    let mut random = Xoshiro256PlusPlus::seed_from_u64(seed);
    let codes =
        levels.map(|count| Vec::from_iter((0..rows).map(|_| random.random_range(0..count))));
    let mut columns = Vec::new();
    for (a, b) in (0..5).flat_map(|a| (a..5).map(move |b| (a, b))) {
        let mut pair = vec![vec![0.0; rows]; levels[a] * levels[b]];
        (0..rows).for_each(|j| pair[codes[a][j] * levels[b] + codes[b][j]][j] = 1.0);
        columns.extend(pair.into_iter().filter(|column| column.contains(&1.0)));
    }
    let target =
        |j: usize| (codes[2][j] + codes[4][j]) as f64 / 8.0 + random.random_range(-2.0..2.0);
    Case { l1: 1.0, ..Case::new(columns, (0..rows).map(target).collect()) }
}

/// The Lasso's dual objective at the residuals, scaled until they are feasible.
fn scaled_dual(case: &Case, x: &[f64]) -> f64 {
    let dot = |a: &[f64], b: &[f64]| a.iter().zip(b).map(|(a, b)| a * b).sum::<f64>();
    let mut residuals = case.targets.clone();
    for (column, x) in case.columns.iter().zip(x) {
        residuals.iter_mut().zip(column).for_each(|(r, a)| *r -= a * x);
    }
    let worst = case.columns.iter().map(|a| dot(a, &residuals).abs()).fold(case.l1, f64::max);
    let scale = case.l1 / worst;
    scale * dot(&residuals, &case.targets) - 0.5 * scale * scale * dot(&residuals, &residuals)
}

#[test]
fn a_projected_dual_point_proves_what_a_scaled_one_cannot() {
    let mut projected = 0;
    for seed in 0..4 {
        let case = crossed_lasso(seed);
        let exact = serial().algorithm(Algorithm::InteriorPoint).tol(1e-10);
        let optimum = case.verified(&solve(case.problem(), exact).unwrap());
        let descent = serial().algorithm(Algorithm::CoordinateDescent).refits(false).tol(1e-4);
        let solution = solve(case.problem(), descent).unwrap();
        let (objective, gap) = (case.verified(&solution), solution.gap.unwrap());
        assert!(
            objective - optimum <= gap && gap <= 1e-4 * objective,
            "{objective} {optimum} {gap}"
        );
        let scaled_gap = objective - scaled_dual(&case, &solution.coefficients());
        projected += usize::from(scaled_gap > 2.0 * gap);
    }
    // A round can overshoot so far that scaling suffices.
    assert!(projected >= 2, "{projected}");
}

#[test]
fn newton_cg_and_descent_agree_on_many_classes_under_every_penalty() {
    let (rows, columns, classes) = (270, 3, 45);
    let mut random = Xoshiro256PlusPlus::seed_from_u64(1);
    let centre = |k: usize| ((k / columns % classes * (3 + 2 * (k % columns))) % 11) as f64 / 2.0;
    let cells =
        Vec::from_iter((0..rows * columns).map(|k| centre(k) + random.random_range(-2.0..2.0)));
    let labels = Vec::from_iter((0..rows).map(|row| (row % classes) as f64));
    for (l1, l2, group_l2, lower) in [
        (0.0, 1.0, 0.0, f64::NEG_INFINITY),
        (0.0, 1.0, 0.0, 0.0),
        (0.5, 0.0, 0.0, f64::NEG_INFINITY),
        (0.0, 0.0, 4.0, f64::NEG_INFINITY),
        (0.3, 0.1, 2.0, -0.2),
    ] {
        let [newton, descent] =
            [Algorithm::NewtonCg, Algorithm::CoordinateDescent].map(|algorithm| {
                let builder = Problem::dense_builder(
                    (rows, columns),
                    Layout::Rows,
                    cells.clone(),
                    labels.clone(),
                );
                let builder = builder.loss(Loss::Multinomial).intercept(true).lower(lower);
                let problem = builder.l1(l1).l2(l2).group_l2(group_l2).build().unwrap();
                let solution = solve(problem, serial().algorithm(algorithm).tol(1e-8)).unwrap();
                assert_eq!(
                    (solution.status, solution.algorithms[0]),
                    (Status::Converged, algorithm)
                );
                solution.objective
            });
        assert!((newton / descent - 1.0).abs() < 2e-8, "{l1} {l2} {group_l2}: {newton}, {descent}");
    }
}

#[test]
fn a_median_fit_of_two_large_categories_finds_the_effects_behind_its_outliers() {
    // Every pair of levels that occurs has the residuals −1, 0 and 5, whose median is 0. The least
    // absolute loss is therefore 6 for each pair.
    let (levels, pairs) = (2500, 7500);
    let mut random = Xoshiro256PlusPlus::seed_from_u64(2);
    let (mut indices, mut targets) = (Vec::new(), Vec::new());
    for _ in 0..pairs {
        let pair = [random.random_range(0..levels), random.random_range(levels..2 * levels)];
        for residual in [-1.0, 0.0, 5.0] {
            indices.extend(pair);
            targets.push(pair.iter().map(|&level| f64::from(level).sin()).sum::<f64>() + residual);
        }
    }
    let (starts, ones) =
        ((0..=targets.len()).map(|row| 2 * row).collect(), vec![1.0; indices.len()]);
    let matrix = SparseMatrix::new((targets.len(), 2 * levels as usize), starts, indices, ones);
    let problem = Problem::builder(matrix, targets).loss(Loss::Absolute).l2(1e-6).build().unwrap();
    let solution = solve(problem, serial().algorithm(Algorithm::InteriorPoint)).unwrap();
    assert_eq!(solution.status, Status::Converged);
    assert!(
        (solution.objective / (6.0 * pairs as f64) - 1.0).abs() < 2e-6,
        "{}",
        solution.objective
    );
}
