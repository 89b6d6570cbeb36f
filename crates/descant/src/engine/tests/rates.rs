//! The papers' bounds on the expected error, against means over seeds.

use std::sync::Arc;

use super::lasso::{Lasso, paper_stepsizes, plain_plan, with_pool};
use crate::engine::executors::choice::Executor;
use crate::engine::phase::Phase;
use crate::engine::sampling::{Distribution, Order};
use crate::engine::schedule::Momentum;

const SEEDS: u64 = 60;
const STEPS: usize = 600;

struct Experiment {
    /// The mean of F(x_k) − F(x*) for k from 1.
    errors: Vec<f64>,
    /// (1 − θ₀)·(F(x₀) − F(x*)) + θ₀²/2·‖x₀ − x*‖² in the norm v/p².
    constant: f64,
    theta: f64,
}

fn run(order: &Order, tau: usize, p: &[f64], momentum: Momentum) -> Experiment {
    // Strongly correlated columns keep the error close to the bounds.
    let mut lasso = Lasso::random(14, 10, 0.7, 4);
    lasso.columns.iter_mut().flatten().for_each(|a| *a = a.abs() + 1.0);
    let (subproblem, optimum) = (lasso.subproblem(), lasso.optimum());
    let v = paper_stepsizes(&subproblem, order, tau);
    let least = lasso.objective(&optimum);
    let mut errors = vec![0.0; STEPS];
    with_pool(1, |pool, worker_stats| {
        for seed in 0..SEEDS {
            let executor = Executor::Sync { workers: 1, tau };
            let workspace = executor.prepare(&subproblem, None, pool);
            let plan = plain_plan(&workspace, executor, order, momentum, seed);
            let mut phase =
                Phase::new(&subproblem, &v, &subproblem.initial_state(pool), plan, pool);
            for (k, error) in (1..).zip(&mut errors) {
                phase.run_to(k, pool, worker_stats);
                *error += (lasso.objective(&phase.state(pool).x) - least) / SEEDS as f64;
            }
        }
    });
    let theta = p.iter().copied().fold(1.0, f64::min);
    let distance: f64 = (0..10).map(|i| v[i] * (optimum[i] / p[i]).powi(2)).sum();
    let constant =
        (1.0 - theta) * (lasso.objective(&[0.0; 10]) - least) + theta * theta / 2.0 * distance;
    Experiment { errors, constant, theta }
}

fn uneven() -> (Order, Vec<f64>) {
    let p: Vec<f64> = (0..10).map(|i| f64::from(5 + i) / 95.0).collect();
    (Order::Weighted(Arc::new(Distribution::new(p.clone()))), p)
}

#[test]
fn approx_meets_theorem_3() {
    for tau in [1, 3, 10] {
        let Experiment { errors, constant, .. } =
            run(&Order::Nice, tau, &[tau as f64 / 10.0; 10], Momentum::Decaying);
        for (before, error) in errors.iter().enumerate() {
            let bound = 400.0 * constant / ((before * tau) as f64 + 20.0).powi(2);
            assert!(*error <= bound, "τ {tau}, k {}: {error} > {bound}", before + 1);
        }
    }
}

#[test]
fn alpha_without_acceleration_meets_theorem_6_1() {
    let (order, p) = uneven();
    let Experiment { errors, constant, theta } = run(&order, 1, &p, Momentum::Held);
    let mut least = f64::INFINITY;
    for (before, error) in errors.iter().enumerate() {
        least = least.min(*error);
        assert!(least <= constant / (before as f64 * theta + 1.0), "k {}", before + 1);
    }
}

#[test]
fn accelerated_alpha_meets_theorem_6_2() {
    let (order, p) = uneven();
    let Experiment { errors, constant, theta } = run(&order, 1, &p, Momentum::Decaying);
    for (before, error) in errors.iter().enumerate() {
        assert!(
            *error <= 4.0 * constant / (before as f64 * theta + 2.0).powi(2),
            "k {}",
            before + 1
        );
    }
}
