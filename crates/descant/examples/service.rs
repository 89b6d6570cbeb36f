//! A model inside a service: rows stream in and the oldest retire, while another thread predicts.
//!
//! Run it with `cargo run --release --example service`.

use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use descant::{Change, NewRows, Problem, Settings, SharedSolver, SparseMatrix};
use rand::{Rng, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

const COLUMNS: usize = 20_000;
const ENTRIES_PER_ROW: usize = 20;
/// The model is fitted to this many of the latest rows.
const WINDOW: usize = 100_000;
const BATCH: usize = 1_000;

fn main() -> descant::Result<()> {
    let mut random = Xoshiro256PlusPlus::seed_from_u64(1);
    let (matrix, targets) = observe(WINDOW, &mut random);
    let problem = Problem::builder(matrix, targets).l1(1.0).build()?;
    let solver = SharedSolver::start(problem, Settings::default().keep_workers(true))?;

    let (queries, _) = observe(BATCH, &mut random);
    let is_over = AtomicBool::new(false);
    std::thread::scope(|scope| {
        scope.spawn(|| serve(&solver, &queries, &is_over));
        let streamed = stream(&solver, &mut random);
        is_over.store(true, Relaxed);
        streamed
    })
}

/// Replaces the oldest rows by new ones, batch after batch.
fn stream(solver: &SharedSolver, random: &mut impl Rng) -> descant::Result<()> {
    for _ in 0..10 {
        // Waiting is optional: changes that arrive during a run add up.
        let solution = solver.wait()?;
        println!("version {} took {:.0?}", solution.version, solution.elapsed);
        let (matrix, targets) = observe(BATCH, random);
        solver.change(
            Change::default().retire_rows(0..BATCH).append_rows(NewRows::new(matrix, targets)),
        )?;
    }
    solver.wait().map(drop)
}

/// Answers the queries from the last solution, which never waits for the solver.
fn serve(solver: &SharedSolver, queries: &SparseMatrix, is_over: &AtomicBool) {
    while !is_over.load(Relaxed) {
        if let Some(solution) = solver.last_solution() {
            let x = solution.coefficients();
            let total: f64 = queries.iter().map(|(a, (_, column))| a * x[column as usize]).sum();
            let mean = total / queries.rows() as f64;
            println!("    version {} predicts {mean:.5} on average", solution.version);
        }
        std::thread::sleep(Duration::from_millis(50));
    }
}

/// Random rows, whose targets are the sums of their entries in every tenth column, plus noise.
fn observe(rows: usize, random: &mut impl Rng) -> (SparseMatrix, Vec<f64>) {
    let (band, entries) = (COLUMNS / ENTRIES_PER_ROW, 0..rows * ENTRIES_PER_ROW);
    let column = |k: usize| (k % ENTRIES_PER_ROW * band + random.random_range(0..band)) as u32;
    let columns = entries.clone().map(column).collect();
    let values = entries.map(|_| random.random_range(-1.0..1.0)).collect();
    let starts = (0..=rows).map(|row| row * ENTRIES_PER_ROW).collect();
    let matrix = SparseMatrix::new((rows, COLUMNS), starts, columns, values);
    let mut targets = Vec::from_iter((0..rows).map(|_| random.random_range(-0.2..0.2)));
    for (a, (row, _)) in matrix.iter().filter(|(_, (_, column))| column % 10 == 0) {
        targets[row as usize] += a;
    }
    (matrix, targets)
}
