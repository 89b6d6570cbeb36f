//! `descant inspect`.

mod reading;

use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::Result;
use clap::Args;
use descant::{Form, Layout, Penalty};
use descant_io::Side;
use serde::Serialize;

use crate::flags::{DataFlags, FormName, ProblemFlags, RowList, at_least_one, builder};
use crate::output::{self, aligned_lines, count, precise};
use reading::Reading;

/// Speed-ups are shown for τ = 1, 2, 4 … up to this.
const LARGEST_TAU: usize = 1024;

#[derive(Args)]
pub struct Arguments {
    /// The data, as for solve; it needs no targets
    #[arg(value_name = "DATA")]
    path: PathBuf,
    /// Whose ω and speed-ups to show: the primal's, or with dual those of the transpose
    #[arg(long, value_enum, default_value = "primal")]
    form: FormName,
    /// Print the report as one JSON object
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    problem: ProblemFlags,
    #[command(flatten)]
    data: DataFlags,
    /// A column that names each row's fold, as for path
    #[arg(long, value_name = "COLUMN", help_heading = "Data")]
    fold_column: Option<String>,
    /// A file that names each row's fold, as for path
    #[arg(long, value_name = "FILE", conflicts_with = "fold_column", help_heading = "Data")]
    fold_file: Option<PathBuf>,
    /// A column that names each row's cluster, as for solve
    #[arg(long, value_name = "COLUMN", help_heading = "Data")]
    cluster_column: Option<String>,
    /// The most threads to read with [default: all cores]
    #[arg(long, value_name = "N", value_parser = at_least_one)]
    threads: Option<usize>,
}

#[derive(Serialize)]
struct Report {
    rows: usize,
    columns: usize,
    nonzeros: usize,
    omega: usize,
    omega_bar: f64,
    l1_max: Option<f64>,
    speedups: Vec<Speedup>,
    #[serde(flatten)]
    reading: Reading,
}

#[derive(Serialize)]
struct Speedup {
    tau: usize,
    with_momentum: f64,
    without_momentum: f64,
}

pub fn run(arguments: &Arguments) -> Result<ExitCode> {
    let Arguments { path, problem: flags, .. } = arguments;
    flags.check(&arguments.data)?;
    let folds =
        RowList { side: Side::Folds, file: &arguments.fold_file, column: &arguments.fold_column };
    let lists =
        flags.lists_with([folds, RowList::of_column(Side::Clusters, &arguments.cluster_column)]);
    let options = arguments.data.options_for(false, &lists, arguments.threads);
    let mut data =
        arguments.data.read(path, options, flags.likely_layout().and(Some(Layout::Columns)))?;
    folds.values(&data)?;
    let rows = data.matrix.rows();
    let reading = Reading::of(&data);
    // Drop text labels that the loss cannot use, so that the matrix can still be described.
    data.targets.take_if(|targets| !flags.is_classification() && targets.numbers().is_err());
    let targets = super::take_targets(&mut data, path, &arguments.data, flags)?;
    let has_targets = targets.is_some();
    let problem = match targets {
        Some(targets) => flags.build(&mut data, targets, path, arguments.threads, None)?.0,
        None => {
            data.expand(&flags.terms.options(), None)?;
            builder(&mut data, vec![0.0; rows]).build()?
        }
    };
    let structure = problem.structure(Form::from(arguments.form));
    let taus = std::iter::successors(Some(1), |tau| Some(tau * 2));
    let speedup = |tau| Speedup {
        tau,
        with_momentum: structure.predicted_speedup(tau, true),
        without_momentum: structure.predicted_speedup(tau, false),
    };
    let report = Report {
        reading,
        rows,
        columns: problem.columns(),
        nonzeros: problem.nonzeros(),
        omega: structure.omega,
        omega_bar: structure.omega_bar,
        l1_max: (has_targets && flags.allows_zero()?)
            .then(|| problem.lambda_max(Penalty::L1))
            .transpose()?,
        speedups: taus
            .take_while(|&tau| tau <= structure.coordinates.clamp(1, LARGEST_TAU))
            .map(speedup)
            .collect(),
    };
    if arguments.json { output::print_json(&report) } else { output::print(report.summary()) }?;
    Ok(ExitCode::SUCCESS)
}

impl Report {
    fn summary(&self) -> String {
        let density = 100.0 * self.nonzeros as f64 / (self.rows as f64 * self.columns as f64);
        let mut text = aligned_lines([
            ("rows", count(self.rows)),
            ("columns", count(self.columns)),
            ("nonzeros", format!("{} ({density:.3}% of the entries)", count(self.nonzeros))),
            ("omega", format!("{} (the most coordinates that share a row)", count(self.omega))),
            (
                "omega bar",
                format!("{:.1} (their mean, by the rows' squared norms)", self.omega_bar),
            ),
            (
                "l1 max",
                self.l1_max.map_or(
                    "none: it needs targets that suit the loss, and bounds that allow 0".to_owned(),
                    precise,
                ),
            ),
        ]);
        text += &self.reading.summary();
        text += "\n\nSpeed-up that theory predicts for tau coordinates a step\n   tau  with momentum  without";
        text.extend(self.speedups.iter().map(|s| {
            format!("\n{:>6}  {:>13.2}  {:>7.2}", s.tau, s.with_momentum, s.without_momentum)
        }));
        text
    }
}
