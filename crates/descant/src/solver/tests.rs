//! The safeguard, under the delays of far more workers than the test machine has.

use super::config::Config;
use super::incumbent::{CertifiedPoint, Incumbent};
use super::observer::{IterateView, Observer};
use super::outer::warm_start::WarmStart;
use super::settings::{Mode, Sampling, Settings};
use super::state::{self, RunResult};
use super::status::Status;
use crate::engine::phase::Executor;
use crate::engine::tests::lasso::Lasso;
use crate::formulation::form::Formulation;
use crate::linalg::matrix::SparseMatrix;
use crate::parallel::control::Control;
use crate::parallel::pool::{Pool, PoolState};
use crate::parallel::signal::WaitPolicy;
use crate::problem::statement::Problem;

struct Unwatched;

impl Observer for Unwatched {
    fn publish(&self, _finding: CertifiedPoint) {}

    fn show(&self, _sight: Option<IterateView>) {}

    fn wants_view(&self) -> bool {
        false
    }

    fn incumbent(&self) -> Option<Incumbent> {
        None
    }
}

/// With the stepsizes of `allowed_for` workers, and no Newton refit to rescue it.
fn solve_delayed(lasso: &Lasso, allowed_for: usize, plain: bool) -> RunResult {
    let (rows, columns) = (lasso.b.len(), lasso.columns.len());
    let starts = (0..=columns).map(|i| i * rows).collect();
    let indices = (0..rows as u32).cycle().take(rows * columns).collect();
    let matrix = SparseMatrix::new_csc((rows, columns), starts, indices, lasso.columns.concat());
    let problem = Problem::builder(matrix, lasso.b.clone()).l1(lasso.l1).build().unwrap();
    let settings = Settings::default().mode(Mode::Serial).sampling(Sampling::Independent);
    let settings = settings.tau(allowed_for).plain(plain).refits(false).max_epochs(2e5);
    let mut config = Config::new(settings, &problem).unwrap();
    config.simulated = Some(Executor::Delayed { workers: 64 });
    let (pool_state, control) = (PoolState::new(1, WaitPolicy::Yield), Control::default());
    let pool = Pool::new(&pool_state, &control);
    let form = Formulation::new(problem, config.side, false, &pool).unwrap();
    state::solve((form, &mut WarmStart::new(None)), &config, &pool, &Unwatched).unwrap()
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
            outcome
                .incumbent
                .best
                .answer
                .entries
                .iter()
                .for_each(|&(i, value)| x[i as usize] = value);
            assert!(lasso.objective(&x) <= least * (1.0 + 1e-6));
            assert!(allowed_for == 64 || outcome.rollbacks > 0);
        }
    }
}

#[test]
fn without_the_safeguard_the_same_delays_diverge() {
    let outcome = solve_delayed(&alike(0.3), 1, true);
    assert_eq!(outcome.status, Status::Diverged);
    assert!(outcome.incumbent.best.certificate.objective.is_finite());
}
