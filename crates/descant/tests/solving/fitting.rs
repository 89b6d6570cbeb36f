//! Paths, λ_max, folds and classes, each against the single problems that it stands for.

use std::ops::ControlFlow;

use descant::{
    ClassWeights, Fitter, Grid, Loss, Penalty, Problem, Settings, Solution, SparseMatrix, Split,
    Status, solve,
};

use crate::case::Case;

fn tight() -> Settings {
    Settings::default().tol(1e-11)
}

fn exact(case: &Case) -> Solution {
    solve(case.problem(), tight()).unwrap()
}

fn assert_close(found: f64, expected: f64, tolerance: f64) {
    assert!(
        (found - expected).abs() <= tolerance * expected.abs().max(1e-3),
        "{found} is not {expected}"
    );
}

#[test]
fn lambda_max_is_the_least_weight_that_gives_zeros() {
    let cases = (0..150).map(Case::mixed).filter(|case| case.bounds.0 <= 0.0);
    for (number, case) in cases.enumerate() {
        let is_grouped = case.groups.is_some() && number % 2 == 0;
        let penalty = if is_grouped { Penalty::GroupL2 } else { Penalty::L1 };
        let largest = case.problem().lambda_max(penalty).unwrap();
        let size_at = |share: f64| {
            let solution =
                solve(case.problem().with_penalty(penalty, share * largest).unwrap(), tight())
                    .unwrap();
            let penalised =
                solution.nonzeros().filter(|&(i, _)| is_grouped || case.factors[i] > 0.0);
            penalised.map(|(_, x)| x.abs()).sum::<f64>()
        };
        assert!(size_at(1.001) < 1e-9, "{case:?}");
        let has_kink = matches!(case.loss, Loss::Absolute | Loss::Hinge);
        assert!(has_kink || largest < 1e-9 || size_at(0.99) > 0.0, "{case:?}");
    }
}

#[test]
fn a_tall_path_on_orthogonal_columns_is_their_soft_thresholds() {
    let (rows, columns) = (2048, 128);
    // Columns of a Hadamard matrix, each with a length and a true coefficient of its own.
    let scale = |i: usize| 1.0 + (i * 37 % columns) as f64 / 64.0;
    let entry = |j: usize, i: usize| scale(i) * f64::powi(-1.0, (j & i).count_ones() as i32);
    let truth = |i: usize| 1.0 / (1 + i * 11 % columns) as f64;
    let targets = (0..rows).map(|j| (0..columns).map(|i| entry(j, i) * truth(i)).sum());
    let matrix = SparseMatrix::new(
        (rows, columns),
        (0..=rows).map(|j| j * columns).collect(),
        (0..columns as u32).cycle().take(rows * columns).collect(),
        (0..rows * columns).map(|k| entry(k / columns, k % columns)).collect(),
    );
    let problem = Problem::builder(matrix, targets.collect::<Vec<f64>>()).build().unwrap();
    let path = Fitter::new(problem, tight()).path(&Grid::geometric(Penalty::L1, 20, 1e-3)).unwrap();
    assert_eq!(path.points.len(), 20);
    for point in &path.points {
        for (i, found) in point.fit.solutions[0].coefficients().into_iter().enumerate() {
            let expected = (truth(i) - point.weight / (rows as f64 * scale(i).powi(2))).max(0.0);
            assert_close(found, expected, 1e-6);
        }
    }
}

#[test]
fn every_point_of_a_path_is_the_optimum_of_its_own_problem() {
    for seed in 0..36 {
        let case = Case { bounds: (f64::NEG_INFINITY, 0.7), ..Case::mixed(seed) };
        let penalty = match seed / 6 % 3 {
            0 => Penalty::L2,
            1 if case.groups.is_some() => Penalty::GroupL2,
            _ => Penalty::L1,
        };
        let path = Fitter::new(case.problem(), Settings::default())
            .path(&Grid::geometric(penalty, 5, 0.02))
            .unwrap();
        assert!(path.status == Status::Converged && path.points.len() == 5, "seed {seed}");
        for point in &path.points {
            let mut own = case.clone();
            *match penalty {
                Penalty::L1 => &mut own.l1,
                Penalty::L2 => &mut own.l2,
                _ => &mut own.group_l2,
            } = point.weight;
            let (found, optimum) = (own.verified(&point.fit.solutions[0]), exact(&own).objective);
            assert!(
                found - optimum <= point.fit.gap().unwrap_or(1e-6 * found) + 1e-12,
                "seed {seed}"
            );
        }
    }
}

#[test]
fn a_fold_is_the_problem_of_its_own_rows_with_the_penalty_scaled() {
    let case = Case { intercept: true, ..Case::lasso(40, 12, 3) };
    let splits =
        [Split::holding_out(Vec::from_iter(0..10)), Split::holding_out(Vec::from_iter(10..40))];
    let grid = Grid::weights(Penalty::L1, [0.5, 2.0]);
    let path = Fitter::new(case.problem(), tight()).cross_validate(&grid, &splits).unwrap();
    assert_eq!(path.weights, [2.0, 0.5]);
    for (point, (fold, split)) in path
        .points
        .iter()
        .flat_map(|point| splits.iter().enumerate().map(move |fold| (point, fold)))
    {
        let held: Vec<f64> =
            (0..40).map(|row| f64::from(split.held_out().contains(&row))).collect();
        let count = split.held_out().len() as f64;
        let weights = held.iter().map(|held| 1.0 - held).collect();
        let fit = exact(&Case { weights, l1: point.weight * (1.0 - count / 40.0), ..case.clone() });
        let loss = Case { weights: held, l1: 0.0, ..case.clone() }
            .objective(&fit.coefficients(), fit.intercept);
        assert_close(point.held_out.as_ref().unwrap().losses[fold], loss / count, 1e-5);
    }
}

#[test]
fn folds_are_seeded_and_spread_each_class_evenly() {
    let targets: Vec<f64> = (0..40).map(|row| f64::from(row < 8)).collect();
    let problem = Case { loss: Loss::Hinge, targets, ..Case::lasso(40, 3, 1) }.problem();
    let folds = problem.folds(4, 7).unwrap();
    assert!(folds == problem.folds(4, 7).unwrap() && folds != problem.folds(4, 8).unwrap());
    assert!(folds.iter().all(|fold| fold.held_out().iter().filter(|&&row| row < 8).count() == 2));
    let mut rows: Vec<usize> = folds.iter().flat_map(|fold| fold.held_out().to_vec()).collect();
    rows.sort_unstable();
    assert!(rows.into_iter().eq(0..40));
}

#[test]
fn standardising_is_a_penalty_factor_of_the_standard_deviation() {
    let mut case = Case { intercept: true, l1: 1.5, ..Case::lasso(30, 6, 5) };
    (0..)
        .zip(&mut case.columns)
        .for_each(|(i, column)| column.iter_mut().for_each(|a| *a *= 10_f64.powi(i - 2)));
    let found = solve(case.builder().l1(1.5).standardize(true).build().unwrap(), tight()).unwrap();
    let deviation = |column: &Vec<f64>| {
        let mean = column.iter().sum::<f64>() / 30.0;
        (column.iter().map(|a| (a - mean).powi(2)).sum::<f64>() / 30.0).sqrt()
    };
    case.factors = case.columns.iter().map(deviation).collect();
    assert_close(case.verified(&found), exact(&case).objective, 1e-9);
}

#[test]
fn each_class_is_fitted_against_the_rest_with_balanced_weights() {
    let labels: Vec<f64> = (0..30).map(|row| [7.0, 7.0, 7.0, -2.0, 3.0, 3.0][row % 6]).collect();
    let case = Case {
        loss: Loss::Logistic,
        targets: labels.clone(),
        l1: 0.0,
        l2: 1.0,
        ..Case::lasso(30, 5, 2)
    };
    let problem = case
        .builder()
        .loss(Loss::Logistic)
        .l2(1.0)
        .class_weights(ClassWeights::Balanced)
        .build()
        .unwrap();
    assert_eq!(problem.classes(), [-2.0, 3.0, 7.0]);
    let fit = Fitter::new(problem, tight()).fit().unwrap();
    assert_eq!(fit.solutions.len(), 3);
    let weights: Vec<f64> =
        labels.iter().map(|a| 10.0 / labels.iter().filter(|b| a == *b).count() as f64).collect();
    for (class, solution) in [-2.0, 3.0, 7.0].into_iter().zip(&fit.solutions) {
        let targets = labels.iter().map(|&label| if label == class { 1.0 } else { -1.0 }).collect();
        let own = Case { targets, weights: weights.clone(), ..case.clone() };
        assert_close(own.verified(solution), exact(&own).objective, 1e-9);
    }
}

#[test]
fn a_path_that_is_stopped_says_so() {
    let (problem, endless) =
        (Case::lasso(30, 60, 1).problem(), Settings::default().tol(0.0).max_epochs(1e15));
    let fitter = Fitter::new(problem, endless).watch(|_| ControlFlow::Break(()));
    let path = fitter.path(&Grid::geometric(Penalty::L1, 50, 0.01)).unwrap();
    assert!(
        path.status == Status::Interrupted && path.weights.len() == 50 && path.points.len() < 50
    );
}

#[test]
fn folds_that_are_stopped_halfway_have_complete_points() {
    const FOLDS: usize = 10;
    let problem = Case::lasso(60, 120, 1).problem();
    let splits = problem.folds(FOLDS, 0).unwrap();
    let slow = Settings::default().tol(0.0).max_epochs(10.0);
    let fitter =
        Fitter::new(problem, slow).watch(|headway| match 2 * headway.done >= headway.total {
            true => ControlFlow::Break(()),
            false => ControlFlow::Continue(()),
        });
    let path = fitter.cross_validate(&Grid::geometric(Penalty::L1, 50, 0.01), &splits).unwrap();
    // Half of the runs are done, and all folds are within one wave of five points.
    let complete = path.points.iter().filter(|point| point.held_out.is_some()).count();
    assert!(complete >= 20 && path.best().is_some(), "{complete}");
}
