//! One module for each command.

pub mod bench;
pub mod generate;
pub mod inspect;
pub mod solve;
mod solve_report;

use std::path::{Path, PathBuf};
use std::time::Instant;

use anyhow::{Context, Result};
use descant::Problem;
use descant_io::OutputFile;

use crate::exit::refuse_if;
use crate::flags::{DataFlags, ProblemFlags, SolverFlags};

struct Loaded {
    problem: Problem,
    column_names: Option<Vec<String>>,
    /// When reading ended and checking the problem, which counts as solving, began.
    read_at: Instant,
}

fn load(
    path: &Path,
    data_flags: &DataFlags,
    flags: &ProblemFlags,
    threads: Option<usize>,
) -> Result<Loaded> {
    let data = data_flags.read(path, true, threads)?;
    let targets = flags.targets(&data.targets.context("there are no targets")?, path)?;
    let read_at = Instant::now();
    Ok(Loaded {
        problem: flags.build(data.matrix, targets, path)?,
        column_names: data.column_names,
        read_at,
    })
}

/// Every file that these flags read.
fn inputs<'a>(
    path: Option<&'a Path>,
    data: &'a DataFlags,
    problem: &'a ProblemFlags,
    solver: &'a SolverFlags,
) -> Vec<&'a Path> {
    let lists = [&data.target_file, &solver.method.probabilities].into_iter().flatten();
    lists.map(PathBuf::as_path).chain(path).chain(problem.files()).collect()
}

/// Checks the outputs before any work is done: each can be written, and none is another or an input.
fn check_outputs<const N: usize>(
    paths: [&Option<PathBuf>; N],
    inputs: &[&Path],
) -> Result<[Option<OutputFile>; N]> {
    let mut files = [const { None }; N];
    let mut taken = Vec::new();
    for (file, path) in files.iter_mut().zip(paths) {
        let Some(path) = path else { continue };
        *file = Some(OutputFile::check(path, inputs)?);
        let whole = std::path::absolute(path)?;
        let is_device = path.metadata().is_ok_and(|found| !found.is_file());
        refuse_if(
            taken.contains(&whole) && !is_device,
            &format!("two outputs would both go to {}", path.display()),
        )?;
        taken.push(whole);
    }
    Ok(files)
}
