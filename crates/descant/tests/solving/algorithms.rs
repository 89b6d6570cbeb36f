//! Every algorithm against the others, and the planner's choice from every entry point.

use std::sync::Arc;

use descant::{
    Algorithm, Design, Fitter, Form, Grid, Layout, Loss, Mode, Penalty, Problem, Settings, Status,
    solve,
};

use crate::case::Case;

fn ridge(rows: usize, columns: usize, seed: u64, loss: Loss) -> Case {
    let mut case = Case { l1: 0.0, l2: 0.7, loss, ..Case::lasso(rows, columns, seed) };
    case.intercept = seed.is_multiple_of(2);
    if case.loss.is_classification() {
        case.targets.iter_mut().for_each(|target| *target = target.signum());
    }
    case
}

#[test]
fn every_algorithm_that_applies_finds_the_same_optimum() {
    let losses = [Loss::Squared, Loss::Logistic, Loss::SquaredHinge, Loss::Hinge];
    let shapes =
        [(60, 7), (9, 40)].into_iter().flat_map(|shape| losses.clone().map(|loss| (shape, loss)));
    let ridges =
        (0..).zip(shapes.cycle().take(24)).map(|(k, ((m, n), loss))| ridge(m, n, k / 8 + k, loss));
    let mut uses = vec![0; Algorithm::ALL.len()];
    for case in ridges.chain((0..60).map(Case::mixed)) {
        let mut optima = Vec::new();
        for (&algorithm, uses) in Algorithm::ALL.iter().zip(&mut uses) {
            for form in [Form::Primal, Form::Dual] {
                let settings = Settings::default().algorithm(algorithm).form(form).tol(1e-9);
                let solution = match solve(case.problem(), settings) {
                    Err(descant::Error::InvalidSettings(_)) => continue,
                    result => result.unwrap(),
                };
                assert_eq!(solution.status, Status::Converged, "{algorithm} {form:?} {case:?}");
                let used = &solution.algorithms;
                assert!(used.is_empty() || used.contains(&algorithm), "{algorithm}: {used:?}");
                *uses += usize::from(used.contains(&algorithm));
                optima.push(case.verified(&solution));
            }
        }
        assert!(!optima.is_empty(), "every algorithm refused {case:?}");
        assert!(
            optima.iter().all(|found| (found - optima[0]).abs() <= 3e-9 * optima[0].max(1e-3)),
            "{optima:?}"
        );
    }
    assert!(uses.iter().all(|&uses| uses >= 3), "{uses:?}");
}

#[test]
fn the_closed_form_of_a_ridge_line_is_found_at_once() {
    // The slope is Σ(x − x̄)(y − ȳ) / (Σ(x − x̄)² + l2) = 10 / (5 + 3).
    let line = Case { l1: 0.0, l2: 3.0, ..Case::line() };
    let solution =
        solve(line.problem(), Settings::default().algorithm(Algorithm::Cholesky)).unwrap();
    assert_eq!(solution.algorithms, [Algorithm::Compression, Algorithm::Cholesky]);
    assert!((solution.coefficients()[0] - 1.25).abs() < 1e-12);
}

#[test]
fn an_algorithm_that_does_not_apply_is_refused_with_what_it_needs() {
    let forced = Settings::default().algorithm(Algorithm::NewtonCg);
    let kinked = Case { loss: Loss::Absolute, ..Case::line() };
    let message = solve(kinked.problem(), forced).unwrap_err().to_string();
    assert!(message.contains("newton-cg needs") && message.contains("smooth"), "{message}");
}

/// The algorithms that the planner chooses. Checks that they and the objective do not depend on the
/// entry point, the layout, who owns the data, or a limit that is never reached.
fn chosen(case: &Case) -> Vec<Algorithm> {
    let shape = (case.targets.len(), case.columns.len());
    let by_columns: Arc<[f64]> = case.columns.concat().into();
    let by_rows: Arc<[f64]> =
        (0..shape.0).flat_map(|j| case.columns.iter().map(move |column| column[j])).collect();
    let settings = Settings::default().mode(Mode::Serial);
    let mut outcomes = Vec::new();
    for (layout, values) in [(Layout::Columns, by_columns), (Layout::Rows, by_rows)] {
        let targets = || case.targets.clone();
        let owned = Problem::dense_builder(shape, layout, values.to_vec(), targets());
        let borrowed =
            Problem::design_builder(Design::dense(shape, layout, values).unwrap(), targets());
        let [owned, borrowed] = [owned, borrowed].map(|builder| {
            builder.loss(case.loss.clone()).l1(case.l1).l2(case.l2).intercept(true).build().unwrap()
        });
        let single = solve(owned, settings.clone().max_epochs(1e9)).unwrap();
        outcomes.push((single.algorithms.clone(), single.objective));
        let grid = Grid::weights(Penalty::L2, [case.l2]);
        let path = Fitter::new(borrowed, settings.clone()).path(&grid).unwrap();
        outcomes.push((path.algorithms, path.points[0].fit.objective()));
    }
    let (algorithms, objective) = outcomes[0].clone();
    assert!(
        outcomes
            .iter()
            .all(|(used, found)| *used == algorithms && (found / objective - 1.0).abs() < 2e-6),
        "{outcomes:?}"
    );
    algorithms
}

#[test]
fn every_entry_point_chooses_alike() {
    use Algorithm::*;
    assert_eq!(chosen(&ridge(3000, 20, 0, Loss::Squared)), [Compression, Cholesky]);
    assert_eq!(chosen(&Case::lasso(3000, 20, 0)), [Compression, CoordinateDescent]);
    assert_eq!(chosen(&ridge(40, 3000, 0, Loss::Logistic))[0], RowSpace);
    assert_eq!(chosen(&Case { l1: 2.0, ..Case::lasso(100, 600, 0) }), [CoordinateDescent]);
}

#[test]
fn every_entry_point_chooses_alike_on_data_that_is_too_large_to_copy() {
    let large = |rows, columns, loss| Case { l2: 2e3, ..ridge(rows, columns, 0, loss) };
    assert_eq!(chosen(&large(9000, 500, Loss::Logistic)), [Algorithm::NewtonCg]);
    assert_eq!(
        chosen(&large(90_000, 50, Loss::Squared)),
        [Algorithm::Compression, Algorithm::Cholesky]
    );
}
