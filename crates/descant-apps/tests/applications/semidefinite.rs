//! Semidefinite least squares against a closed form, and against CVXPY.

use descant::{Error, Status};
use descant_apps::semidefinite::{LeastSquares, nearest_correlation};

use crate::settings;

#[test]
fn equal_correlations_stop_at_the_ends_of_their_range() {
    // By symmetry the answer has equal entries too, and those are valid from −1/(n − 1) to 1.
    for (seed, (given, nearest)) in
        (0..).zip([(-0.9, -0.25), (1.5, 1.0), (0.3, 0.3), (-40.0, -0.25)])
    {
        let fill = |off: f64| (0..25).map(move |k| if k % 6 == 0 { 1.0 } else { off });
        let found =
            nearest_correlation(5, Vec::from_iter(fill(given)), settings(seed).tol(1e-13)).unwrap();
        assert_eq!(found.run.status, Status::Converged);
        assert_eq!(found.matrix.len(), 25);
        assert!(found.matrix.iter().zip(fill(nearest)).all(|(found, x)| (found - x).abs() < 1e-5));
        let excess = found.objective - 10.0 * f64::powi(given - nearest, 2);
        assert!(excess.abs() <= found.gap.unwrap(), "{excess}");
    }
}

/// `tools/check_applications.py` states the same program for CVXPY, and checks the optimum below.
#[test]
fn equalities_inequalities_and_bounds_together_have_cvxpys_optimum() {
    const OPTIMUM: f64 = 116.7305705;
    let order = 12;
    let wave = |k: usize| {
        (0..order * order).map(move |place| {
            (place / order, place % order, ((place * place * (k + 1)) as f64).sin())
        })
    };
    let mut program = LeastSquares::new(order, Vec::from_iter(wave(0).map(|entry| 2.0 * entry.2)));
    let ranges = [
        (1.0, 1.0),
        (-2.0, -2.0),
        (3.0, f64::INFINITY),
        (f64::NEG_INFINITY, -3.0),
        (-0.5, 0.5),
        (-50.0, 50.0),
    ];
    (1..).zip(ranges).for_each(|(k, (lower, upper))| {
        _ = program.constraint(&Vec::from_iter(wave(k)), lower, upper)
    });
    wave(0)
        .filter(|entry| entry.0 < entry.1)
        .for_each(|(row, column, _)| _ = program.bound(row, column, -0.4, 0.6));
    for seed in 0..4 {
        let found = program.solve(settings(seed).tol(1e-9)).unwrap();
        assert!(
            found.run.status == Status::Converged
                && found.infeasibility <= 1e-9
                && found.gap.is_none()
        );
        assert!((found.objective / OPTIMUM - 1.0).abs() < 1e-7, "{}", found.objective);
    }
}

#[test]
fn contradictions_and_bad_input_are_named() {
    let program = || LeastSquares::new(2, [1.0, 0.5, 0.5, 1.0]);
    let fault = |program: &mut LeastSquares| program.solve(settings(1)).unwrap_err();
    assert!(matches!(fault(program().bound(0, 0, -2.0, -1.0)), Error::NoOptimum(_)));
    assert!(matches!(
        fault(program().bound(0, 0, 1.0, 1.0).bound(1, 1, 0.0, 1.0).bound(0, 1, 1.1, 9.0)),
        Error::NoOptimum(_)
    ));
    assert!(fault(program().bound(0, 2, 0.0, 1.0)).to_string().contains("outside the order 2"));
    assert!(fault(program().bound(0, 1, 1.0, 0.0)).to_string().contains("leave no value"));
    assert!(fault(&mut LeastSquares::new(2, [1.0])).to_string().contains("do not fill"));
    assert!(
        fault(&mut LeastSquares::new(1, [f64::NAN])).to_string().contains("row 1, column 1 is NaN")
    );
}
