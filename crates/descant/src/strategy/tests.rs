//! The safeguard, under the delays of far more workers than the test machine has.

use super::{Course, Finding, Mode, Observer, Outcome, Record, Sampling, Settings, Sight, Status};
use crate::engine::Executor;
use crate::engine::tests::Lasso;
use crate::engine::threads::{Control, Crew, Patience, Roster};
use crate::problem::form::Formulation;
use crate::{Problem, SparseMatrix};

struct Unwatched;

impl Observer for Unwatched {
    fn publish(&self, _finding: Finding) {}

    fn show(&self, _sight: Option<Sight>) {}

    fn wants_sight(&self) -> bool {
        false
    }

    fn record(&self) -> Option<Record> {
        None
    }
}

/// With the stepsizes of `allowed_for` workers, and no Newton refit to rescue it.
fn solve_delayed(lasso: &Lasso, allowed_for: usize, plain: bool) -> Outcome {
    let (rows, columns) = (lasso.b.len(), lasso.columns.len());
    let starts = (0..=columns).map(|i| i * rows).collect();
    let indices = (0..rows as u32).cycle().take(rows * columns).collect();
    let matrix = SparseMatrix::new_csc((rows, columns), starts, indices, lasso.columns.concat());
    let problem = Problem::builder(matrix, lasso.b.clone()).l1(lasso.l1).build().unwrap();
    let settings = Settings::default().mode(Mode::Serial).sampling(Sampling::Independent);
    let settings = settings.tau(allowed_for).plain(plain).refits(false).max_epochs(2e5);
    let mut course = Course::new(settings, &problem).unwrap();
    course.simulated = Some(Executor::Delayed { workers: 64 });
    let (roster, control) = (Roster::new(1, Patience::Yield), Control::default());
    let crew = Crew::new(&roster, &control);
    let form = Formulation::new(problem, course.side, false, &crew).unwrap();
    super::solve((form, &mut super::Trail::new(None)), &course, &crew, &Unwatched).unwrap()
}

/// Sixty-four columns that are a common one plus `spread` times one of their own.
fn alike(spread: f64) -> Lasso {
    let mut lasso = Lasso::random(12, 64, 1.0, 9);
    let common = lasso.columns[2].clone();
    for column in &mut lasso.columns {
        column.iter_mut().zip(&common).for_each(|(own, common)| *own = common + spread * *own);
    }
    lasso
}

#[test]
fn delayed_updates_converge_on_correlated_and_on_duplicated_columns() {
    for lasso in [alike(0.3), alike(0.0)] {
        let least = lasso.objective(&lasso.optimum());
        for allowed_for in [64, 1] {
            let outcome = solve_delayed(&lasso, allowed_for, false);
            assert_eq!(outcome.status, Status::Converged, "stepsizes for {allowed_for}");
            let mut x = [0.0; 64];
            outcome.record.best.answer.entries.iter().for_each(|&(i, value)| x[i as usize] = value);
            assert!(lasso.objective(&x) <= least * (1.0 + 1e-6));
            assert!(allowed_for == 64 || outcome.rollbacks > 0);
        }
    }
}

#[test]
fn without_the_safeguard_the_same_delays_diverge() {
    let outcome = solve_delayed(&alike(0.3), 1, true);
    assert_eq!(outcome.status, Status::Diverged);
    assert!(outcome.record.best.certificate.objective.is_finite());
}
