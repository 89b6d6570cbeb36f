//! The executors of several workers: bundles, sleeping workers, and simulated ones.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::mpsc::channel;
use std::time::{Duration, Instant};

use super::lasso::{Lasso, plain_plan, with_pool};
use crate::engine::coupling::Coupling;
use crate::engine::executors::buffered::Buffering;
use crate::engine::executors::choice::Executor;
use crate::engine::iterate::{Cell, Cells};
use crate::engine::partition::Bundling;
use crate::engine::phase::{Phase, Width};
use crate::engine::sampling::Order;
use crate::engine::schedule::Momentum;
use crate::engine::stats::WorkerStats;
use crate::linalg::storage::Storage;
use crate::parallel::control::Control;
use crate::parallel::machine_model::{MachineModel, Simulated};
use crate::parallel::pool::{Pool, PoolState};
use crate::parallel::signal::WaitPolicy;
use crate::parallel::stages::Stage;
use crate::parallel::team::{Alone, Team};

const MACHINE: Simulated = Simulated {
    machine: MachineModel { atomic: 3.0, hop: 50.0, line: 5.0, bandwidth: 100.0 },
    work: 1.0,
};

/// Steps without momentum in which each of these sets moves at once, from gradients at one point.
fn by_sets(lasso: &Lasso, v: &[f64], sets: impl Iterator<Item = Vec<usize>>) -> Vec<f64> {
    sets.fold(vec![0.0; v.len()], |before, set| {
        let mut x = before.clone();
        set.into_iter()
            .for_each(|i| x[i] = lasso.prox(before[i], lasso.gradient(&before, i), v[i]));
        x
    })
}

#[test]
fn exact_bundles_take_a_lone_workers_steps_and_the_others_simultaneous_ones() {
    for (density, workers, cores) in [(0.3, 3, 3), (0.3, 5, 2), (1.0, 4, 1)] {
        let lasso = Lasso::random(40, 14, density, 3);
        let mut subproblem = lasso.subproblem();
        if density == 1.0 {
            subproblem.matrix = std::borrow::Cow::Owned(
                Storage::dense(40, 14, lasso.columns.concat().into()).into(),
            );
        }
        // Four bundles, whose members lie four apart.
        let bundles = || (0..12).map(|step| Vec::from_iter((step % 4..14).step_by(4)));
        let v = Vec::from_iter(subproblem.lipschitz.iter().map(|constant| 2.0 * constant));
        let one_by_one = by_sets(&lasso, &v, bundles().flatten().map(|i| vec![i]));
        for (bundling, expected) in [
            (Bundling::Exact(4), one_by_one),
            (Bundling::Simultaneous(4), by_sets(&lasso, &v, bundles())),
        ] {
            let found = with_pool(workers, |pool, stats| {
                pool.cores = cores;
                let plan = plain_plan(
                    &subproblem,
                    pool,
                    Executor::Sync { workers, tau: 4, bundling },
                    &Order::Cyclic,
                    Momentum::Off,
                    0,
                );
                let mut phase =
                    Phase::new(&subproblem, &v, &subproblem.initial_state(pool), plan, pool);
                phase.run_to(12, pool, stats);
                phase.state(pool)
            });
            let image = lasso.times(&expected);
            let pairs = found
                .x
                .iter()
                .zip(&expected)
                .chain(found.residuals.iter().zip(&image))
                .map(|(a, b)| (a - b).abs());
            assert!(pairs.fold(0.0, f64::max) < 1e-12, "{bundling:?} on {workers} workers");
        }
    }
}

#[test]
fn a_worker_that_sleeps_at_any_point_holds_up_no_other_and_loses_nothing() {
    const STEPS: u64 = 3000;
    let lasso = Lasso::random(8, 5, 0.6, 5);
    let (subproblem, least) = (lasso.subproblem(), lasso.objective(&lasso.optimum()));
    let (v, first) = (subproblem.lipschitz.clone(), lasso.objective(&[0.0; 5]));
    let bufferings = [None, Some(Buffering { stretch: 10, sigma_prime: 1.0 })];
    for (buffering, point) in
        bufferings.into_iter().flat_map(|buffering| (0..50).map(move |point| (buffering, point)))
    {
        with_pool(2, |pool, stats| {
            let plan = plain_plan(
                &subproblem,
                pool,
                Executor::Async { workers: 2, buffering },
                &Order::Independent,
                Momentum::Decaying,
                1,
            );
            let mut phase =
                Phase::new(&subproblem, &v, &subproblem.initial_state(pool), plan, pool);
            let Width::Double(Cells::Shared(shared)) = &phase.cells else { panic!("not shared") };
            let (iterate, (asleep, has_fallen_asleep)) = (Arc::clone(shared), channel());
            let watched = iterate.clone();
            // Worker 0 sleeps until worker 1, which waits for that to begin, has claimed every step.
            let sleep = move || {
                asleep.send(()).unwrap();
                let began = Instant::now();
                while watched.clock.load(Relaxed) <= STEPS {
                    assert!(began.elapsed() < Duration::from_secs(60), "the other worker is stuck");
                    std::thread::yield_now();
                }
            };
            let meanwhile: [(usize, Box<dyn FnOnce() + Send>); 2] = [
                (point, Box::new(sleep)),
                (0, Box::new(move || has_fallen_asleep.recv().unwrap())),
            ];
            (&*pool as &dyn Team).map(meanwhile, |(points, job)| {
                crate::engine::executors::sleep::SLEEP.set(Some((points, job)))
            });
            phase.run_to(STEPS, pool, stats);

            assert!(stats[1].counts.updates > STEPS - 50);
            for k in 0..2 {
                let vector =
                    Vec::from_iter(iterate.cells.coordinates.iter().map(|cell| cell.read()[k]));
                let size = 1.0 + vector.iter().map(|x| x.abs()).sum::<f64>();
                assert!(
                    iterate.cells.rows.iter().zip(lasso.times(&vector)).all(|(cell, sum)| (cell
                        .read()[k]
                        - sum)
                        .abs()
                        < 1e-9 * size)
                );
            }
            // At most the sleeper's unfinished changes have misled the other.
            assert!(
                lasso.objective(&phase.state(pool).x) - least < 10.0 * (first - least),
                "{buffering:?} at {point}"
            );
        });
    }
}

/// Two epochs of so many simulated workers, and their predicted time.
fn simulated(lasso: &Lasso, workers: usize, seed: u64) -> (Vec<f64>, Duration) {
    let (subproblem, pool_state, control) =
        (lasso.subproblem(), PoolState::new(workers, WaitPolicy::Yield), Control::default());
    let mut pool = Pool::new(&pool_state, &control);
    pool.simulated = Some(MACHINE);
    let plan = plain_plan(
        &subproblem,
        &pool,
        Executor::Async { workers, buffering: None },
        &Order::Independent,
        Momentum::Decaying,
        seed,
    );
    let v = Vec::from_iter(subproblem.lipschitz.iter().map(|constant| workers as f64 * constant));
    let mut phase = Phase::new(&subproblem, &v, &subproblem.initial_state(&pool), plan, &pool);
    let stage = pool.enter(Stage::Updates);
    phase.run_to(
        2 * v.len() as u64,
        &pool,
        &mut vec![crossbeam::utils::CachePadded::new(WorkerStats::new(false)); workers],
    );
    drop(stage);
    let updates =
        pool.stages.take().reports().into_iter().find(|report| report.name == "updates").unwrap();
    (phase.state(&pool).x, updates.time - updates.one_thread_time)
}

#[test]
fn a_simulated_run_repeats_from_its_seed_in_its_iterates_and_its_time() {
    let lasso = Lasso::random(300, 400, 0.02, 6);
    assert_eq!(simulated(&lasso, 24, 1), simulated(&lasso, 24, 1));
    assert_ne!(simulated(&lasso, 24, 1).0, simulated(&lasso, 24, 2).0);
}

#[test]
fn simulated_workers_gain_on_rows_of_their_own_and_queue_for_a_common_one() {
    let gain = |lasso: &Lasso| simulated(lasso, 2, 0).1.div_duration_f64(simulated(lasso, 8, 0).1);
    // With this many units, batches are long and the shared clock is no bottleneck.
    let mut lasso = Lasso { l1: 0.0, ..Lasso::random(600, 2048, 0.004, 7) };
    assert!(gain(&lasso) > 2.5, "{}", gain(&lasso));
    lasso.columns.iter_mut().for_each(|column| column[0] = 1.0);
    // Each update waits for one move of that row's line.
    assert!(simulated(&lasso, 8, 0).1 >= Duration::from_nanos(50 * 2 * 2048 * 8 / 10));
}

#[test]
fn the_spectral_coupling_of_columns_with_a_common_part_is_their_squared_cosine() {
    // Each is 1 in the first row and 3 in a row of its own, so λ₁ = 1 + (n − 1)/10.
    let column = |i: usize| {
        (0..=40).map(|j| if j == 0 { 1.0 } else { 3.0 * f64::from(j == i + 1) }).collect()
    };
    let lasso = Lasso { columns: (0..40).map(column).collect(), b: vec![0.0; 41], l1: 0.0 };
    let Coupling { spectral, hottest_row } = Coupling::of(&lasso.subproblem(), &Alone);
    assert!((0.1..0.111).contains(&spectral) && hottest_row == 1.0, "{spectral}");
}
