//! Degenerate, badly scaled and invalid problems, most with an answer in closed form.

use descant::{Error, Loss, Problem, Settings, Solution, SparseMatrix, Status, solve};

use crate::case::{Case, MODES, two_threads};

/// Checks the answer in every mode, and returns the solution of `Mode::Auto`.
fn expect(case: &Case, x: &[f64], intercept: f64, objective: f64) -> Solution {
    let check = |mode| {
        let solution = solve(case.problem(), two_threads(mode).tol(1e-10)).unwrap();
        assert_eq!(solution.status, Status::Converged, "{mode:?}");
        let found = solution.coefficients().into_iter().chain([solution.intercept]);
        for (found, expected) in found.zip(x.iter().chain([&intercept])) {
            assert!(
                (found - expected).abs() <= 1e-5 * expected.abs(),
                "{mode:?}: {found} is not {expected}"
            );
        }
        assert!((solution.objective - objective).abs() <= 1e-9 * objective + 1e-24);
        assert!(solution.epochs < 200.0);
        solution
    };
    MODES.map(check)[0].clone()
}

#[test]
fn constant_columns_get_exact_zeros() {
    let mut case = Case::line();
    case.columns.extend([vec![0.0; 4], vec![1.0; 4], vec![0.1; 4]]);
    case.factors = vec![1.0, 1.0, 1.0, 0.0];
    expect(&case, &[1.6, 0.0, 0.0, 0.0], 2.0, 3.6);
}

#[test]
fn duplicated_columns_share_their_coefficient() {
    let case =
        Case { columns: vec![vec![1., 2., 3., 4.]; 64], factors: vec![1.0; 64], ..Case::line() };
    for (mode, threads) in MODES.into_iter().flat_map(|mode| [(mode, 2), (mode, 8)]) {
        let solution = solve(case.problem(), two_threads(mode).threads(threads)).unwrap();
        assert!((case.verified(&solution) - 3.6).abs() <= 3.6e-6);
        assert!((solution.coefficients().iter().sum::<f64>() - 1.6).abs() < 2e-3);
    }
}

#[test]
fn offsets_and_units_do_not_matter() {
    let line = Case::line();
    let map =
        |values: &[f64], f: &dyn Fn(f64) -> f64| values.iter().map(|&v| f(v)).collect::<Vec<_>>();
    for offset in [1e6, 1e10] {
        let columns = vec![map(&line.columns[0], &|x| x + offset)];
        expect(&Case { columns, ..Case::line() }, &[1.6], 2.0 - 1.6 * offset, 3.6);
        expect(
            &Case { targets: map(&line.targets, &|b| b + offset), ..Case::line() },
            &[1.6],
            2.0 + offset,
            3.6,
        );
    }
    for unit in [1e-6, 1e6] {
        let case =
            Case { targets: map(&line.targets, &|b| b * unit), l1: 2.0 * unit, ..Case::line() };
        expect(&case, &[1.6 * unit], 2.0 * unit, 3.6 * unit * unit);
    }
}

#[test]
fn trivial_problems_end_at_once() {
    let cases = [
        (Case { l1: 10.0, ..Case::line() }, 6.0, 10.0),
        (Case { targets: vec![0.0; 4], intercept: false, ..Case::line() }, 0.0, 0.0),
        (Case { targets: vec![7.0; 4], ..Case::line() }, 7.0, 0.0),
        (
            Case { targets: vec![9., 7., 5., 3.], bounds: (0.0, f64::INFINITY), ..Case::line() },
            6.0,
            10.0,
        ),
    ];
    for (case, intercept, objective) in cases {
        let solution = expect(&case, &[0.0], intercept, objective);
        assert!(solution.epochs == 0.0 && solution.gap.is_some());
    }
}

#[test]
fn the_last_point_has_a_gap_even_without_a_penalty() {
    assert!(expect(&Case { l1: 0.0, ..Case::line() }, &[2.0], 1.0, 0.0).gap.unwrap() < 1e-20);
    expect(&Case { factors: vec![0.0], ..Case::line() }, &[2.0], 1.0, 0.0);
    assert!(expect(&Case { l1: 0.0, l2: 5.0, ..Case::line() }, &[1.0], 3.5, 5.0).gap.is_some());
}

#[test]
fn weights_repeat_and_remove_rows() {
    // As rows x = 1, 1, 3, 4: their sum of squares about the mean 2.25 is 6.75.
    let x = 2.0 - 2.0 / 6.75;
    expect(
        &Case { weights: vec![2., 0., 1., 1.], ..Case::line() },
        &[x],
        5.5 - 2.25 * x,
        2.0 * x + 2.0 / 6.75,
    );
}

#[test]
fn a_single_row_is_fitted_by_its_largest_column() {
    // Only the largest column is used: x = (3·4 − 2)/16.
    expect(
        &Case { l1: 2.0, ..Case::new(vec![vec![1.], vec![4.], vec![2.]], vec![3.]) },
        &[0., 0.625, 0.],
        0.,
        1.375,
    );
}

#[test]
fn three_rows_by_a_million_columns_use_only_the_largest_three() {
    // Each row has one column of 2 among those of 1, which alone is used: x = (2·b − l1)/4.
    let columns = 1_000_000;
    let (rows, values) = (0..columns as u32)
        .map(|i| (i % 3, if (500..503).contains(&i) { 2.0 } else { 1.0 }))
        .unzip();
    let matrix = SparseMatrix::new_csc((3, columns), (0..=columns).collect(), rows, values);
    let problem = Problem::builder(matrix, [3.0; 3]).l1(2.0).build().unwrap();
    let solution = solve(problem, Settings::default().tol(1e-12)).unwrap();
    assert!(
        solution.nonzeros().map(|(i, x)| (i, (1e5 * x).round())).eq((500..503).map(|i| (i, 1e5)))
    );
}

#[test]
fn a_year_beside_a_ratio_needs_no_standardising() {
    let years: Vec<f64> = (1990..2020).map(f64::from).collect();
    let columns = vec![
        years.clone(),
        years.iter().map(|y| y * y).collect(),
        years.iter().map(|y| y.sin() * 1e-3).collect(),
    ];
    let x = [-3.0, 1e-3, 500.0];
    let targets =
        (0..30).map(|j| (0..3).map(|i| columns[i][j] * x[i]).sum::<f64>() + 10.0).collect();
    let case = Case { l1: 1e-9, intercept: true, ..Case::new(columns, targets) };
    let solution = solve(case.problem(), Settings::default().max_epochs(1e3)).unwrap();
    assert!(solution.coefficients().iter().zip(x).all(|(found, x)| (found / x - 1.0).abs() < 1e-4));
}

#[test]
fn separable_classes_with_no_penalty_have_no_optimum() {
    let case =
        Case { loss: Loss::Logistic, l1: 0.0, targets: vec![0., 0., 1., 1.], ..Case::line() };
    assert_eq!(solve(case.problem(), Settings::default()).unwrap_err(), Error::Separable);
}

#[test]
fn bad_problems_are_refused_by_name() {
    let line = Case::line;
    let refusals = [
        (Case { loss: Loss::Hinge, targets: vec![1.0; 4], ..line() }, "only one class"),
        (Case { loss: Loss::Hinge, ..line() }, "4 classes"),
        (Case { targets: vec![1., f64::NAN, 1., 1.], ..line() }, "target of row 2 is NaN"),
        (
            Case { columns: vec![vec![1., 1., f64::INFINITY, 1.]], ..line() },
            "row 3, column 1 is inf",
        ),
        (Case { columns: vec![vec![1e160; 4]], ..line() }, "out of scale"),
        (Case { columns: vec![vec![1e-200, 0., 0., 0.]], ..line() }, "column 1 is out of scale"),
        (Case { l1: -1.0, ..line() }, "l1 penalty is -1"),
        (Case { weights: vec![1., 1., 1., -2.], ..line() }, "weight of row 4 is -2"),
        (Case { bounds: (2.0, 1.0), ..line() }, "lower bound 2 is above"),
        (Case { group_l2: 1.0, ..line() }, "needs groups"),
    ];
    for (case, cause) in refusals {
        let error =
            case.try_problem().and_then(|problem| solve(problem, Settings::default())).unwrap_err();
        assert!(error.to_string().contains(cause), "{error}");
    }
}

#[test]
fn two_timestamps_seconds_apart_are_told_apart() {
    // The target is the delay between the columns, plus noise orthogonal to both and to the ones:
    // each pair of equal rows has it with both signs. So the optimum is (−1, 1), with only the noise left.
    let start = |j: usize| 1.7e9 + 3e5 * (j / 2) as f64;
    let delay = |j: usize| (j / 2 * 7 % 11) as f64;
    let columns =
        vec![(0..200).map(start).collect(), (0..200).map(|j| start(j) + delay(j)).collect()];
    let targets = (0..200).map(|j| delay(j) + [0.1, -0.1][j % 2]).collect();
    let free = Case { intercept: true, ..Case::new(columns, targets) };
    for case in [Case { l2: 1e-7, ..free.clone() }, free] {
        let solution = solve(case.problem(), Settings::default().max_epochs(1e6)).unwrap();
        assert_eq!(solution.status, Status::Converged);
        assert!((solution.objective - 1.0).abs() < 2e-6, "{}", solution.objective);
    }
}

#[test]
fn losses_with_kinks_converge_on_strongly_correlated_columns() {
    let (factors, mut case) = (Case::lasso(600, 3, 1).columns, Case::lasso(600, 40, 2));
    for (i, column) in case.columns.iter_mut().enumerate() {
        column
            .iter_mut()
            .zip(&factors[i % 3])
            .for_each(|(own, shared)| *own = shared + 0.05 * *own);
    }
    let signs = case.targets.iter().zip(&factors[0]).map(|(noise, x)| (noise + 4.0 * x).signum());
    let case = Case { targets: signs.collect(), intercept: true, ..case };
    for loss in [Loss::Absolute, Loss::Hinge] {
        let case = Case { loss, ..case.clone() };
        let solution = solve(case.problem(), Settings::default().max_epochs(2e4)).unwrap();
        assert_eq!(solution.status, Status::Converged);
        case.verified(&solution);
    }
}

#[test]
fn a_hinge_loss_that_can_reach_zero_does_so_with_modest_coefficients() {
    for seed in 0..40 {
        let case = Case {
            loss: Loss::Hinge,
            l1: 0.0,
            targets: vec![1., -1., 1.],
            ..Case::lasso(3, 15, seed)
        };
        let solution = solve(case.problem(), Settings::default()).unwrap();
        assert!(
            case.verified(&solution) < 1e-12
                && solution.coefficients().iter().all(|x| x.abs() < 1e4)
        );
    }
}
