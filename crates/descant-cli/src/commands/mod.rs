//! One module for each command, and the loading and the checks of outputs that they share.

pub mod apps;
pub mod bench;
pub mod coefficients;
pub mod compare;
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
use descant_io::{Dataset, FoldTerms, ModelFile, Outcome, OutputFile};

use crate::exit::{Usage, refuse_if};
use crate::flags::{DataFlags, EncodedTargets, ProblemFlags, RowList, SolverFlags, Threads};
use crate::interrupt::Interrupts;
use crate::output::warn;

/// Extensions that suggest a format which descant does not write, and so get a warning.
const UNWRITTEN_FORMATS: [&str; 11] =
    ["png", "jpg", "pdf", "gz", "bz2", "xz", "zst", "xlsx", "parquet", "npy", "npz"];

/// A problem built from a data file, with what the reports need.
struct Loaded {
    problem: Problem,
    /// The problem's model file, with all coefficients 0.
    template: ModelFile,
    /// The values of the `extra_list` given to [`load`], such as fold labels.
    extra_values: Option<Vec<f64>>,
    /// The (row, column) of each missing value that was replaced by its column's mean.
    imputed: Vec<(usize, usize)>,
    fold_terms: Option<FoldTerms>,
    /// When reading ended. Building the problem counts as solving time.
    read_ended: Instant,
}

/// Data that the MPI ranks have already read, for rank 0 to run a command on.
pub struct Preread {
    pub data: Dataset,
    pub interrupts: Interrupts,
    pub began: Instant,
}

impl Preread {
    /// Unpacks `given`. If there is none, installs the signal handlers and starts the clock.
    fn parts(given: Option<Self>) -> Result<(Option<Dataset>, Interrupts, Instant)> {
        Ok(match given {
            Some(Self { data, interrupts, began }) => (Some(data), interrupts, began),
            None => (None, Interrupts::listen()?, Instant::now()),
        })
    }
}

/// Builds the problem from the `given` data, or else from the file at `path`.
fn load(
    (path, given): (&Path, Option<Dataset>),
    data_flags: &DataFlags,
    flags: &ProblemFlags,
    extra_list: Option<RowList>,
    threads: Threads,
    max_time: Option<Duration>,
) -> Result<Loaded> {
    let lists = flags.lists_with(extra_list);
    let options = data_flags.options_for(true, &lists, threads.reading);
    let mut data =
        given.map_or_else(|| data_flags.read(path, options, flags.likely_layout()), Ok)?;
    let encoded =
        take_targets(&mut data, path, data_flags, flags)?.context("there are no targets")?;
    let extra_values =
        extra_list.map(|list| list.or_strata(&lists).values(&data)).transpose()?.flatten();
    let labels = encoded.labels();
    let read_ended = Instant::now();
    let (problem, fold_terms) = flags.build(&mut data, encoded, path, threads.solving, max_time)?;
    let mut template = model_template(flags, &problem, problem.columns(), labels)?;
    template.take_metadata(&mut data);
    let imputed = data.imputed;
    Ok(Loaded { problem, template, extra_values, imputed, fold_terms, read_ended })
}

/// Encodes the targets of `--target-matrix` if it is given, and otherwise moves them out of `data`.
fn take_targets(
    data: &mut Dataset,
    path: &Path,
    data_flags: &DataFlags,
    flags: &ProblemFlags,
) -> Result<Option<EncodedTargets>> {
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
    Ok(Some(EncodedTargets { targets, targets_per_row, classes: Vec::new() }))
}

/// A model file for `problem` with `columns` zero coefficients, to be filled in after solving.
pub fn model_template(
    flags: &ProblemFlags,
    problem: &Problem,
    columns: usize,
    labels: Vec<String>,
) -> Result<ModelFile> {
    let count = if labels.len() > 2 { labels.len() } else { problem.outputs() };
    let zeros = vec![Predictor::new(columns, [], 0.0)?; count];
    let mut template = ModelFile::new(Model::new(flags.loss(), zeros)?);
    (template.labels, template.problem) = (labels, flags.statement(problem));
    Ok(template)
}

/// A copy of `template` with a fitted model and its outcome.
fn fill_template(
    template: &ModelFile,
    model: Model,
    status: &str,
    objective: Option<f64>,
    gap: Option<f64>,
) -> ModelFile {
    let mut file = template.clone();
    let mut outcome = Outcome::default();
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

/// Refuses `-` as an output when `--json` also writes to standard output.
fn check_piping(output: &Path, prints_json: bool) -> Result<(), Usage> {
    refuse_if(prints_json && output == Path::new("-"), "--json needs standard output to itself")
}

/// Checks, before any work is done, that each output is writable and is neither an input nor
/// another output.
fn check_outputs<const N: usize>(
    paths: [&Option<PathBuf>; N],
    inputs: &[&Path],
    prints_json: bool,
) -> Result<[Option<OutputFile>; N]> {
    let mut files = [const { None }; N];
    let mut used_paths = Vec::new();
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
        let absolute = std::path::absolute(path)?;
        let is_device = path.metadata().is_ok_and(|found| !found.is_file());
        refuse_if(
            used_paths.contains(&absolute) && !is_device,
            &format!("two outputs would both go to {}", path.display()),
        )?;
        used_paths.push(absolute);
    }
    Ok(files)
}
