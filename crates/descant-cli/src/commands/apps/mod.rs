//! The commands of `descant-apps`, and the flags and reports that they share.

pub mod correlation;
pub mod cut;
pub mod linear;
pub mod programs;

use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::process::ExitCode;
use std::time::Instant;

use anyhow::{Result, ensure};
use clap::Args;
use descant::{Settings, Solution, SparseMatrix};
use descant_io::{Format, OutputFile};
use serde_json::json;

use super::check_outputs;
use super::solve::trace;
use crate::exit;
use crate::flags::{SolverFlags, ThreadFlags, read_numbers};
use crate::interrupt::Interrupts;
use crate::output::{self, aligned_lines, precise, times};

#[derive(Args)]
struct RunFlags {
    /// Print the report as one JSON object
    #[arg(long, help_heading = "Output")]
    json: bool,
    /// Write the answer, one number a line
    #[arg(long, value_name = "FILE", help_heading = "Output")]
    coefficients: Option<PathBuf>,
    /// Write the objective and gap over time, as CSV
    #[arg(long, value_name = "FILE", help_heading = "Output")]
    trace: Option<PathBuf>,
    /// Show no progress
    #[arg(long, short, help_heading = "Output")]
    quiet: bool,
    #[command(flatten)]
    threads: ThreadFlags,
    #[command(flatten)]
    solver: SolverFlags,
}

/// A command whose flags and outputs have been checked.
struct Session<'a> {
    flags: &'a RunFlags,
    interrupts: Interrupts,
    settings: Settings,
    /// The files of `--coefficients`, `--trace` and the extra output (`--dual` or `--output`).
    files: [Option<OutputFile>; 3],
    began: Instant,
    read_ended: Instant,
    spinner: Option<crate::live::Spinner>,
}

/// A command's result, for the report and the output files.
struct Answer<'a> {
    run: &'a Solution,
    /// The numbers to report, each with its JSON key.
    metrics: Vec<(&'static str, f64)>,
    coefficients: &'a [f64],
}

impl RunFlags {
    fn begin(&self, inputs: &[&Path], extra_output: &Option<PathBuf>) -> Result<Session<'_>> {
        let interrupts = Interrupts::listen()?;
        let settings = self.threads.settings(&self.solver)?;
        let inputs: Vec<&Path> =
            inputs.iter().copied().chain(self.solver.method.sampling_weights.as_deref()).collect();
        let files =
            check_outputs([&self.coefficients, &self.trace, extra_output], &inputs, self.json)?;
        let began = Instant::now();
        Ok(Session {
            flags: self,
            interrupts,
            settings,
            files,
            began,
            read_ended: began,
            spinner: None,
        })
    }
}

impl Session<'_> {
    /// Ends the reading time and returns the settings for the run. From now on Ctrl-C stops the run
    /// and keeps its result.
    fn start_solving(&mut self) -> Settings {
        (self.read_ended, self.spinner) =
            (Instant::now(), Some(crate::live::Spinner::new(self.flags.quiet)));
        self.settings.clone().stop_flag(self.interrupts.defer())
    }

    fn finish(
        self,
        answer: Answer,
        write_extra: impl FnOnce(&mut dyn Write) -> io::Result<()>,
    ) -> Result<ExitCode> {
        drop(self.spinner);
        let [coefficients, trace, extra] = self.files;
        let Answer { run, metrics, .. } = &answer;
        let [read, solve] = [self.read_ended - self.began, self.read_ended.elapsed()]
            .map(|time| time.as_secs_f64());
        let written = [
            coefficients.map(|file| file.write(|out| write_numbers(out, answer.coefficients))),
            trace.map(|file| file.write(|out| trace::write(out, std::slice::from_ref(&run.trace)))),
            extra.map(|file| file.write(write_extra)),
        ];
        if self.flags.json {
            let workers: Vec<_> =
                run.workers.iter().map(|w| json!({"core": w.core, "updates": w.updates})).collect();
            let mut report = json!({"status": run.status.to_string(), "epochs": run.epochs, "read_seconds": read, "solve_seconds": solve, "workers": workers});
            metrics.iter().for_each(|&(key, value)| report[key] = value.into());
            output::print_json(&report)?;
        } else {
            let mut lines = vec![("status", run.status.to_string())];
            lines.extend(metrics.iter().map(|&(key, x)| {
                (key, if key == "objective" || x == 0.0 { precise(x) } else { format!("{x:.2e}") })
            }));
            lines.push(("time", times(solve, read)));
            lines.push(("epochs", format!("{:.1}", run.epochs)));
            output::print(aligned_lines(lines))?;
        }
        written.into_iter().flatten().collect::<Result<(), _>>()?;
        Ok(exit::code_of(run.status))
    }
}

/// Writes one number per line, integers without a decimal point. Adding 0.0 turns −0 into 0.
fn write_numbers(out: &mut dyn Write, numbers: &[f64]) -> io::Result<()> {
    numbers.iter().try_for_each(|&x| {
        if x.fract() == 0.0 && x.abs() < 1e15 {
            writeln!(out, "{}", x + 0.0)
        } else {
            writeln!(out, "{x:?}")
        }
    })
}

fn read_matrix(path: &Path) -> Result<SparseMatrix> {
    let data = read_numbers(path)?;
    ensure!(
        data.format != Format::Libsvm,
        "{}: found LIBSVM text, expected Matrix Market or a table",
        path.display()
    );
    Ok(data.matrix)
}

/// Prefixes an error with the file's name, unless the error is about the settings.
fn in_file(path: &Path) -> impl Fn(descant::Error) -> anyhow::Error {
    move |error| match error {
        descant::Error::InvalidSettings(_) => error.into(),
        _ => anyhow::Error::from(error).context(path.display().to_string()),
    }
}
