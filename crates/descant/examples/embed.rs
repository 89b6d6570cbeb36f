//! A solver inside a larger program: one thread watches it while another pauses and resumes it.
//!
//! Run it with `cargo run --release --example embed`.

use std::time::Duration;

use descant::{Mode, Problem, Settings, SharedSolver, SparseMatrix};
use rand::{Rng, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

fn main() -> descant::Result<()> {
    let (matrix, targets) = random_data(50_000, 100_000, 20);
    let problem = Problem::builder(matrix, targets).l1(0.5).build()?;
    let solver = SharedSolver::start(problem, Settings::default().mode(Mode::Async))?;

    let feed = solver.progress();
    let watcher = std::thread::spawn(move || {
        for point in feed {
            let gap = point.gap.unwrap_or(f64::INFINITY);
            println!("{:>8.0?}  objective {:>12.4}  gap {gap:.1e}", point.elapsed, point.objective);
        }
    });

    if solver.wait_timeout(Duration::from_millis(100)).is_none() {
        solver.pause();
        if let Some(now) = solver.snapshot() {
            println!("paused with {} nonzeros after {} updates", now.nonzeros().len(), now.updates);
        }
        solver.resume();
    }

    let solution = solver.wait()?;
    watcher.join().expect("the watcher only prints");
    println!("{:?} with {} nonzeros", solution.status, solution.nonzeros().len());
    for worker in &solution.workers {
        println!("core {:?}: {} updates", worker.core, worker.updates);
    }
    Ok(())
}

/// Each column has one entry in each of `per_column` bands of rows.
fn random_data(rows: usize, columns: usize, per_column: usize) -> (SparseMatrix, Vec<f64>) {
    let mut random = Xoshiro256PlusPlus::seed_from_u64(1);
    let (band, entries) = (rows / per_column, 0..columns * per_column);
    let starts = (0..=columns).map(|column| column * per_column).collect();
    let indices = entries
        .clone()
        .map(|k| (k % per_column * band + random.random_range(0..band)) as u32)
        .collect();
    let values = entries.map(|_| random.random_range(-1.0..1.0)).collect();
    let targets = (0..rows).map(|_| random.random_range(-1.0..1.0)).collect();
    (SparseMatrix::new_csc((rows, columns), starts, indices, values), targets)
}
