//! One module for each command.

pub mod apps;
pub mod bench;
pub mod export;
pub mod generate;
pub mod inspect;
pub mod manual;
pub mod path;
pub mod predict;
pub mod solve;

use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use descant::{Model, Predictor, Problem};
use descant_io::{ModelFile, Outcome, OutputFile};

use crate::exit::{Usage, refuse_if};
use crate::flags::{DataFlags, ProblemFlags, SolverFlags, Threads};
use crate::output::warn;

const UNWRITTEN_FORMATS: [&str; 8] = ["png", "jpg", "pdf", "gz", "bz2", "xz", "zst", "xlsx"];

struct Loaded {
    problem: Problem,
    /// The problem's model file, with zeros for coefficients.
    blank: ModelFile,
    /// When reading ended and checking the problem, which counts as solving, began.
    read_at: Instant,
}

fn load(
    path: &Path,
    data_flags: &DataFlags,
    flags: &ProblemFlags,
    threads: Threads,
    max_time: Option<Duration>,
) -> Result<Loaded> {
    let data = data_flags.read(path, true, threads.reading)?;
    let labelled = flags.targets(&data.targets.context("there are no targets")?, path)?;
    let (labels, read_at) = (labelled.labels(), Instant::now());
    let problem = flags.build(data.matrix, labelled, path, threads.solving, max_time)?;
    let mut blank = blank(flags, &problem, problem.columns(), labels)?;
    (blank.column_names, blank.target_name) = (data.column_names, data.target_name);
    (blank.index_base, blank.decimal) = (data.index_base, data.decimal);
    Ok(Loaded { problem, blank, read_at })
}

/// The model file of a problem with so many columns, with zeros for coefficients.
pub fn blank(
    flags: &ProblemFlags,
    problem: &Problem,
    columns: usize,
    labels: Vec<String>,
) -> Result<ModelFile> {
    let zeros =
        vec![Predictor::new(columns, [], 0.0)?; if labels.len() > 2 { labels.len() } else { 1 }];
    let mut blank = ModelFile::new(Model::new(flags.loss(), zeros)?);
    (blank.labels, blank.problem) = (labels, flags.statement(problem));
    Ok(blank)
}

/// A blank model file with a model in it.
fn filled(
    blank: &ModelFile,
    model: Model,
    status: &str,
    objective: Option<f64>,
    gap: Option<f64>,
) -> ModelFile {
    let (mut file, mut outcome) = (blank.clone(), Outcome::default());
    (outcome.status, outcome.objective, outcome.gap) = (status.to_owned(), objective, gap);
    (file.model, file.outcome) = (model, Some(outcome));
    file
}

/// Every file that these flags read.
fn inputs<'a>(
    path: Option<&'a Path>,
    data: &'a DataFlags,
    problem: &'a ProblemFlags,
    solver: &'a SolverFlags,
) -> Vec<&'a Path> {
    let lists = [&data.target_file, &solver.method.sampling_weights].into_iter().flatten();
    lists.map(PathBuf::as_path).chain(path).chain(problem.files()).collect()
}

fn check_piping(output: &Path, prints_json: bool) -> Result<(), Usage> {
    refuse_if(prints_json && output == Path::new("-"), "--json needs standard output to itself")
}

/// Checks the outputs before any work is done: each can be written, and none is another or an input.
fn check_outputs<const N: usize>(
    paths: [&Option<PathBuf>; N],
    inputs: &[&Path],
    prints_json: bool,
) -> Result<[Option<OutputFile>; N]> {
    let mut files = [const { None }; N];
    let mut taken = Vec::new();
    for (file, path) in files.iter_mut().zip(paths) {
        let Some(path) = path else { continue };
        check_piping(path, prints_json)?;
        *file = Some(OutputFile::check(path, inputs)?);
        if path.extension().is_some_and(|end| UNWRITTEN_FORMATS.iter().any(|name| end == *name)) {
            warn(format_args!(
                "{}: plots are SVG and other outputs plain text, whatever the name",
                path.display()
            ));
        }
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
