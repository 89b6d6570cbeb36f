//! MCP and SCAD, against their thresholding rules and the first-order conditions.

use descant::{
    Concave, Fitter, Grid, Loss, Penalty, Problem, Settings, Solution, SparseMatrix, Status, solve,
};

use crate::case::{Case, MODES, two_threads};

#[test]
fn orthogonal_columns_are_thresholded_as_the_papers_say() {
    // Four rows, and columns of squared norm 4, so that λ = l1/4 = 1 acts on the targets over 2.
    let solved = |concave| {
        let matrix = SparseMatrix::eye(4).map(|_: &f64| 2.0);
        let problem = Problem::builder(matrix, [1.0, -3.0, 5.0, 9.0]).l1(4.0).concave(concave);
        solve(problem.build().unwrap(), Settings::default().tol(1e-12)).unwrap()
    };
    let is_near = |found: Vec<f64>, expected: [f64; 4]| {
        found.iter().zip(expected).all(|(x, y)| (x - y).abs() < 1e-10)
    };
    let mcp = solved(Concave::Mcp);
    assert!(is_near(mcp.coefficients(), [0.0, -0.5 * 1.5, 1.5 * 1.5, 4.5]));
    assert!(is_near(
        solved(Concave::Scad).coefficients(),
        [0.0, -0.5, (2.7 * 2.5 - 3.7) / 1.7, 4.5]
    ));
    let penalty = 4.0 * ((0.75 - 0.75 * 0.75 / 6.0) + (2.25 - 2.25 * 2.25 / 6.0) + 1.5);
    assert!(
        (mcp.objective - (0.5 * (1.0 + 2.25 + 0.25) + penalty)).abs() < 1e-10 && mcp.gap.is_none()
    );
}

/// The largest violation of the first-order conditions, divided by l1. The loss's derivatives are
/// central differences.
fn stationarity(case: &Case, concave: Concave, solution: &Solution) -> f64 {
    let smooth = Case { l1: 0.0, bounds: (f64::NEG_INFINITY, f64::INFINITY), ..case.clone() };
    let (x, c, step) = (solution.coefficients(), solution.intercept, 1e-6);
    let total: f64 = case.weights.iter().sum();
    let gamma = concave.default_gamma();
    let distance = |i: usize| {
        let moved = |by: f64| {
            let mut x = x.clone();
            x[i] += by;
            smooth.objective(&x, c)
        };
        let descent = (moved(-step) - moved(step)) / (2.0 * step);
        let lambda = case.factors[i] * case.l1 / total;
        let slope = total
            * match concave {
                Concave::Mcp => (lambda - x[i].abs() / gamma).max(0.0),
                _ => ((gamma * lambda - x[i].abs()) / (gamma - 1.0)).clamp(0.0, lambda),
            };
        let (left, right) = if x[i] == 0.0 {
            (-slope, slope)
        } else {
            (slope.copysign(x[i]), slope.copysign(x[i]))
        };
        let below = if x[i] == case.bounds.0 { 0.0 } else { left - descent };
        below.max(descent - right).max(0.0)
    };
    let of_intercept =
        (smooth.objective(&x, c + step) - smooth.objective(&x, c - step)) / (2.0 * step);
    (0..x.len()).map(distance).fold(f64::from(case.intercept) * of_intercept.abs(), f64::max)
        / case.l1
}

fn random_case(seed: u64) -> Case {
    let mut case =
        Case { intercept: seed % 4 < 3, ..Case::lasso(150, 12 + 9 * (seed as usize % 4), seed) };
    case.loss = [
        Loss::Squared,
        Loss::Logistic,
        Loss::Poisson,
        Loss::Huber { delta: 0.5 },
        Loss::SquaredHinge,
    ][seed as usize % 5]
        .clone();
    for (j, target) in case.targets.iter_mut().enumerate() {
        *target += 2.0 * case.columns[1][j] - 3.0 * case.columns[2][j];
        match case.loss {
            Loss::Poisson => *target = target.max(0.0).round(),
            Loss::Logistic | Loss::SquaredHinge => *target = target.signum(),
            _ => {}
        }
    }
    // Short columns have less curvature than the penalty has concavity, and long ones more.
    (0..)
        .zip(&mut case.columns)
        .for_each(|(i, column)| column.iter_mut().for_each(|a| *a *= [0.7, 3.0, 9.0][i % 3]));
    case.l2 = if seed.is_multiple_of(7) { 0.5 } else { 0.0 };
    case.bounds.0 = if seed % 6 == 5 { -0.2 } else { f64::NEG_INFINITY };
    case.factors[3..5].copy_from_slice(&[0.0, 2.0]);
    case.weights[..3].copy_from_slice(&[0.0, 2.0, 3.0]);
    case
}

fn problem(case: &Case, concave: Concave) -> Problem {
    let builder =
        case.builder().loss(case.loss.clone()).l1(case.l1).l2(case.l2).lower(case.bounds.0);
    builder
        .weights(case.weights.clone())
        .penalty_factors(case.factors.clone())
        .concave(concave)
        .build()
        .unwrap()
}

#[test]
fn every_point_of_a_path_is_stationary_for_every_smooth_loss_and_mode() {
    for seed in 0..40 {
        let (case, concave) =
            (random_case(seed), [Concave::Mcp, Concave::Scad][seed as usize / 20]);
        // The intercept follows `seed % 4`, so each mode gets cases with and without one.
        let mode = MODES[seed as usize / 4 % 4];
        let fitter = Fitter::new(problem(&case, concave), two_threads(mode));
        let path = fitter.path(&Grid::geometric(Penalty::L1, 12, 0.02)).unwrap();
        assert_eq!(path.status, Status::Converged, "seed {seed}");
        assert!(path.points[11].fit.nonzeros() > path.points[0].fit.nonzeros());
        for point in &path.points {
            let solution = &point.fit.solutions[0];
            let found = stationarity(&Case { l1: point.weight, ..case.clone() }, concave, solution);
            let reported = solution.stationarity.unwrap();
            assert!(
                reported <= 1e-6 && (found - reported).abs() < 1e-5,
                "seed {seed}: {found}, {reported}"
            );
        }
    }
}

#[test]
fn a_cold_start_is_stationary_too_and_an_early_stop_says_how_far_it_is() {
    for seed in 0..20 {
        let case = Case { l1: 6.0, ..random_case(seed) };
        for epochs in [1.0, 1e9] {
            let solution =
                solve(problem(&case, Concave::Mcp), Settings::default().max_epochs(epochs))
                    .unwrap();
            let found = stationarity(&case, Concave::Mcp, &solution);
            assert!(
                (found - solution.stationarity.unwrap()).abs() < 1e-5 * (1.0 + found),
                "seed {seed}"
            );
            assert_eq!(solution.status == Status::Converged, epochs > 1.0, "seed {seed}");
        }
    }
}

#[test]
fn folds_choose_the_true_columns_and_leave_them_unshrunk() {
    let mut case = Case::lasso(200, 40, 3);
    for (j, target) in case.targets.iter_mut().enumerate() {
        *target = 0.05 * *target + 4.0 * case.columns[1][j] - 3.0 * case.columns[7][j];
    }
    let problem = case.builder().standardize(true).concave(Concave::Scad).build().unwrap();
    let splits = problem.folds(5, 0).unwrap();
    let path = Fitter::new(problem, Settings::default())
        .cross_validate(&Grid::geometric(Penalty::L1, 30, 0.01), &splits);
    let chosen =
        Vec::from_iter(path.unwrap().one_standard_error().unwrap().fit.solutions[0].nonzeros());
    assert!(
        matches!(chosen[..], [(1, a), (7, b)] if (a - 4.0).abs() < 0.05 && (b + 3.0).abs() < 0.05),
        "{chosen:?}"
    );
}

#[test]
fn invalid_uses_of_a_concave_penalty_are_refused() {
    let builder = || Case::line().builder().l1(1.0);
    for (builder, part) in [
        (builder().concave(Concave::Scad).gamma(2.0), "above 2"),
        (builder().concave(Concave::Mcp).loss(Loss::Absolute), "smooth loss"),
        (builder().concave(Concave::Mcp).group_size(1).group_l2(1.0), "group penalty"),
        (builder().gamma(3.0), "only to a concave"),
    ] {
        let message = builder.build().unwrap_err().to_string();
        assert!(message.contains(part), "{message}");
    }
}
