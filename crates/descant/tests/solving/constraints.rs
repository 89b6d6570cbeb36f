//! Constraints and fused penalties, against closed forms and classical algorithms.

use descant::{
    Algorithm, Change, Concave, Error, Fitter, Form, Grid, Loss, Penalty, Problem, ProblemBuilder,
    Settings, SharedSolver, SparseMatrix, solve,
};
use rand::{Rng, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use crate::case::MODES;

const INFINITY: f64 = f64::INFINITY;

fn noise(count: usize, seed: u64) -> Vec<f64> {
    let mut random = Xoshiro256PlusPlus::seed_from_u64(seed);
    (0..count).map(|_| random.random_range(-1.0..1.0)).collect()
}

/// Minimising ½‖x − targets‖².
fn nearest(targets: &[f64]) -> ProblemBuilder {
    Problem::builder(SparseMatrix::eye(targets.len()), targets)
}

fn matrix(rows: &[&[f64]]) -> SparseMatrix {
    let mut entries = sprs::TriMatI::<f64, u32>::new((rows.len(), rows[0].len()));
    for (row, values) in rows.iter().enumerate() {
        values.iter().enumerate().for_each(|(column, &a)| entries.add_triplet(row, column, a));
    }
    entries.to_csr()
}

/// Coordinate descent in each mode, and the interior-point method.
fn every_way() -> Vec<Settings> {
    let tight = Settings::default().tol(1e-11);
    let descent =
        |mode| tight.clone().algorithm(Algorithm::CoordinateDescent).mode(mode).threads(2);
    let mut all = Vec::from(MODES.map(descent));
    all.push(tight.algorithm(Algorithm::InteriorPoint));
    all
}

#[track_caller]
fn assert_near(found: &[f64], expected: &[f64], tolerance: f64) {
    assert_eq!(found.len(), expected.len());
    let is_near = found.iter().zip(expected).all(|(a, b)| (a - b).abs() <= tolerance);
    assert!(is_near, "{found:?} against {expected:?}");
}

/// The number of runs of equal values.
fn pieces(x: &[f64]) -> usize {
    x.chunk_by(|a, b| a == b).count()
}

/// Isotonic regression by pooling adjacent violators.
fn pooled(targets: &[f64]) -> Vec<f64> {
    let mut pools = Vec::<(f64, f64)>::new();
    for &target in targets {
        let (mut sum, mut count) = (target, 1.0);
        while let Some(last) = pools.pop_if(|last| last.0 / last.1 >= sum / count) {
            (sum, count) = (sum + last.0, count + last.1);
        }
        pools.push((sum, count));
    }
    pools.into_iter().flat_map(|(sum, count)| vec![sum / count; count as usize]).collect()
}

#[test]
fn a_monotone_fit_is_that_of_pooled_violators_with_exact_ties() {
    let targets =
        Vec::from_iter(noise(60, 1).iter().zip(0..).map(|(e, i)| e + f64::from(i) / 30.0));
    let (problem, expected) =
        (nearest(&targets).increasing(0..60).build().unwrap(), pooled(&targets));
    for settings in every_way() {
        let x = solve(problem.clone(), settings).unwrap().coefficients();
        assert_near(&x, &expected, 1e-5);
        assert!(x.is_sorted() && pieces(&x) == pieces(&expected));
    }
}

#[test]
fn the_projection_on_the_simplex_has_its_threshold_as_the_multiplier() {
    // The threshold 0.3 leaves (0.6, 0.4, 0, 0), which adds up to 1.
    let problem = nearest(&[0.9, 0.7, 0.1, -2.0]).lower(0.0).sum_to(1.0).build().unwrap();
    for settings in every_way() {
        let solution = solve(problem.clone(), settings).unwrap();
        assert_near(&solution.coefficients(), &[0.6, 0.4, 0.0, 0.0], 1e-6);
        assert!(solution.nonzeros().len() == 2 && solution.infeasibility < 1e-15);
        assert_near(&[problem.constraints_at(solution.predictor())[0].multiplier], &[0.3], 1e-5);
    }
}

#[test]
fn redundant_and_badly_scaled_rows_share_one_multiplier() {
    let rows = matrix(&[&[1e-8, -1e-8], &[-3e7, 3e7], &[0.0, 0.0], &[1.0, 1.0]]);
    let bounds = [(-INFINITY, 1e-8), (-3e7, 9e9), (-1.0, 0.0), (-100.0, 100.0)];
    let problem = nearest(&[3.0, 1.0]).constraints(rows, bounds).build().unwrap();
    for settings in every_way() {
        let solution = solve(problem.clone(), settings).unwrap();
        assert_near(&solution.coefficients(), &[2.5, 1.5], 1e-6);
        let y = Vec::from_iter(
            problem.constraints_at(solution.predictor()).iter().map(|c| c.multiplier),
        );
        assert_near(&[1e-8 * y[0] - 3e7 * y[1], y[2], y[3]], &[0.5, 0.0, 0.0], 1e-5);
    }
}

#[test]
fn a_fused_lasso_shrinks_each_step_and_then_soft_thresholds() {
    // A piece moves by the weight over its length for each step beside it (Friedman and others, 2007).
    let wiggle = |i: usize| [0.1, -0.1][i % 2];
    let levels = [[3.0; 10], [0.0; 10], [-2.0; 10]].concat();
    let targets = Vec::from_iter(levels.iter().enumerate().map(|(i, level)| level + wiggle(i)));
    let problem = nearest(&targets).fused(2.0).l1(0.5).build().unwrap();
    for settings in every_way() {
        let solution = solve(problem.clone(), settings).unwrap();
        assert_near(&solution.coefficients(), &[[2.3; 10], [0.0; 10], [-1.3; 10]].concat(), 1e-6);
        assert_eq!((pieces(&solution.coefficients()), solution.nonzeros().len()), (3, 20));
    }
}

#[test]
fn a_heavy_penalty_on_second_differences_leaves_the_least_squares_line() {
    let problem = nearest(&[1.0, 0.0, 4.0, 2.0, 3.0]).fused(100.0).fused_order(2).build().unwrap();
    for settings in every_way() {
        let x = solve(problem.clone(), settings).unwrap().coefficients();
        assert_near(&x, &[0.8, 1.4, 2.0, 2.6, 3.2], 1e-6);
    }
}

#[test]
fn an_empty_column_takes_its_value_from_its_neighbours() {
    let data = matrix(&[&[1.0, 0.0, 0.0], &[0.0, 0.0, 1.0]]);
    let problem = Problem::builder(data, [0.0, 4.0]).fused(1.0).fused_order(2).build().unwrap();
    assert_near(
        &solve(problem, Settings::default()).unwrap().coefficients(),
        &[0.0, 2.0, 4.0],
        1e-5,
    );
}

#[test]
fn tied_coefficients_fit_as_the_sum_of_their_columns_does_under_every_kind_of_loss() {
    let (first, second, third) = (noise(80, 2), noise(80, 3), noise(80, 4));
    let rows = Vec::from_iter((0..80).map(|j| [first[j], second[j], third[j]]));
    let sums = Vec::from_iter(rows.iter().map(|[a, b, c]| [a + b, *c]));
    let classes =
        Vec::from_iter(noise(80, 5).iter().zip(&first).map(|(e, a)| (e + a + 2.0).floor()));
    let cox = Loss::from_name("cox").unwrap();
    for loss in [Loss::Absolute, Loss::Poisson, Loss::Multinomial, cox] {
        let builder = |rows: Vec<&[f64]>| {
            let builder = Problem::builder(matrix(&rows), &classes[..]).loss(loss.clone()).l1(0.5);
            match loss {
                Loss::Cox { .. } => builder.events([true; 80]),
                _ => builder.intercept(true),
            }
        };
        let merged = builder(sums.iter().map(|row| &row[..]).collect()).penalty_factors([2.0, 1.0]);
        let optimum =
            solve(merged.build().unwrap(), Settings::default().tol(1e-9)).unwrap().objective;
        let tied = builder(rows.iter().map(|row| &row[..]).collect())
            .constraints(matrix(&[&[1.0, -1.0, 0.0]]), [(0.0, 0.0)])
            .build()
            .unwrap();
        for settings in every_way() {
            let solution = solve(tied.clone(), settings.clone().tol(1e-7)).unwrap();
            assert_near(&[solution.objective / optimum], &[1.0], 2e-7);
            let is_tied = |x: Vec<f64>| x[0] == x[1];
            assert!(solution.predictor().split().iter().all(|own| is_tied(own.coefficients())));
            // A run that is cut short is feasible too, and its gap is true.
            let early = solve(tied.clone(), settings.max_epochs(2.0)).unwrap();
            assert!(early.objective - early.gap.unwrap() <= optimum * (1.0 + 1e-12));
            assert!(early.objective >= optimum * (1.0 - 1e-9) && early.infeasibility == 0.0);
        }
    }
}

#[test]
fn a_conflict_is_named_without_the_constraints_that_play_no_part() {
    let conflict = |builder: ProblemBuilder| match builder.build() {
        Err(Error::Infeasible { constraints, columns, message, .. }) => {
            (constraints, columns, message)
        }
        other => panic!("{other:?}"),
    };
    let rows = matrix(&[&[0.0, 0.0, 1.0], &[1e6, -1e6, 0.0], &[1.0, 1.0, 1.0]]);
    let bounds = [(-INFINITY, 5.0), (1.0, INFINITY), (0.0, 1.0)];
    let (constraints, columns, message) =
        conflict(nearest(&[0.0; 3]).constraints(rows, bounds).increasing(0..3));
    assert_eq!((constraints, columns), (vec![1, 3], vec![]));
    assert!(message.ends_with("constraint 2; column 2 >= column 1"), "{message}");
    let (constraints, columns, _) = conflict(nearest(&[0.0; 3]).upper(0.3).sum_to(1.0));
    assert_eq!((constraints, columns), (vec![0], vec![0, 1, 2]));
}

#[test]
fn constraints_that_only_rounding_sets_apart_or_that_are_long_can_hold() {
    let rows = matrix(&[&[1.0, 1.0], &[0.0, 1.0], &[1.0, 0.0]]);
    let bounds = [(0.3, 0.3), (0.1 + 0.2, 0.1 + 0.2), (0.0, 0.0)];
    let problem = nearest(&[1.0, 1.0]).constraints(rows, bounds).build().unwrap();
    assert_near(&solve(problem, Settings::default()).unwrap().coefficients(), &[0.0, 0.3], 1e-12);
    let wide = nearest(&vec![1.0; 50_000]).sum_to(1.0).build().unwrap();
    assert_near(&solve(wide, Settings::default()).unwrap().coefficients()[..1], &[2e-5], 1e-9);
}

#[test]
fn lambda_max_allows_for_the_multipliers() {
    let targets = [4.0, 3.0, 1.0, 2.0];
    let lambda_max =
        |builder: ProblemBuilder, penalty| builder.build().unwrap().lambda_max(penalty).unwrap();
    // Half the range of the gradient; the largest partial sum of the centred targets; the mean of all four.
    assert_near(&[lambda_max(nearest(&targets).sum_to(0.0), Penalty::L1)], &[1.5], 1e-5);
    assert_near(&[lambda_max(nearest(&targets), Penalty::Fused)], &[2.0], 1e-5);
    assert_near(&[lambda_max(nearest(&targets).increasing(0..4), Penalty::L1)], &[2.5], 1e-5);
    // No weight gives zeros that add up to 1, so the constraint is left out.
    assert_near(&[lambda_max(nearest(&targets).sum_to(1.0), Penalty::L1)], &[4.0], 1e-5);
}

#[test]
fn a_path_and_a_changed_problem_reach_the_optima_of_fresh_fits() {
    let targets = noise(40, 6);
    let problem = nearest(&targets).sum_to(1.0).build().unwrap();
    let fresh = |fused: f64| {
        solve(
            problem.clone().with_penalty(Penalty::Fused, fused).unwrap(),
            Settings::default().tol(1e-9),
        )
    };
    let grid = Grid::geometric(Penalty::Fused, 6, 0.05);
    let path = Fitter::new(problem.clone(), Settings::default()).path(&grid).unwrap();
    assert_eq!(pieces(&path.points[0].fit.solutions[0].coefficients()), 1);
    let solver = SharedSolver::start(problem.clone(), Settings::default()).unwrap();
    for point in &path.points {
        solver.change(Change::default().penalty(Penalty::Fused, point.weight)).unwrap();
        let optimum = fresh(point.weight).unwrap().objective;
        let found = [point.fit.objective(), solver.wait().unwrap().objective];
        assert_near(&found, &[optimum; 2], 2e-6 * optimum);
    }
}

#[test]
fn a_concave_penalty_leaves_large_coefficients_unshrunk_on_the_constraint() {
    let builder = nearest(&[9.0, -7.0, 1.1]).sum_to(0.0).l1(0.6).concave(Concave::Mcp);
    let solution = solve(builder.build().unwrap(), Settings::default()).unwrap();
    assert_near(&solution.coefficients(), &[8.0, -8.0, 0.0], 1e-5);
}

#[test]
fn unsupported_settings_and_malformed_constraints_are_refused() {
    let problem = nearest(&[1.0, 2.0]).l2(1.0).sum_to(0.0).build().unwrap();
    let usual = Settings::default;
    for settings in
        [usual().plain(true), usual().form(Form::Dual), usual().algorithm(Algorithm::NewtonCg)]
    {
        let message = solve(problem.clone(), settings).unwrap_err().to_string();
        assert!(message.contains("constraints"), "{message}");
    }
    assert!(problem.check_standard_errors().is_err());
    let fault = |builder: ProblemBuilder| builder.build().unwrap_err().to_string();
    let two = || nearest(&[1.0, 2.0]);
    assert!(fault(two().constraints(matrix(&[&[1.0]]), [(0.0, 1.0)])).contains("has 1 columns"));
    assert!(
        fault(two().constraints(matrix(&[&[1.0, f64::NAN]]), [(0.0, 1.0)]))
            .contains("row 1, column 2")
    );
    assert!(
        fault(two().constraints(matrix(&[&[1.0, 1.0]]), [(2.0, 1.0)])).contains("of constraint 1")
    );
    assert!(fault(two().increasing([0, 2])).contains("column 3"));
    assert!(fault(two().fused_order(0)).contains("fused order is 0"));
}
