//! `descant packing` and `descant covering`.

use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::Result;
use clap::Args;
use descant::{Settings, SparseMatrix};
use descant_apps::programs::Bracket;

use super::{Answer, RunFlags, in_file, read_matrix, write_numbers};

#[derive(Args)]
pub struct Arguments {
    /// A, as Matrix Market or a table, with no negative entry
    #[arg(value_name = "A")]
    path: PathBuf,
    /// Write the feasible point of the dual program that proves the gap, one row a line
    #[arg(long, value_name = "FILE", help_heading = "Output")]
    dual: Option<PathBuf>,
    #[command(flatten)]
    flags: RunFlags,
}

pub fn run(
    Arguments { path, dual, flags }: &Arguments,
    solve: fn(SparseMatrix, Settings) -> descant::Result<Bracket>,
) -> Result<ExitCode> {
    let mut session = flags.begin(&[path], dual)?;
    let mut found = solve(read_matrix(path)?, session.start_solving()).map_err(in_file(path))?;
    // The solver minimises, so the objectives in a packing trace are negated.
    found.run.trace.iter_mut().for_each(|point| point.objective = point.objective.abs());
    let metrics = vec![("objective", found.objective), ("gap", found.gap)];
    session.finish(Answer { run: &found.run, metrics, coefficients: &found.x }, |out| {
        write_numbers(out, &found.dual)
    })
}
