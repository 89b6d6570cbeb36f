//! Starting from an earlier point.

use descant::{Form, Loss, Mode, Predictor, Settings, Status, solve};

use crate::case::Case;

/// A support vector machine on 20 columns.
fn hinge(rows: usize) -> Case {
    let mut case = Case { loss: Loss::Hinge, l1: 0.0, l2: 1.0, ..Case::lasso(rows, 20, 1) };
    case.targets.iter_mut().for_each(|b| *b = b.signum());
    case
}

#[test]
fn a_run_that_starts_at_its_own_answer_has_next_to_nothing_to_do() {
    let settings = Settings::default().mode(Mode::Serial);
    let (mut cold, mut warm) = (0.0, 0.0);
    for seed in 0..60 {
        let case = Case::mixed(seed);
        let first = solve(case.problem(), settings.clone().tol(1e-9)).unwrap();
        let second =
            solve(case.problem(), settings.clone().start(first.predictor().clone())).unwrap();
        assert_eq!(second.status, Status::Converged, "seed {seed}");
        assert!((case.verified(&second) / first.objective - 1.0).abs() <= 1.1e-6, "seed {seed}");
        (cold, warm) = (cold + first.epochs, warm + second.epochs);
    }
    assert!(warm < 0.1 * cold, "{warm} against {cold}");
}

#[test]
fn the_dual_resumes_from_its_multipliers() {
    let case = hinge(60);
    let settings = Settings::default().mode(Mode::Serial).form(Form::Dual);
    let first = solve(case.problem(), settings.clone()).unwrap();
    assert_eq!(first.predictor().multipliers().map(<[f64]>::len), Some(60));
    let second =
        solve(case.problem(), settings.tol(1e-5).start(first.predictor().clone())).unwrap();
    assert!(second.status == Status::Converged && second.epochs == 0.0);
}

#[test]
fn a_start_may_come_from_another_number_of_rows() {
    let [few, many] = [40, 60].map(|rows| hinge(rows).problem());
    for form in [Form::Primal, Form::Dual] {
        let settings = Settings::default().form(form);
        let start = solve(few.clone(), settings.clone()).unwrap().predictor().clone();
        let cold = solve(many.clone(), settings.clone()).unwrap();
        let warm = solve(many.clone(), settings.start(start)).unwrap();
        assert!((warm.objective / cold.objective - 1.0).abs() < 2e-6);
    }
}

#[test]
fn a_start_is_moved_into_the_bounds_and_must_have_the_right_shape() {
    let case = Case { bounds: (0.0, 1.0), ..Case::line() };
    let from =
        |columns| Settings::default().start(Predictor::new(columns, [(0, 50.0)], -7.0).unwrap());
    assert_eq!(solve(case.problem(), from(1)).unwrap().coefficients(), [1.0]);
    assert!(solve(case.problem(), from(2)).unwrap_err().to_string().contains("2 coefficients"));
}
