//! `descant solve`.

mod checkpoints;
mod report;
mod trace;
mod waiting;

use std::path::PathBuf;
use std::process::ExitCode;
use std::time::Instant;

use anyhow::Result;
use clap::Args;
use descant_io::{ModelFile, OutputFile};

use super::{Loaded, check_outputs, inputs, load};
use crate::flags::{DataFlags, ProblemFlags, SolverFlags, ThreadFlags, positive};
use crate::interrupt::Interrupts;
use crate::{exit, output};
use checkpoints::Checkpoints;
use report::Report;
use waiting::Waiting;

pub const EXAMPLES: &str = "Examples:
  descant solve data/dorothea.svm.gz --l1 0.176
  descant solve data/diabetes.tsv --target Y --l1-share 0.05 --intercept --standardize
  descant solve data/news20.svm.gz --loss logistic --l2 1 --model news.json
  descant solve big.svm --loss hinge --l2 1 --model run.json --checkpoint-every 60";

#[derive(Args)]
pub struct Arguments {
    /// LIBSVM text, a table or Matrix Market, plain or compressed; - for standard input
    #[arg(value_name = "DATA")]
    path: PathBuf,
    #[command(flatten)]
    problem: ProblemFlags,
    #[command(flatten)]
    data: DataFlags,

    /// Print the report as one JSON object
    #[arg(long, help_heading = "Output")]
    json: bool,
    /// Save the model, for predict, export and --start
    #[arg(long, value_name = "FILE", help_heading = "Output")]
    model: Option<PathBuf>,
    /// Write every coefficient, one column a line
    #[arg(long, value_name = "FILE", help_heading = "Output")]
    coefficients: Option<PathBuf>,
    /// Write the objective and gap over time, as CSV
    #[arg(long, value_name = "FILE", help_heading = "Output")]
    trace: Option<PathBuf>,
    /// Draw the gap over time
    #[arg(long, value_name = "FILE.svg", help_heading = "Output")]
    plot: Option<PathBuf>,
    /// Show no progress
    #[arg(long, short, help_heading = "Output")]
    quiet: bool,

    /// Start from a model or checkpoint; the problem is still the one that the flags state
    #[arg(long, value_name = "MODEL", conflicts_with = "plain", help_heading = "Resuming")]
    start: Option<PathBuf>,
    /// Rewrite --model this often with the best point so far
    #[arg(long, value_name = "SECONDS", value_parser = positive, requires = "model", help_heading = "Resuming")]
    checkpoint_every: Option<f64>,

    #[command(flatten)]
    threads: ThreadFlags,
    #[command(flatten)]
    solver: SolverFlags,
}

pub fn run(arguments: &Arguments) -> Result<ExitCode> {
    let Arguments { path, problem: problem_flags, data: data_flags, solver: solver_flags, .. } =
        arguments;
    let interrupts = Interrupts::listen()?;
    problem_flags.check()?;
    let settings = arguments.threads.settings(solver_flags)?;
    let inputs = inputs(Some(path), data_flags, problem_flags, solver_flags);
    let paths = [&arguments.model, &arguments.coefficients, &arguments.trace, &arguments.plot];
    let [model, coefficients, trace, plot] = check_outputs(paths, &inputs)?;
    if let Some(start) = &arguments.start {
        // The model alone may replace the start.
        for output in paths[1..].iter().copied().flatten() {
            OutputFile::check(output, &[start])?;
        }
    }

    let began = Instant::now();
    let start = arguments
        .start
        .as_deref()
        .map(|file| Ok::<_, anyhow::Error>((ModelFile::read(file)?, file)));
    let start = start.transpose()?;
    let Loaded { problem, blank, read_at } =
        load(path, data_flags, problem_flags, arguments.threads.threads)?;
    let rows = problem.rows();
    let start =
        start.map(|(saved, file)| checkpoints::resume(&saved, file, &blank, rows)).transpose()?;
    let every = model.as_ref().zip(arguments.checkpoint_every);
    let checkpoints =
        every.map(|(file, seconds)| Checkpoints::new(file, seconds, &blank, start.as_ref()));
    let waiting =
        Waiting { interrupts, checkpoints, tol: solver_flags.tol, is_quiet: arguments.quiet };
    let Some(ended) = waiting.solve(problem, settings, start)? else {
        return Ok(ExitCode::from(exit::INTERRUPTED));
    };
    let report = Report::new(&ended, &blank, rows, (read_at - began, read_at.elapsed()));
    let saved = ended.model_file(&blank)?;

    // One output that fails must not cost the others, or the report.
    let written = [
        model.map(|file| file.write(|out| saved.write(out))),
        coefficients.map(|file| file.write(|out| saved.write_coefficients(out))),
        trace.map(|file| file.write(|out| trace::write(out, &ended.solutions))),
        plot.map(|file| {
            file.write(|out| {
                out.write_all(trace::draw(path, &ended.solutions, &blank.labels).as_bytes())
            })
        }),
    ];
    if arguments.json {
        output::print_json(&report)
    } else {
        output::print(report.summary(&saved))
    }?;
    written.into_iter().flatten().collect::<Result<(), _>>()?;
    Ok(exit::code_of(ended.status))
}
