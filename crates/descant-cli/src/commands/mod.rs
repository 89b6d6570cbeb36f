//! One module for each command, and the loading and the checks of outputs that they share.

pub mod apps;
pub mod bench;
pub mod convert;
pub mod export;
pub mod generate;
pub mod inspect;
pub mod manual;
pub mod path;
pub mod predict;
pub mod solve;

use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};
use descant::{Model, Predictor, Problem};
use descant_io::{Dataset, ModelFile, Outcome, OutputFile};

use crate::exit::{Usage, refuse_if};
use crate::flags::{DataFlags, Labelled, ProblemFlags, RowList, SolverFlags, Threads};
use crate::interrupt::Interrupts;
use crate::output::warn;

const UNWRITTEN_FORMATS: [&str; 11] =
    ["png", "jpg", "pdf", "gz", "bz2", "xz", "zst", "xlsx", "parquet", "npy", "npz"];

struct Loaded {
    problem: Problem,
    /// The problem's model file, with zeros for coefficients.
    blank: ModelFile,
    /// The values of the list that was asked for beside the problem's.
    extra: Option<Vec<f64>>,
    /// The entries that means stand in for.
    imputed: Vec<(usize, usize)>,
    /// When reading ended and checking the problem, which counts as solving, began.
    read_at: Instant,
}

/// Data that ranks have read together, for the one that runs the command.
pub struct Preread {
    pub data: Dataset,
    pub interrupts: Interrupts,
    pub began: Instant,
}

impl Preread {
    /// Without one, the command begins now.
    fn parts(given: Option<Self>) -> Result<(Option<Dataset>, Interrupts, Instant)> {
        Ok(match given {
            Some(Self { data, interrupts, began }) => (Some(data), interrupts, began),
            None => (None, Interrupts::listen()?, Instant::now()),
        })
    }
}

fn load(
    (path, given): (&Path, Option<Dataset>),
    data_flags: &DataFlags,
    flags: &ProblemFlags,
    extra: Option<RowList>,
    threads: Threads,
    max_time: Option<Duration>,
) -> Result<Loaded> {
    let lists = Vec::from_iter(flags.lists().into_iter().chain(extra));
    let options = data_flags.options_for(true, &lists, threads.reading);
    let mut data =
        given.map_or_else(|| data_flags.read(path, options, flags.likely_layout()), Ok)?;
    let labelled = labelled(&mut data, path, data_flags, flags)?.context("there are no targets")?;
    let extra = extra.map(|list| list.values(&data)).transpose()?.flatten();
    let (labels, read_at) = (labelled.labels(), Instant::now());
    let problem = flags.build(&mut data, labelled, path, threads.solving, max_time)?;
    let mut blank = blank(flags, &problem, problem.columns(), labels)?;
    describe(&mut blank, &mut data);
    let imputed = data.imputed;
    Ok(Loaded { problem, blank, extra, imputed, read_at })
}

/// Takes the targets out of the data, or else from `--target-matrix`.
fn labelled(
    data: &mut Dataset,
    path: &Path,
    data_flags: &DataFlags,
    flags: &ProblemFlags,
) -> Result<Option<Labelled>> {
    let Some(((targets, targets_per_row), file)) =
        data_flags.matrix_of_targets()?.zip(data_flags.target_matrix.as_ref())
    else {
        return data
            .targets
            .take()
            .map(|targets| flags.targets(&targets, &data.side_columns, path))
            .transpose();
    };
    let (found, rows) = (targets.len() / targets_per_row.max(1), data.matrix.rows());
    ensure!(
        found == rows,
        "{}: found {found} rows of targets, but the data has {rows}",
        file.display()
    );
    Ok(Some(Labelled { targets, targets_per_row, classes: Vec::new() }))
}

/// The model file of a problem with so many columns, with zeros for coefficients.
pub fn blank(
    flags: &ProblemFlags,
    problem: &Problem,
    columns: usize,
    labels: Vec<String>,
) -> Result<ModelFile> {
    let count = if labels.len() > 2 { labels.len() } else { problem.outputs() };
    let zeros = vec![Predictor::new(columns, [], 0.0)?; count];
    let mut blank = ModelFile::new(Model::new(flags.loss(), zeros)?);
    (blank.labels, blank.problem) = (labels, flags.statement(problem));
    Ok(blank)
}

/// Moves into a model file how the data's columns are named and read.
pub fn describe(blank: &mut ModelFile, data: &mut Dataset) {
    (blank.column_names, blank.target_name) = (data.column_names.take(), data.target_name.take());
    (blank.index_base, blank.decimal, blank.schema) =
        (data.index_base, data.decimal, data.schema.take());
    blank.columns_left_out.clone_from(&data.columns_left_out);
    blank.side_columns = data.side_columns.iter().map(|own| (own.side, own.name.clone())).collect();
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
    data.files()
        .chain(solver.method.sampling_weights.as_deref())
        .chain(path)
        .chain(problem.files())
        .collect()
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
