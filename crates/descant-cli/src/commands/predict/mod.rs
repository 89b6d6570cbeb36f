//! `descant predict`.

mod arguments;
mod lines;
mod lists;
mod report;

use std::io::{self, IsTerminal, Write};
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use anyhow::{Result, ensure};
use descant::Loss;
use descant_io::{Batch, Mismatch, ModelFile, Schema, Side, SideColumn, Targets};

use super::check_outputs;
use crate::exit::refuse_if;
use crate::flags::{EncodedTargets, total_offsets, warn_of_lines};
use crate::output::{self, first_few, rows_have};
pub use arguments::Arguments;
use lines::Lines;
use lists::{ListFile, RowValues};
use report::Metrics;

pub const EXAMPLES: &str = "Examples:
  descant predict model.json test.csv --output predictions.txt
  descant predict model.json test.parquet --keep id --output predictions.csv
  descant predict model.json test.svm.gz --probabilities
  descant predict model.json test.svm.gz --json";

/// Predicts batch by batch, and accumulates the metrics.
struct Predictions<'a> {
    arguments: &'a Arguments,
    saved: &'a ModelFile,
    rows: usize,
    /// The files of `--weights`, `--offsets` and `--events`.
    files: Vec<(Side, ListFile<'a>)>,
    target_matrix: Option<ListFile<'a>>,
    target_file: Option<TargetFile>,
    rows_with_targets: usize,
    lines: Lines<'a>,
    /// Which of the offsets, exposures and strata have been supplied so far.
    found: Vec<Side>,
    metrics: Metrics<'a>,
}

/// The targets of `--target-file`, and the scores to compare them with once all rows are read.
struct TargetFile {
    targets: Targets,
    scores: Vec<f64>,
    lists: RowValues,
}

pub fn run(arguments: &Arguments) -> Result<ExitCode> {
    let lists = arguments.lists().filter_map(|list| list.file.as_ref());
    let inputs = [&arguments.model, &arguments.path].into_iter().chain(lists);
    let inputs: Vec<&Path> = inputs.map(PathBuf::as_path).chain(arguments.data.files()).collect();
    let destination = arguments.output.as_deref().or((!arguments.json).then_some(Path::new("-")));
    let is_piped = destination == Some(Path::new("-"));
    let [file] = check_outputs([&destination.map(Path::to_owned)], &inputs, arguments.json)?;
    let saved = ModelFile::read(&arguments.model)?;
    refuse_if(
        arguments.probabilities
            && !matches!(saved.model.loss(), Loss::Logistic | Loss::Multinomial),
        "--probabilities needs a model with the logistic loss, or the multinomial; --scores works for any",
    )?;

    let is_cox = matches!(saved.model.loss(), Loss::Cox { .. });
    // `RowFlags::check` refuses events too, but its message names --loss, which predict lacks.
    let [_, events, ..] = arguments.rows.lists();
    refuse_if(events.is_given() && !is_cox, "events apply only to a model with the cox loss")?;
    arguments.rows.check(is_cox)?;
    refuse_if(
        !arguments.survival_at.is_empty() && saved.baselines.is_empty(),
        match is_cox {
            true => {
                "--survival-at needs a baseline hazard, which checkpoints and the models of earlier versions lack; solve again, with --start"
            }
            false => "--survival-at needs a model with the cox loss",
        },
    )?;
    descant_io::internal::guard_mapping(&arguments.path);
    let mut predictions = Predictions::new(arguments, &saved)?;
    let mut outcome = Ok(Mismatch::default());
    // An error in the data fails the write too, which leaves any earlier file as it was.
    let mut body = |out: &mut dyn Write| {
        outcome = match is_piped && io::stdout().is_terminal() {
            true => predictions.stream(&mut output::Escaping(out)),
            false => predictions.stream(out),
        }?;
        outcome.as_ref().map(drop).map_err(|_| io::ErrorKind::InvalidData.into())
    };
    let written = match &file {
        Some(file) => file.write(body).map_err(anyhow::Error::from),
        None => body(&mut io::sink()).map_err(anyhow::Error::from),
    };
    predictions.warn(&outcome?);
    written?;
    let report = predictions.metrics.report(predictions.rows);
    match (arguments.json, is_piped) {
        (true, _) => output::print_json(&report)?,
        (_, true) if arguments.quiet => {}
        (_, true) => output::print_stderr(report.summary(saved.model.loss())),
        _ => output::print(report.summary(saved.model.loss()))?,
    }
    Ok(ExitCode::SUCCESS)
}

impl<'a> Predictions<'a> {
    fn new(arguments: &'a Arguments, saved: &'a ModelFile) -> Result<Self> {
        let mut files = Vec::new();
        for (side, file) in
            arguments.lists().filter_map(|list| Some((list.side, list.file.as_ref()?)))
        {
            files.push((side, ListFile::new(file, descant_io::read_side(file, side)?, 1)));
        }
        let targets =
            arguments.data.target_matrix.as_ref().zip(arguments.data.matrix_of_targets()?);
        let targets = targets.map(|(file, (values, width))| ListFile::new(file, values, width));
        let target_file =
            arguments.data.target_file.as_deref().map(descant_io::read_targets).transpose()?;
        Ok(Self {
            arguments,
            saved,
            rows: 0,
            files,
            target_matrix: targets,
            target_file: target_file.map(|targets| TargetFile {
                targets,
                scores: Vec::new(),
                lists: RowValues::default(),
            }),
            rows_with_targets: 0,
            lines: Lines::new(arguments, saved),
            found: Vec::new(),
            metrics: Metrics::new(saved),
        })
    }

    /// Reads the data and writes its predictions. The outer error is from writing, and the inner
    /// one from reading.
    fn stream(&mut self, out: &mut dyn Write) -> io::Result<Result<Mismatch>> {
        let Arguments { path, data, keep, .. } = self.arguments;
        let mut options = data.options();
        options.keep.clone_from(keep);
        options.side_columns.extend(self.arguments.lists().filter_map(|list| list.request()));
        let mut outcome = Ok(Ok(()));
        let mismatch = self.saved.read_batches(path, &options, |batch| {
            outcome = match self.score_batch(&batch) {
                Ok((scores, lists)) => self
                    .lines
                    .write(&scores, lists.get(Side::Strata), &batch.kept_columns, out)
                    .map(Ok),
                Err(error) => Ok(Err(error)),
            };
            matches!(outcome, Ok(Ok(())))
        });
        Ok(outcome?.and_then(|()| {
            descant_io::internal::check_mapping()?;
            let mismatch = mismatch?;
            let mut files = self.files.iter().map(|file| &file.1).chain(&self.target_matrix);
            files.try_for_each(ListFile::check_used_up)?;
            self.evaluate_target_file().map(|()| mismatch)
        }))
    }

    /// The next rows' values in each list. A file takes the place of a column.
    fn take_lists(&mut self, rows: usize, columns: &[SideColumn]) -> Result<RowValues> {
        let mut lists = RowValues::default();
        for (side, file) in &mut self.files {
            lists.extend(*side, &file.take(rows)?);
        }
        for column in columns {
            if lists.get(column.side).is_none() {
                lists.extend(column.side, &column.values);
            }
        }
        let is_new = |side: &Side| lists.get(*side).is_some() && !self.found.contains(side);
        let new = Vec::from_iter(
            [Side::Offsets, Side::Exposures, Side::Strata].into_iter().filter(is_new),
        );
        self.found.extend(new);
        let lacks_strata = self.saved.baselines.len() > 1 && lists.get(Side::Strata).is_none();
        refuse_if(
            lacks_strata && !self.arguments.survival_at.is_empty(),
            "--survival-at needs each row's stratum; name its column with --strata-column",
        )?;
        Ok(lists)
    }

    /// Returns the batch's scores and lists, and adds the rows that have targets to the metrics.
    fn score_batch(
        &mut self,
        Batch { matrix, targets, side_columns, .. }: &Batch,
    ) -> Result<(Vec<f64>, RowValues)> {
        let model = &self.saved.model;
        let Arguments { path, data, .. } = self.arguments;
        let mut scores = model.scores(matrix);
        let width = model.predictors().len();
        let lists = self.take_lists(matrix.rows(), side_columns)?;
        let target_matrix = self.target_matrix.as_mut().map(|file| file.take(matrix.rows()));
        let target_matrix = target_matrix.transpose()?;
        let [offsets, exposures] =
            [Side::Offsets, Side::Exposures].map(|side| lists.get(side).map(Vec::from));
        let offsets = total_offsets(offsets, exposures).unwrap_or_default();
        for (scores, offset) in scores.chunks_mut(width).zip(offsets) {
            scores.iter_mut().for_each(|score| *score += offset);
        }
        if let Some(index) =
            scores.iter().position(|&s| !s.is_finite() || !model.mean(s).is_finite())
        {
            anyhow::bail!(
                "{}: the prediction for row {} overflows",
                path.display(),
                self.rows + index / width + 1
            );
        }
        self.rows += matrix.rows();
        if let Some(pending) = &mut self.target_file {
            refuse_if(targets.is_some(), "this file has its own targets; leave out --target-file")?;
            pending.scores.extend(&scores);
            pending.lists.append(&lists);
            return Ok((scores, lists));
        }
        if targets.is_some() || target_matrix.is_some() {
            self.rows_with_targets += matrix.rows();
        }
        let numbers = match targets {
            Some(targets) if model.loss().is_classification() => {
                self.metrics.add_labels(&scores, targets, &lists);
                None
            }
            Some(targets) if target_matrix.is_none() => {
                Some(EncodedTargets::from_numbers(targets, side_columns)?.targets)
            }
            _ => target_matrix,
        };
        match numbers {
            Some(numbers) if numbers.len() == scores.len() && !model.loss().is_classification() => {
                self.metrics.add_numbers(&scores, &numbers, &lists);
            }
            Some(numbers) => refuse_if(
                data.has_several_targets(),
                &format!(
                    "found {} targets a row, which do not suit the model",
                    numbers.len() / matrix.rows().max(1)
                ),
            )?,
            None => {}
        }
        Ok((scores, lists))
    }

    /// Compares the collected scores with the targets of `--target-file`.
    fn evaluate_target_file(&mut self) -> Result<()> {
        let Some((TargetFile { targets, scores, lists }, file)) =
            self.target_file.take().zip(self.arguments.data.target_file.as_ref())
        else {
            return Ok(());
        };
        let (found, rows) = (targets.len(), self.rows);
        ensure!(
            found == rows,
            "{}: found {found} targets, expected one for each of the {rows} rows",
            file.display()
        );
        self.rows_with_targets = rows;
        match self.saved.model.loss().is_classification() {
            true => self.metrics.add_labels(&scores, &targets, &lists),
            false if scores.len() == rows => {
                self.metrics.add_numbers(&scores, &targets.numbers()?, &lists)
            }
            false => {
                refuse_if(true, "the model has several targets; give them with --target-matrix")?
            }
        }
        Ok(())
    }

    fn warn(&self, mismatch: &Mismatch) {
        warn_of_lines(&mismatch.lines, &self.arguments.path);
        let Mismatch { missing, unknown, excess, rows_with_new_levels, new_levels, .. } = mismatch;
        let ModelFile { schema, problem, side_columns, .. } = self.saved;
        let mut parts = Vec::new();
        if !missing.is_empty() {
            let has_means = schema.as_ref().is_some_and(Schema::has_means);
            let filling = if has_means { "their means, or as no level" } else { "0" };
            parts.push(format!("missing columns are taken as {filling} ({})", first_few(missing)));
        }
        if !unknown.is_empty() {
            parts.push(format!("unknown columns are ignored ({})", first_few(unknown)));
        }
        if *rows_with_new_levels > 0 {
            let (rows, levels) = (rows_have(*rows_with_new_levels), first_few(new_levels));
            parts.push(format!(
                "{rows} a level that the model lacks, which counts as none of its levels ({levels})"
            ));
        }
        if (1..self.rows).contains(&self.rows_with_targets) {
            let rows = rows_have(self.rows - self.rows_with_targets);
            parts.push(format!("{rows} no target, and no part in the measures"));
        }
        if *excess > 0 {
            let columns = self.saved.table_columns();
            parts.push(format!("columns beyond the model's {columns} are ignored ({excess} more)"));
        }
        if let rows @ 1.. = self.metrics.unknown_labels {
            parts.push(format!(
                "{} a label that the model lacks, which counts as wrong",
                output::rows_have(rows)
            ));
        }
        let had = |side: Side| {
            side == Side::Offsets && problem.offsets.is_some()
                || side_columns.iter().any(|column| column.0 == side)
        };
        let lacks = [
            (Side::Offsets, "offsets, which are taken as 0; give them with --offsets"),
            (Side::Exposures, "exposures, which are taken as 1; give them with --exposure-column"),
            (Side::Strata, "strata, which are not told apart; give them with --strata-column"),
        ];
        for (_, what) in lacks.iter().filter(|lack| had(lack.0) && !self.found.contains(&lack.0)) {
            parts.push(format!("the model was fitted with {what}"));
        }
        if !parts.is_empty() {
            output::warn(format_args!("{}: {}", self.arguments.path.display(), parts.join("; ")));
        }
    }
}
