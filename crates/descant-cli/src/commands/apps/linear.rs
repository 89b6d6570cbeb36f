//! `descant linear`.

use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::{Result, anyhow};
use clap::Args;

use super::{Answer, RunFlags, in_file, read_matrix};

#[derive(Args)]
#[command(mut_arg("tol", |tol| tol.help("Stop when ‖Ax − b‖/‖b‖ is at most this")))]
pub struct Arguments {
    /// A, as Matrix Market or a table
    #[arg(value_name = "A")]
    matrix: PathBuf,
    /// b, as a Matrix Market vector or one number a line
    #[arg(value_name = "B")]
    right_side: PathBuf,
    #[command(flatten)]
    flags: RunFlags,
}

pub fn run(Arguments { matrix: path, right_side, flags }: &Arguments) -> Result<ExitCode> {
    let mut session = flags.begin(&[path, right_side], &None)?;
    let matrix = read_matrix(path)?;
    let b = descant_io::read_targets(right_side)?.numbers()?;
    let found =
        descant_apps::linear::solve(matrix, &b, session.start_solving()).map_err(|error| {
            match error {
                descant::Error::NoOptimum(fault) => {
                    anyhow!(
                        "{fault}: descant solve {} --target-file {}",
                        path.display(),
                        right_side.display()
                    )
                }
                other => in_file(path)(other),
            }
        })?;
    let answer = Answer {
        run: &found.run,
        metrics: vec![("residual", found.residual)],
        coefficients: &found.x,
    };
    session.finish(answer, |_| Ok(()))
}
