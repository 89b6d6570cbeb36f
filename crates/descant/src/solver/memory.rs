//! The memory that runs need beside the data, which is checked before any of it is taken.

use crate::error::{Result, require};
use crate::parallel::free_memory::{can_allocate, free_bytes};
use crate::problem::statement::Problem;

/// Lower bounds on the bytes that a run keeps per coefficient and per score, with a ridge penalty
/// or several outputs, whose methods work on all columns at once.
const BYTES_ON_ALL_COLUMNS: [u64; 2] = [56, 48];
/// Lower bounds on the bytes per coefficient and per score of a run with one output and no pure
/// ridge penalty. Most of its vectors may span only the working set.
const BYTES_WITH_WORKING_SETS: [u64; 2] = [32, 32];
/// A thread's stack.
const BYTES_PER_THREAD: u64 = 2 << 20;
/// Requests up to this size are not checked: querying free memory takes as long as a small fit.
const SURELY_FREE_BYTES: u64 = 32 << 20;

/// A lower bound on the memory of `runs` concurrent runs on `threads` threads in total.
pub(crate) fn needed_bytes(problem: &Problem, runs: usize, threads: usize) -> u64 {
    let [rows, columns, outputs, runs, threads] =
        [problem.rows(), problem.columns(), problem.outputs(), runs, threads].map(|n| n as u64);
    let [per_coefficient, per_score] = match outputs > 1 || problem.objective.penalties.is_ridge() {
        true => BYTES_ON_ALL_COLUMNS,
        false => BYTES_WITH_WORKING_SETS,
    };
    let of_output = per_coefficient * columns + per_score * rows;
    of_output
        .saturating_mul(outputs)
        .saturating_mul(runs)
        .saturating_add(BYTES_PER_THREAD * threads)
}

pub(crate) fn is_free(bytes: u64) -> bool {
    bytes <= SURELY_FREE_BYTES
        || free_bytes().map_or_else(|| can_allocate(bytes), |free| bytes <= free)
}

/// Fails if `runs` concurrent runs on `threads` threads in total cannot fit in memory.
pub(crate) fn check_memory(problem: &Problem, runs: usize, threads: usize) -> Result<()> {
    let needed = needed_bytes(problem, runs, threads);
    let counted = |count: usize, what: &str| match count {
        1 => String::new(),
        _ => format!(", {count} {what}"),
    };
    require!(
        is_free(needed),
        OutOfMemory,
        "{} rows and {} columns{}{} need at least {} MB of memory, but {}{}",
        problem.rows(),
        problem.columns(),
        counted(problem.outputs(), "outputs"),
        counted(runs, "runs at once"),
        needed.div_ceil(1_000_000),
        free_bytes().map_or("the system refuses that much".into(), |free| format!(
            "only {} MB are free",
            free / 1_000_000
        )),
        if runs > 1 { "; fewer threads need less" } else { "" }
    );
    Ok(())
}
