//! `descant nearest-correlation`.

use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::{Context, Result, ensure};
use clap::Args;
use descant_apps::semidefinite::{check_order, nearest_correlation};

use super::{Answer, RunFlags, in_file, read_matrix, write_numbers};
use crate::flags::to_row_major;

/// The run's vectors take about as much memory as this many nonzeros for each entry of G.
const NONZEROS_PER_ENTRY: u64 = 8;

#[derive(Args)]
#[command(mut_arg("tol", |tol| tol.default_value("1e-12")))]
pub struct Arguments {
    /// G, a square matrix, as Matrix Market or a table
    #[arg(value_name = "G")]
    path: PathBuf,
    /// Write the correlation matrix, as Matrix Market
    #[arg(long, value_name = "FILE", help_heading = "Output")]
    output: Option<PathBuf>,
    #[command(flatten)]
    flags: RunFlags,
}

pub fn run(Arguments { path, output, flags }: &Arguments) -> Result<ExitCode> {
    let mut session = flags.begin(&[path], output)?;
    let matrix = read_matrix(path)?;
    let (order, columns) = matrix.shape();
    ensure!(
        order == columns,
        "{}: found {order} rows and {columns} columns, expected a square matrix",
        path.display()
    );
    check_order(order).map_err(in_file(path))?;
    let n = order as u64;
    descant_io::limits::check_shape(n, n, NONZEROS_PER_ENTRY * n * n)
        .with_context(|| path.display().to_string())?;
    let target = to_row_major(&matrix);
    let found =
        nearest_correlation(order, target, session.start_solving()).map_err(in_file(path))?;
    let metrics = vec![("objective", found.objective), ("gap", found.gap.unwrap_or(f64::INFINITY))];
    session.finish(Answer { run: &found.run, metrics, coefficients: &found.matrix }, |out| {
        writeln!(out, "%%MatrixMarket matrix array real symmetric\n{order} {order}")?;
        (0..order).try_for_each(|column| {
            write_numbers(out, &found.matrix[column * order..][column..order])
        })
    })
}
