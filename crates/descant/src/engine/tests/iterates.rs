use std::sync::Arc;

use super::lasso::{Lasso, paper_stepsizes, plain_plan, with_pool};
use crate::engine::cells::Cells;
use crate::engine::executors::choice::Executor;
use crate::engine::iterate::Cell;
use crate::engine::lock_free::sharing::RowPolicy;
use crate::engine::lock_free::view::Buffering;
use crate::engine::phase::{Phase, Width};
use crate::engine::sampling::{Distribution, Order, Sampler};
use crate::engine::schedule::Momentum;

/// Algorithm 1 of APPROX and of ALPHA, with its full-dimensional x, y and z.
fn naive(
    lasso: &Lasso,
    v: &[f64],
    p: &[f64],
    theta: impl Fn(usize) -> f64,
    sets: &[Vec<u32>],
) -> Vec<f64> {
    let (mut x, mut z) = (vec![0.0; v.len()], vec![0.0; v.len()]);
    for (k, set) in sets.iter().enumerate() {
        let theta = theta(k);
        let y: Vec<f64> = x.iter().zip(&z).map(|(x, z)| (1.0 - theta) * x + theta * z).collect();
        x.clone_from(&y);
        for i in set.iter().map(|&i| i as usize) {
            let next = lasso.prox(z[i], lasso.gradient(&y, i), theta * v[i] / p[i]);
            x[i] += theta / p[i] * (next - z[i]);
            z[i] = next;
        }
    }
    x
}

#[test]
fn the_efficient_form_gives_the_iterates_of_algorithm_1() {
    let lasso = Lasso::random(20, 12, 0.4, 1);
    let subproblem = lasso.subproblem();
    let q: Vec<f64> = (0..12).map(|i| f64::from(12 + i) / 210.0).collect();
    let weighted = Order::Weighted(Arc::new(Distribution::new(q.clone())));
    let sync = |workers, tau| Executor::Sync { workers, tau };
    let cases = [
        (Executor::Serial, Order::Independent, vec![1.0 / 12.0; 12]),
        (
            Executor::Async { workers: 1, policy: RowPolicy::ATOMIC },
            Order::Independent,
            vec![1.0 / 12.0; 12],
        ),
        (sync(1, 4), Order::Nice, vec![4.0 / 12.0; 12]),
        (sync(3, 5), Order::Nice, vec![5.0 / 12.0; 12]),
        (sync(2, 12), Order::Cyclic, vec![1.0; 12]),
        (Executor::Serial, weighted.clone(), q.clone()),
        (sync(2, 3), weighted, q.iter().map(|q| 1.0 - (1.0 - q).powi(3)).collect()),
    ];
    for (executor, order, p) in cases {
        let tau = executor.tau();
        let v = paper_stepsizes(&subproblem, &order, tau);
        let mut sampler = Sampler::new(order.clone(), 12, 0, 7);
        if let Executor::Async { .. } = executor {
            sampler.jump();
        }
        let mut sets = vec![Vec::new(); 4000];
        (0..).zip(&mut sets).for_each(|(step, set)| sampler.draw_set(step, tau, set));
        let first = p.iter().copied().fold(1.0, f64::min);
        for momentum in [Momentum::Decaying, Momentum::Held] {
            let theta = |k: usize| {
                if momentum == Momentum::Held { first } else { 2.0 / (k as f64 + 2.0 / first) }
            };
            with_pool(executor.workers(), |pool, worker_stats| {
                let workspace = executor.prepare(&subproblem, None, pool);
                let plan = plain_plan(&workspace, executor, &order, momentum, 7);
                let mut phase =
                    Phase::new(&subproblem, &v, &subproblem.initial_state(pool), plan, pool);
                // With θ held, the later checks come after α has been folded into u many times.
                for steps in [1, 2, 30, 200, 4000] {
                    phase.run_to(steps as u64, pool, worker_stats);
                    let expected = naive(&lasso, &v, &p, theta, &sets[..steps]);
                    for (x, expected) in phase.state(pool).x.iter().zip(expected) {
                        assert!(
                            (x - expected).abs() < 1e-9,
                            "{executor:?}, {momentum:?}, step {steps}"
                        );
                    }
                }
            });
        }
    }
}

#[test]
fn no_update_is_lost_under_contention() {
    // Every update of eight workers hits the same six rows, and two often draw the same column.
    let lasso = Lasso { l1: 1e-9, ..Lasso::random(6, 10, 1.0, 2) };
    let subproblem = lasso.subproblem();
    // Such short steps keep the iterate moving to the end, and bounded however stale the reads.
    let v: Vec<f64> = subproblem.lipschitz.iter().map(|constant| 1e9 * constant).collect();
    for buffering in [None, Some(Buffering { stretch: 50, sigma_prime: 1.5 })] {
        with_pool(8, |pool, worker_stats| {
            let executor = Executor::Async {
                workers: 8,
                policy: RowPolicy { buffering, ..RowPolicy::ATOMIC },
            };
            let workspace = executor.prepare(&subproblem, None, pool);
            let plan = plain_plan(&workspace, executor, &Order::Independent, Momentum::Decaying, 3);
            let mut phase =
                Phase::new(&subproblem, &v, &subproblem.initial_state(pool), plan, pool);
            phase.run_to(400_000, pool, worker_stats);
            assert_eq!(worker_stats.iter().map(|stats| stats.counts.updates).sum::<u64>(), 400_000);
            let Width::Double(Cells::Shared(shared)) = &phase.cells else { panic!("not shared") };
            for k in 0..2 {
                let vector: Vec<f64> =
                    shared.cells.coordinates.iter().map(|cell| cell.read()[k]).collect();
                let size = vector.iter().map(|x| x.abs()).sum::<f64>();
                assert!(size > 0.0);
                // One lost update would leave an error of about size/400,000.
                for (cell, expected) in shared.cells.rows.iter().zip(lasso.matvec(&vector)) {
                    assert!((cell.read()[k] - expected).abs() <= 1e-11 * size, "{buffering:?}");
                }
            }
        });
    }
}

#[test]
fn workers_that_share_a_shuffled_epoch_visit_every_unit_once() {
    for (units, run_bits) in [(1, 0), (37, 0), (37, 3), (64, 4), (2049, 0), (70_001, 4)] {
        let mut samplers = vec![Sampler::new(Order::Shuffled, units, run_bits, 5); 2];
        samplers[1].jump();
        let mut draws = vec![0; 3 * units];
        for (batch, chunk) in draws.chunks_mut(5).enumerate() {
            samplers[batch % 2].draw(5 * batch as u64, chunk);
        }
        for epoch in draws.chunks_mut(units) {
            epoch.sort_unstable();
            assert!(epoch.iter().copied().eq(0..units as u32));
        }
    }
}

#[test]
fn nice_sets_are_distinct_and_even_with_or_without_runs() {
    for run_bits in [0, 2] {
        let (mut sampler, mut counts) = (Sampler::new(Order::Nice, 23, run_bits, 1), [0; 23]);
        for _ in 0..23_000 {
            let mut set = sampler.next_set(10, 6).0.to_vec();
            set.sort_unstable();
            assert!(set.len() == 10 && set.is_sorted_by(|a, b| a < b));
            set.iter().for_each(|&unit| counts[unit as usize] += 1);
        }
        // The standard deviation is 75.
        assert!(counts.iter().all(|count| (9_600..10_400).contains(count)), "{counts:?}");
    }
}
