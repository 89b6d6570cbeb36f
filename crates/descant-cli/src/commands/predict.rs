//! `descant predict`.

use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use anyhow::{Result, ensure};
use clap::Args;
use descant::Loss;
use descant_io::{Batch, Mismatch, ModelFile, Targets};
use serde::Serialize;

use super::check_outputs;
use crate::exit::refuse_if;
use crate::flags::DataFlags;
use crate::output::{self, count, facts, precise, some_of};

pub const EXAMPLES: &str = "Examples:
  descant predict model.json test.csv --output predictions.txt
  descant predict model.json test.svm.gz --probabilities
  descant predict model.json test.svm.gz --json";

#[derive(Args)]
pub struct Arguments {
    /// A file that --model wrote
    #[arg(value_name = "MODEL")]
    model: PathBuf,
    /// The data, as for solve; it needs no targets
    #[arg(value_name = "DATA")]
    path: PathBuf,
    /// Write one prediction a line [default: standard output, unless --json is given]
    #[arg(long, value_name = "FILE")]
    output: Option<PathBuf>,
    /// Write a·x + c and not labels or means; for more than two classes, one number for each
    #[arg(long, conflicts_with = "probabilities")]
    scores: bool,
    /// Write the probability of the larger label; for more than two classes, that of each
    #[arg(long)]
    probabilities: bool,
    /// Print the report as one JSON object
    #[arg(long)]
    json: bool,
    /// Print no report beside predictions on standard output
    #[arg(long, short)]
    quiet: bool,
    #[command(flatten)]
    data: DataFlags,
}

#[derive(Serialize)]
struct Report<'a> {
    rows: usize,
    #[serde(skip_serializing_if = "Option::is_none")]
    accuracy: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    rmse: Option<f64>,
    #[serde(skip_serializing_if = "<[String]>::is_empty")]
    labels: &'a [String],
}

/// Predicts batch by batch, and keeps the score.
struct Predictions<'a> {
    arguments: &'a Arguments,
    saved: &'a ModelFile,
    rows: usize,
    /// Right labels, or the root of the sum of the squared errors; `None` if there are no targets.
    total: Option<f64>,
    strange_labels: usize,
}

pub fn run(arguments: &Arguments) -> Result<ExitCode> {
    let inputs = [&arguments.model, &arguments.path].into_iter().chain(&arguments.data.target_file);
    let inputs: Vec<&Path> = inputs.map(PathBuf::as_path).collect();
    let destination = arguments.output.as_deref().or((!arguments.json).then_some(Path::new("-")));
    let is_piped = destination == Some(Path::new("-"));
    let [file] = check_outputs([&destination.map(Path::to_owned)], &inputs, arguments.json)?;
    let saved = ModelFile::read(&arguments.model)?;
    refuse_if(
        arguments.probabilities && !matches!(saved.model.loss(), Loss::Logistic),
        "--probabilities needs a model with the logistic loss; --scores works for any",
    )?;

    let mut predictions =
        Predictions { arguments, saved: &saved, rows: 0, total: None, strange_labels: 0 };
    let mut outcome = Ok(Mismatch::default());
    // A fault in the data fails the write too, which leaves any earlier file as it was.
    let mut body = |out: &mut dyn Write| {
        outcome = predictions.stream(out)?;
        outcome.as_ref().map(drop).map_err(|_| io::ErrorKind::InvalidData.into())
    };
    let written = match &file {
        Some(file) => file.write(body).map_err(anyhow::Error::from),
        None => body(&mut io::sink()).map_err(anyhow::Error::from),
    };
    predictions.warn(&outcome?);
    written?;
    let report = predictions.report();
    match (arguments.json, is_piped) {
        (true, _) => output::print_json(&report)?,
        (_, true) if arguments.quiet => {}
        (_, true) => output::print_aside(report.summary()),
        _ => output::print(report.summary())?,
    }
    Ok(ExitCode::SUCCESS)
}

impl Predictions<'_> {
    /// The outer error is the output's, and the inner the input's.
    fn stream(&mut self, out: &mut dyn Write) -> io::Result<Result<Mismatch>> {
        let Arguments { path, data, .. } = self.arguments;
        let mut outcome = Ok(Ok(()));
        let mismatch = self.saved.read_batches(path, &data.options(), |batch| {
            outcome = match self.judge(batch) {
                Ok(scores) => self.write(&scores, out).map(Ok),
                Err(fault) => Ok(Err(fault)),
            };
            matches!(outcome, Ok(Ok(())))
        });
        Ok(outcome?.and_then(|()| Ok(mismatch?)))
    }

    /// The batch's scores.
    fn judge(&mut self, Batch { matrix, mut targets, .. }: Batch) -> Result<Vec<f64>> {
        let (model, Arguments { path, data, .. }) = (&self.saved.model, self.arguments);
        if let Some(file) = &data.target_file {
            refuse_if(targets.is_some(), "this file has its own targets; leave out --target-file")?;
            let listed = targets.insert(descant_io::read_targets(file)?).len();
            ensure!(
                self.rows == 0 && listed == matrix.rows(),
                "{}: found {listed} targets, expected one for each row of a Matrix Market file",
                file.display()
            );
        }
        let (scores, width) = (model.scores(&matrix), model.predictors().len());
        if let Some(place) =
            scores.iter().position(|&s| !s.is_finite() || !model.mean(s).is_finite())
        {
            anyhow::bail!(
                "{}: the prediction for row {} overflows",
                path.display(),
                self.rows + place / width + 1
            );
        }
        self.rows += matrix.rows();
        targets.map(|targets| self.count(&scores, &targets)).transpose()?;
        Ok(scores)
    }

    fn count(&mut self, scores: &[f64], targets: &Targets) -> Result<()> {
        let (ModelFile { model, labels, .. }, total) = (self.saved, self.total.get_or_insert(0.0));
        if labels.is_empty() {
            *total = scores
                .iter()
                .zip(targets.numbers()?)
                .fold(*total, |norm, (s, b)| norm.hypot(model.mean(*s) - b));
            return Ok(());
        }
        for (scores, class) in
            scores.chunks(model.predictors().len()).zip(targets.places_in(labels))
        {
            *total += f64::from(model.class(scores) == class);
            self.strange_labels += usize::from(class.is_none());
        }
        Ok(())
    }

    fn write(&self, scores: &[f64], out: &mut dyn Write) -> io::Result<()> {
        let ModelFile { model, labels, .. } = self.saved;
        for scores in scores.chunks(model.predictors().len()) {
            let probabilities =
                self.arguments.probabilities.then(|| model.probabilities(scores)).flatten();
            let numbers = match (&probabilities, model.class(scores)) {
                (Some(all), _) => &all[all.len() - scores.len()..],
                (None, Some(class)) if !self.arguments.scores => {
                    writeln!(out, "{}", labels[class])?;
                    continue;
                }
                _ if self.arguments.scores => scores,
                _ => &[model.mean(scores[0])],
            };
            for (place, number) in (1..).zip(numbers) {
                write!(out, "{number:?}{}", if place == numbers.len() { '\n' } else { ' ' })?;
            }
        }
        Ok(())
    }

    fn warn(&self, Mismatch { missing, unknown, excess, .. }: &Mismatch) {
        let mut parts = Vec::new();
        parts.extend(
            (!missing.is_empty())
                .then(|| format!("missing columns are taken as 0 ({})", some_of(missing))),
        );
        parts.extend(
            (!unknown.is_empty())
                .then(|| format!("unknown columns are ignored ({})", some_of(unknown))),
        );
        let columns = self.saved.model.columns();
        parts.extend(
            (*excess > 0).then(|| {
                format!("columns beyond the model's {columns} are ignored ({excess} more)")
            }),
        );
        parts.extend((self.strange_labels > 0).then(|| {
            format!(
                "{} rows have a label that the model lacks, and count as wrong",
                self.strange_labels
            )
        }));
        if !parts.is_empty() {
            output::warn(format_args!("{}: {}", self.arguments.path.display(), parts.join("; ")));
        }
    }

    fn report(&self) -> Report<'_> {
        let (labels, rows) = (&self.saved.labels, self.rows as f64);
        Report {
            rows: self.rows,
            accuracy: self.total.filter(|_| !labels.is_empty()).map(|right| right / rows),
            rmse: self.total.filter(|_| labels.is_empty()).map(|norm| norm / rows.sqrt()),
            labels,
        }
    }
}

impl Report<'_> {
    fn summary(&self) -> String {
        let accuracy = self.accuracy.map(|share| ("accuracy", format!("{:.2}%", 100.0 * share)));
        let rmse = self.rmse.map(|rmse| ("RMSE", precise(rmse)));
        let classes = (!self.labels.is_empty()).then(|| ("classes", some_of(self.labels)));
        facts([("rows", count(self.rows))].into_iter().chain(classes).chain(accuracy).chain(rmse))
    }
}
