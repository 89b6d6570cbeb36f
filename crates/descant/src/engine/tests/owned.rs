//! Owned rows against the same steps on dense arrays.

use std::borrow::Cow;

use super::lasso::{Lasso, plain_plan, with_pool};
use crate::engine::executors::choice::{Executor, Workspace};
use crate::engine::iterate::State;
use crate::engine::owned::blocking::Blocking;
use crate::engine::owned::deflation::Deflation;
use crate::engine::owned::ownership::Ownership;
use crate::engine::owned::solving::first_in_turn;
use crate::engine::phase::Phase;
use crate::engine::sampling::{Order, Sampler};
use crate::engine::schedule::Momentum;
use crate::engine::subproblem::Subproblem;
use crate::engine::survey::Survey;
use crate::linalg::storage::Storage;
use crate::parallel::team::Alone;

const SEED: u64 = 3;
const STEPS: usize = 23;

/// Rounds the entries to `f32`, so that tiles hold them exactly.
fn in_single_precision(mut lasso: Lasso) -> Lasso {
    lasso.columns.iter_mut().flatten().for_each(|a| *a = f64::from(*a as f32));
    lasso
}

fn blocking(size: usize, is_lagged: bool, solvers: usize, is_deflated: bool) -> Blocking {
    Blocking { size, is_lagged, solvers, is_deflated }
}

struct Run {
    state: State,
    /// The coordinates of each step.
    blocks: Vec<Vec<usize>>,
}

/// Runs accelerated steps with v = 3·L, on the given numbers of workers and cores.
fn run(subproblem: &Subproblem, blocking: Blocking, [workers, cores]: [usize; 2]) -> Run {
    with_pool(workers, |pool, stats| {
        pool.cores = cores;
        let survey = Survey {
            deflation: Some(Deflation::of(subproblem, pool)),
            ..Survey::of(subproblem, pool)
        };
        let ownership = Ownership::new(subproblem, workers, blocking, &survey, 1, pool);
        let v = Vec::from_iter(ownership.permuted.lipschitz.iter().map(|constant| 3.0 * constant));
        let partition = Vec::from_iter(ownership.sources.chunks(blocking.size));
        let mut draws = [0; STEPS];
        Sampler::new(Order::Shuffled, partition.len(), 0, SEED).draw(0, &mut draws);
        let members = |block: u32| partition[block as usize].iter().map(|&i| i as usize).collect();
        let blocks = draws.map(members).into();
        let workspace = Workspace::Ownership(ownership.into());
        let executor = Executor::Owned { workers, blocking };
        let plan = plain_plan(&workspace, executor, &Order::Shuffled, Momentum::Decaying, SEED);
        let mut phase = Phase::new(subproblem, &v, &subproblem.initial_state(pool), plan, pool);
        phase.run_to(STEPS as u64, pool, stats);
        Run { state: phase.state(pool), blocks }
    })
}

/// Algorithm 1 of APPROX on these blocks. With `is_sequential`, each step sees all before it.
fn expected(lasso: &Lasso, run: &Run, blocking: Blocking, is_sequential: bool) -> Vec<f64> {
    let columns = lasso.columns.len();
    let count = columns.div_ceil(blocking.size) as f64;
    let (mut x, mut z) = (vec![0.0; columns], vec![0.0; columns]);
    // What x and z would be without the last block's steps.
    let mut earlier = (x.clone(), z.clone());
    for (k, block) in run.blocks.iter().enumerate() {
        let theta = 2.0 / (k as f64 + 2.0 * count);
        let mix = |x: &[f64], z: &[f64]| {
            Vec::from_iter(x.iter().zip(z).map(|(x, z)| (1.0 - theta) * x + theta * z))
        };
        x = mix(&x, &z);
        let seen = if blocking.is_lagged { mix(&earlier.0, &earlier.1) } else { x.clone() };
        earlier = (x.clone(), z.clone());
        if blocking.is_lagged && k > 0 && run.blocks[k - 1] == *block {
            continue;
        }
        let (earlier_units, later_units) = block.split_at(first_in_turn(k as u64, block.len()));
        for &i in later_units.iter().chain(earlier_units) {
            let gradient = lasso.gradient(if is_sequential { &x } else { &seen }, i);
            let next = lasso.prox(z[i], gradient, theta * count * 3.0 * lasso.square(i));
            x[i] += theta * count * (next - z[i]);
            z[i] = next;
        }
    }
    x
}

fn distance(lasso: &Lasso, found: &State, x: &[f64]) -> f64 {
    let residuals = lasso.matvec(x);
    let pairs = found.x.iter().zip(x).chain(found.residuals.iter().zip(&residuals));
    pairs.map(|(a, b)| (a - b).abs()).fold(0.0, f64::max)
}

#[test]
fn blocks_take_the_steps_of_algorithm_1_on_any_storage_and_any_number_of_workers() {
    let sparse = in_single_precision(Lasso::random(90, 14, 0.4, 3));
    let mut binary = Lasso::random(90, 14, 0.4, 4);
    binary.columns.iter_mut().flatten().for_each(|a| *a = f64::from(*a != 0.0));
    let dense = Lasso::random(90, 14, 1.0, 5);
    let mut stored_whole = dense.subproblem();
    stored_whole.matrix = Cow::Owned(Storage::dense(90, 14, dense.columns.concat().into()).into());
    let problems =
        [(&sparse, sparse.subproblem()), (&binary, binary.subproblem()), (&dense, stored_whole)];
    for (lasso, subproblem) in &problems {
        for (size, solvers, parallelism) in
            [(1, 1, [2, 2]), (4, 3, [3, 3]), (4, 2, [5, 2]), (5, 1, [1, 1])]
        {
            for is_lagged in [false, true] {
                let blocking = blocking(size, is_lagged, solvers, false);
                let found = run(subproblem, blocking, parallelism);
                let x = expected(lasso, &found, blocking, false);
                assert!(
                    distance(lasso, &found.state, &x) < 1e-12,
                    "{blocking:?} on {parallelism:?}"
                );
            }
        }
    }
}

#[test]
fn rows_beyond_one_panel_and_hot_rows_take_the_same_steps() {
    let mut lasso = in_single_precision(Lasso::random(140_000, 300, 0.0005, 6));
    lasso.columns.iter_mut().for_each(|column| [column[7], column[99_999]] = [0.5, -0.25]);
    let subproblem = lasso.subproblem();
    let blocking = blocking(2, true, 2, false);
    let found = run(&subproblem, blocking, [2, 2]);
    // The dense arithmetic is only affordable on the columns that have moved.
    let moved = Vec::from_iter((0..300).filter(|&i| found.state.x[i] != 0.0));
    assert!(moved.len() > STEPS);
    assert!(distance(&lasso, &found.state, &found.state.x) < 1e-12);
    let &first = found.blocks[0].iter().find(|i| moved.contains(i)).unwrap();
    let step = lasso.prox(0.0, lasso.gradient(&[0.0; 300], first), 3.0 * lasso.square(first));
    assert!((found.state.x[first] - step).abs() < 1e-12);
}

#[test]
fn deflation_makes_a_blocks_steps_sequential_where_the_matrix_has_low_rank() {
    // Six rows, so the singular vectors span every column.
    let lasso = in_single_precision(Lasso::random(6, 20, 0.9, 7));
    for is_lagged in [false, true] {
        let blocking = blocking(4, is_lagged, 1, true);
        let found = run(&lasso.subproblem(), blocking, [3, 2]);
        let [sequential, simultaneous] = [true, false].map(|is_sequential| {
            distance(&lasso, &found.state, &expected(&lasso, &found, blocking, is_sequential))
        });
        assert!(sequential < 1e-5 && simultaneous > 1e-2, "{sequential}, {simultaneous}");
    }
}

#[test]
fn the_bits_do_not_depend_on_the_threads_that_carry_the_workers() {
    let lasso = Lasso::random(300, 200, 0.2, 8);
    let states = [1, 2, 5]
        .map(|cores| run(&lasso.subproblem(), blocking(16, true, 3, true), [5, cores]).state);
    assert!(
        states.iter().all(|state| state.x == states[0].x && state.residuals == states[0].residuals)
    );
}

#[test]
fn copies_of_a_column_share_its_step_only_where_they_share_a_block() {
    // Forty orthogonal columns, each three times, with either sign.
    let column = |i: usize| {
        let sign = if i.is_multiple_of(7) { -2.0 } else { 1.0 };
        (0..80).map(|j| if j / 2 == i % 40 { sign * (1 + j % 2) as f64 } else { 0.0 }).collect()
    };
    let lasso = Lasso { columns: (0..120).map(column).collect(), b: vec![1.0; 80], l1: 0.0 };
    let subproblem = lasso.subproblem();
    let ownership = Ownership::new(
        &subproblem,
        3,
        blocking(60, false, 1, false),
        &Survey::of(&subproblem, &Alone),
        2,
        &Alone,
    );
    let v = ownership.stepsizes(0.0, &Alone);
    let mut most = 0;
    for (place, &i) in ownership.sources.iter().enumerate() {
        let block = &ownership.sources[place / 60 * 60..][..60];
        let copies = block.iter().filter(|&&other| other % 40 == i % 40).count();
        assert!((v[place] / lasso.square(i as usize) - copies as f64).abs() < 1e-12);
        most = most.max(copies);
    }
    assert_eq!(most, 3);
}
