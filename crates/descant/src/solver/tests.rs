//! Tests that drive the solver directly: with the delays of far more workers than the test machine
//! has, with a datafit of their own, and with bounds that groups reorder.

use std::sync::Arc;

use super::config::Config;
use super::incumbent::{CertifiedPoint, Incumbent};
use super::observer::Observer;
use super::settings::{Mode, Settings};
use super::solve::{self, RunResult};
use super::status::Status;
use super::warm_start::WarmStart;
use crate::duality::certificate::Certificate;
use crate::engine::stepsizes::Stepsizes;
use crate::engine::tests::lasso::Lasso;
use crate::formulation::form::Formulation;
use crate::linalg::design::SparseMatrix;
use crate::parallel::control::Control;
use crate::parallel::machine_model::{MachineModel, Simulated};
use crate::parallel::pool::{Pool, PoolState};
use crate::parallel::signal::WaitPolicy;
use crate::parallel::team::{Alone, Team};
use crate::problem::datafit::whole::Datafit;
use crate::problem::penalty::bounds::Bounds;
use crate::problem::penalty::table::PerColumn;
use crate::problem::statement::Problem;

struct Unwatched;

impl Observer for Unwatched {
    fn publish(&self, _finding: CertifiedPoint) {}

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
    let settings =
        Settings::default().mode(Mode::Async).threads(64).stepsizes(Stepsizes::default());
    let settings = settings.tau(allowed_for).plain(plain).refits(false).max_epochs(2e5);
    let config = Config::on_cores(settings, &problem, || 64).unwrap();
    let (pool_state, control) = (PoolState::new(64, WaitPolicy::Yield), Control::default());
    let mut pool = Pool::new(&pool_state, &control);
    pool.simulated = Some(Simulated {
        machine: MachineModel { hop: 0.0, line: 0.0, bandwidth: 100.0, cache: 32e6 },
        work: Some(1.0),
    });
    let form = Formulation::new(problem, config.side, false, &pool).unwrap();
    solve::run(form, &mut WarmStart::new(None), &config, &pool, &Unwatched).unwrap()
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

/// The coefficients that a serial run finds, once `adapt` has changed the formulation.
fn solve_adapted(
    problem: Problem,
    adapt: impl Fn(Formulation) -> Formulation,
) -> (Vec<f64>, Certificate) {
    let config = Config::new(Settings::default().mode(Mode::Serial).tol(1e-12), &problem).unwrap();
    let (pool_state, control) = (PoolState::new(1, WaitPolicy::Yield), Control::default());
    let pool = Pool::new(&pool_state, &control);
    let form = adapt(Formulation::new(problem, config.side, true, &pool).unwrap());
    let result = solve::run(form, &mut WarmStart::new(None), &config, &pool, &Unwatched).unwrap();
    assert_eq!(result.status, Status::Converged);
    (result.incumbent.best.answer.coefficients(), result.incumbent.best.certificate)
}

/// ln Σ_j exp(s_j) − s_0: the first row is to be chosen among all.
struct Choice;

impl Datafit for Choice {
    fn value(&self, scores: &[f64], _: &dyn Team) -> f64 {
        scores.iter().map(|s| s.exp()).sum::<f64>().ln() - scores[0]
    }

    fn gradient(&self, scores: &[f64], _: &dyn Team) -> Vec<f64> {
        let total: f64 = scores.iter().map(|s| s.exp()).sum();
        (0..).zip(scores).map(|(j, s)| s.exp() / total - f64::from(j == 0)).collect()
    }

    fn curvature(&self, _: &[f64], gradient: &[f64], _: &dyn Team) -> Vec<f64> {
        (0..).zip(gradient).map(|(j, slope)| slope + f64::from(j == 0)).collect()
    }

    fn fenchel_gap(&self, scores: &[f64], slopes: &[f64], factor: f64, team: &dyn Team) -> f64 {
        let term = |(j, (s, slope)): (usize, (&f64, &f64))| {
            let share = factor * slope + f64::from(j == 0);
            share * share.ln() - factor * slope * s
        };
        self.value(scores, team) + scores.iter().zip(slopes).enumerate().map(term).sum::<f64>()
    }

    fn clip_slopes(&self, slopes: &[f64], _: &dyn Team) -> Vec<f64> {
        let least = |j: usize| -f64::from(j == 0);
        (0..slopes.len()).map(|j| slopes[j].clamp(least(j), least(j) + 1.0)).collect()
    }

    fn room(&self, slopes: &[f64], _: &dyn Team) -> Vec<f64> {
        slopes.iter().map(|slope| slope.abs().min(1.0 - slope.abs())).collect()
    }
}

#[test]
fn a_datafit_that_couples_its_rows_is_solved_by_newton_steps_to_a_true_gap() {
    // Four rivals that each have a share below l1 stay at 0, so e^x/(e^x + 4) = 1 − l1.
    let problem = Problem::builder(SparseMatrix::eye(5), [0.0; 5]).l1(0.2).build().unwrap();
    let (x, certificate) = solve_adapted(problem, |form| {
        form.with_datafit(Arc::new(Choice), form.objective.clone(), &Alone)
    });
    let excess = certificate.objective - (1.25_f64.ln() + 0.2 * 16_f64.ln());
    assert!((x[0] - 16_f64.ln()).abs() < 1e-5 && x[1..] == [0.0; 4], "{x:?}");
    assert!(excess.abs() <= certificate.gap.unwrap());
}

#[test]
fn each_coordinate_keeps_its_own_bounds_when_groups_reorder_them() {
    let builder = Problem::builder(SparseMatrix::eye(4), [5.0, -5.0, 5.0, -5.0]).l1(1.0);
    let mut problem = builder.groups([1, 0, 1, 0]).build().unwrap();
    let bounds = [(0.0, 2.0), (-1.0, 9.0), (4.5, 6.0), (f64::NEG_INFINITY, 0.0)];
    problem.objective.penalties.bounds =
        PerColumn::Each(bounds.map(|(lower, upper)| Bounds { lower, upper }).into());
    let (x, _) = solve_adapted(problem, |form| form);
    assert!(x[..3] == [2.0, -1.0, 4.5] && (x[3] + 4.0).abs() < 1e-6, "{x:?}");
}
