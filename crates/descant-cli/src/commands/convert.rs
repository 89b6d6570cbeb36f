//! `descant convert`.

use std::ops::ControlFlow;
use std::path::PathBuf;
use std::process::ExitCode;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use clap::Args;
use descant_io::{Conversion, OutputFile, Side};
use serde::Serialize;

use crate::exit::{self, refuse_if};
use crate::flags::{DataFlags, at_least_one, warn_of_data};
use crate::interrupt::Interrupts;
use crate::live;
use crate::output::{self, aligned_lines, count, matrix_size};

pub const EXAMPLES: &str = "Examples:
  descant convert data/news20.svm.gz --output news20.descant
  descant convert data/penguins.csv --target species --missing mean --output penguins.descant";

const REFRESH: Duration = Duration::from_millis(50);

#[derive(Args)]
pub struct Arguments {
    /// The data, as for solve. The rows of several files follow one another
    #[arg(value_name = "DATA", required = true)]
    paths: Vec<PathBuf>,
    /// Where the converted file goes
    #[arg(long, value_name = "FILE")]
    output: PathBuf,
    /// The most threads to use [default: all cores]
    #[arg(long, value_name = "N", value_parser = at_least_one)]
    threads: Option<usize>,
    /// Print the report as one JSON object
    #[arg(long)]
    json: bool,
    /// Show no progress
    #[arg(long, short)]
    quiet: bool,
    #[command(flatten)]
    data: DataFlags,
    /// Keep this column for --weights-column of solve, and not as a feature
    #[arg(long, value_name = "COLUMN", help_heading = "Data")]
    weights_column: Option<String>,
    /// Keep this column for --offsets-column of solve, and not as a feature
    #[arg(long, value_name = "COLUMN", help_heading = "Data")]
    offsets_column: Option<String>,
    /// Keep this column for --events-column of solve, and not as a feature
    #[arg(long, value_name = "COLUMN", help_heading = "Data")]
    events_column: Option<String>,
    /// Keep this column for --exposure-column of solve, and not as a feature
    #[arg(long, value_name = "COLUMN", help_heading = "Data")]
    exposure_column: Option<String>,
    /// Keep this column for --strata-column of solve, and not as a feature
    #[arg(long, value_name = "COLUMN", help_heading = "Data")]
    strata_column: Option<String>,
    /// Keep this column for --entry-column of solve, and not as a feature
    #[arg(long, value_name = "COLUMN", help_heading = "Data")]
    entry_column: Option<String>,
    /// Keep this column for --cluster-column of solve, and not as a feature
    #[arg(long, value_name = "COLUMN", help_heading = "Data")]
    cluster_column: Option<String>,
    /// Keep this column for --fold-column of path, and not as a feature
    #[arg(long, value_name = "COLUMN", help_heading = "Data")]
    fold_column: Option<String>,
}

#[derive(Serialize)]
struct Report {
    rows: usize,
    columns: usize,
    nonzeros: u64,
    bytes: u64,
    seconds: f64,
}

pub fn run(arguments: &Arguments) -> Result<ExitCode> {
    let interrupts = Interrupts::listen()?;
    let began = Instant::now();
    let Arguments { paths, data: flags, .. } = arguments;
    refuse_if(
        flags.target_matrix.is_some(),
        "a converted file takes several targets from --targets; give --target-matrix when solving",
    )?;
    let output = OutputFile::check(
        &arguments.output,
        &Vec::from_iter(flags.files().chain(paths.iter().map(PathBuf::as_path))),
    )?;
    let mut options = flags.options();
    let sides = [
        (Side::Weights, &arguments.weights_column),
        (Side::Offsets, &arguments.offsets_column),
        (Side::Events, &arguments.events_column),
        (Side::Exposures, &arguments.exposure_column),
        (Side::Strata, &arguments.strata_column),
        (Side::EntryTimes, &arguments.entry_column),
        (Side::Clusters, &arguments.cluster_column),
        (Side::Folds, &arguments.fold_column),
    ];
    options
        .side_columns
        .extend(sides.into_iter().filter_map(|(side, name)| Some((side, name.clone()?))));
    options.threads = arguments.threads.unwrap_or(0);

    // Convert on another thread, so that Ctrl-C works even while a read or a write blocks.
    let (sender, receiver) = mpsc::channel();
    let (sources, target_file) = (paths.clone(), flags.target_file.clone());
    let converting = std::thread::Builder::new().spawn(move || {
        let sources = Vec::from_iter(sources.iter().map(PathBuf::as_path));
        descant_io::convert_parts(&sources, target_file.as_deref(), &options, &output, |now| {
            sender.send(now.clone()).map_or(ControlFlow::Break(()), ControlFlow::Continue)
        })
    });
    let converting = converting.context("cannot start a thread")?;
    let bar = live::Converting::new(arguments.quiet);
    let mut last: Option<Conversion> = None;
    interrupts.defer();
    loop {
        match receiver.recv_timeout(REFRESH) {
            Ok(now) => bar.show(last.insert(now)),
            Err(RecvTimeoutError::Disconnected) => break,
            Err(RecvTimeoutError::Timeout) => {}
        }
        if let Some(now) = last.as_ref().filter(|_| interrupts.was_received()) {
            std::fs::remove_file(&now.partial_file).ok();
            return Ok(ExitCode::from(exit::INTERRUPTED));
        }
    }
    drop(bar);
    let data = converting.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))?;
    warn_of_data(&data, &paths[0]);
    let report = Report {
        rows: data.matrix.rows(),
        columns: data.matrix.cols(),
        nonzeros: last.map_or(0, |progress| progress.nonzeros),
        bytes: arguments.output.metadata().map_or(0, |found| found.len()),
        seconds: began.elapsed().as_secs_f64(),
    };
    let Report { rows, columns, nonzeros, bytes, seconds } = report;
    match arguments.json {
        true => output::print_json(&report),
        false => output::print(aligned_lines([
            ("matrix", matrix_size(rows, columns, nonzeros)),
            (
                "targets",
                data.target_name
                    .as_deref()
                    .map(output::escape_controls)
                    .unwrap_or_else(|| if data.targets.is_some() { "yes" } else { "none" }.into()),
            ),
            ("written", format!("{} bytes in {seconds:.2} s", count(bytes))),
        ])),
    }?;
    Ok(ExitCode::SUCCESS)
}
