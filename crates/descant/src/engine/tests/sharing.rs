//! The executors of several workers: sleeping workers, and simulated ones.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::mpsc::channel;
use std::time::{Duration, Instant};

use super::lasso::{Lasso, plain_plan, with_pool};
use crate::engine::cells::Cells;
use crate::engine::coupling::Coupling;
use crate::engine::executors::choice::Executor;
use crate::engine::iterate::Cell;
use crate::engine::lock_free::sharing::{HotRows, RowPolicy};
use crate::engine::lock_free::view::Buffering;
use crate::engine::phase::{Phase, Width};
use crate::engine::sampling::Order;
use crate::engine::schedule::Momentum;
use crate::engine::stats::WorkerStats;
use crate::linalg::degrees::SampledDegrees;
use crate::parallel::control::Control;
use crate::parallel::machine_model::{MachineModel, Simulated};
use crate::parallel::pool::{Pool, PoolState};
use crate::parallel::signal::WaitPolicy;
use crate::parallel::stages::Stage;
use crate::parallel::team::{Alone, Team};

const MACHINE: Simulated = Simulated {
    machine: MachineModel { hop: 50.0, line: 5.0, bandwidth: 100.0, cache: 32e6 },
    work: Some(1.0),
};

#[test]
fn a_worker_that_sleeps_at_any_point_holds_up_no_other_and_loses_no_write_to_a_hot_row() {
    const STEPS: u64 = 3000;
    let lasso = Lasso::random(8, 5, 0.6, 5);
    let subproblem = lasso.subproblem();
    let least = lasso.objective(&lasso.optimum());
    let v = subproblem.lipschitz.clone();
    let first = lasso.objective(&[0.0; 5]);
    let degrees = SampledDegrees::exact(&subproblem.matrix);
    let buffering = Some(Buffering { stretch: 10, sigma_prime: 1.0 });
    let policy = |hot, buffering| RowPolicy { hot, buffering, lost_fraction: 0.0 };
    let policies = [HotRows::All, HotRows::From(4), HotRows::None]
        .into_iter()
        .flat_map(|hot| [policy(hot, None), policy(hot, buffering)])
        .take(5);
    assert!((0..8).any(|row| degrees.count(row) < 4) && (0..8).any(|row| degrees.count(row) >= 4));
    for (policy, point) in policies.flat_map(|policy| (0..50).map(move |point| (policy, point))) {
        with_pool(2, |pool, stats| {
            let executor = Executor::Async { workers: 2, policy };
            let workspace = executor.prepare(&subproblem, Some(&degrees), pool);
            let plan = plain_plan(&workspace, executor, &Order::Independent, Momentum::Decaying, 1);
            let mut phase =
                Phase::new(&subproblem, &v, &subproblem.initial_state(pool), plan, pool);
            let Width::Double(Cells::Shared(shared)) = &phase.cells else { panic!("not shared") };
            let (iterate, (asleep, has_fallen_asleep)) = (Arc::clone(shared), channel());
            let watched = iterate.clone();
            // Worker 0 sleeps until worker 1, which waits for that to begin, has claimed every
            // step.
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
                crate::engine::lock_free::sleep::SLEEP.set(Some((points, job)))
            });
            phase.run_to(STEPS, pool, stats);

            assert!(stats[1].counts.updates > STEPS - 50);
            // Only cold rows may lose writes.
            let is_hot = |&row: &usize| match policy.hot {
                HotRows::From(least) => degrees.count(row) >= least,
                hot => hot == HotRows::All,
            };
            for k in 0..2 {
                let vector =
                    Vec::from_iter(iterate.cells.coordinates.iter().map(|cell| cell.read()[k]));
                let size = 1.0 + vector.iter().map(|x| x.abs()).sum::<f64>();
                let sums = lasso.matvec(&vector);
                for (row, cell) in (0..8).filter(is_hot).zip(iterate.hot_cells()) {
                    assert!((cell.read()[k] - sums[row]).abs() < 1e-9 * size, "{policy:?}");
                }
            }
            // Only the sleeping worker's unfinished update can have misled the other worker.
            assert!(
                lasso.objective(&phase.state(pool).x) - least < 10.0 * (first - least),
                "{policy:?} at {point}"
            );
        });
    }
}

#[test]
fn a_lone_worker_takes_the_same_steps_however_it_treats_the_rows() {
    let lasso = Lasso::random(300, 40, 0.1, 11);
    let subproblem = lasso.subproblem();
    let degrees = SampledDegrees::exact(&subproblem.matrix);
    let run = |hot: HotRows, buffering: Option<Buffering>| {
        with_pool(1, |pool, stats| {
            let policy = RowPolicy { hot, buffering, lost_fraction: 0.0 };
            let executor = Executor::Async { workers: 1, policy };
            let workspace = executor.prepare(&subproblem, Some(&degrees), pool);
            let plan = plain_plan(&workspace, executor, &Order::Shuffled, Momentum::Decaying, 2);
            let start = subproblem.initial_state(pool);
            let mut phase = Phase::new(&subproblem, &subproblem.lipschitz, &start, plan, pool);
            phase.run_to(200, pool, stats);
            phase.state(pool)
        })
    };
    // The paper's scheme is checked against Algorithm 1 elsewhere.
    let x = run(HotRows::All, None).x;
    let residuals = lasso.matvec(&x);
    let buffering = Some(Buffering { stretch: 90, sigma_prime: 1.0 });
    let some = HotRows::From(5);
    for (hot, buffering) in
        [(HotRows::None, None), (some, None), (some, buffering), (HotRows::All, buffering)]
    {
        let found = run(hot, buffering);
        let mut pairs = found.x.iter().zip(&x).chain(found.residuals.iter().zip(&residuals));
        assert!(pairs.all(|(a, b)| (a - b).abs() < 1e-11), "{hot:?}, {buffering:?}");
    }
}

/// Runs two epochs on simulated workers. Returns x and the predicted time.
fn simulated(lasso: &Lasso, workers: usize, seed: u64) -> (Vec<f64>, Duration) {
    let subproblem = lasso.subproblem();
    let pool_state = PoolState::new(workers, WaitPolicy::Yield);
    let control = Control::default();
    let mut pool = Pool::new(&pool_state, &control);
    pool.simulated = Some(MACHINE);
    let executor = Executor::Async { workers, policy: RowPolicy::ATOMIC };
    let workspace = executor.prepare(&subproblem, None, &pool);
    let plan = plain_plan(&workspace, executor, &Order::Independent, Momentum::Decaying, seed);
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
    // Each column is 1 in the first row and 3 in a row of its own, so λ₁ = 1 + (n − 1)/10.
    let column = |i: usize| {
        (0..=40).map(|j| if j == 0 { 1.0 } else { 3.0 * f64::from(j == i + 1) }).collect()
    };
    let lasso = Lasso { columns: (0..40).map(column).collect(), b: vec![0.0; 41], l1: 0.0 };
    let Coupling { spectral } = Coupling::of(&lasso.subproblem(), &Alone);
    assert!((0.1..0.111).contains(&spectral), "{spectral}");
}
