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
use crate::output::{self, facts, precise, times};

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
    /// The coefficients, the trace, and the command's own.
    files: [Option<OutputFile>; 3],
    began: Instant,
    read_at: Instant,
    spinner: Option<crate::live::Spinner>,
}

/// What a command found.
struct Answer<'a> {
    run: &'a Solution,
    /// The JSON keys and their values.
    figures: Vec<(&'static str, f64)>,
    coefficients: &'a [f64],
}

impl RunFlags {
    fn begin(&self, inputs: &[&Path], own_output: &Option<PathBuf>) -> Result<Session<'_>> {
        let (interrupts, settings) = (Interrupts::listen()?, self.threads.settings(&self.solver)?);
        let inputs: Vec<&Path> =
            inputs.iter().copied().chain(self.solver.method.sampling_weights.as_deref()).collect();
        let files =
            check_outputs([&self.coefficients, &self.trace, own_output], &inputs, self.json)?;
        let began = Instant::now();
        Ok(Session {
            flags: self,
            interrupts,
            settings,
            files,
            began,
            read_at: began,
            spinner: None,
        })
    }
}

impl Session<'_> {
    /// To be called when reading ends. From then on Ctrl-C stops the run and keeps its result.
    fn settings(&mut self) -> Settings {
        (self.read_at, self.spinner) =
            (Instant::now(), Some(crate::live::Spinner::new(self.flags.quiet)));
        self.settings.clone().stop_flag(self.interrupts.defer())
    }

    fn finish(
        self,
        answer: Answer,
        write_own: impl FnOnce(&mut dyn Write) -> io::Result<()>,
    ) -> Result<ExitCode> {
        drop(self.spinner);
        let ([coefficients, trace, own], Answer { run, figures, .. }) = (self.files, &answer);
        let [read, solve] =
            [self.read_at - self.began, self.read_at.elapsed()].map(|time| time.as_secs_f64());
        let written = [
            coefficients.map(|file| file.write(|out| write_numbers(out, answer.coefficients))),
            trace.map(|file| file.write(|out| trace::write(out, std::slice::from_ref(&run.trace)))),
            own.map(|file| file.write(write_own)),
        ];
        if self.flags.json {
            let workers: Vec<_> =
                run.workers.iter().map(|w| json!({"core": w.core, "updates": w.updates})).collect();
            let mut report = json!({"status": run.status.to_string(), "epochs": run.epochs, "read_seconds": read, "solve_seconds": solve, "workers": workers});
            figures.iter().for_each(|&(key, value)| report[key] = value.into());
            output::print_json(&report)?;
        } else {
            let mut lines = vec![("status", run.status.to_string())];
            lines.extend(figures.iter().map(|&(key, x)| {
                (key, if key == "objective" || x == 0.0 { precise(x) } else { format!("{x:.2e}") })
            }));
            lines.push(("time", times(solve, read)));
            lines.push(("epochs", format!("{:.1}", run.epochs)));
            output::print(facts(lines))?;
        }
        written.into_iter().flatten().collect::<Result<(), _>>()?;
        Ok(exit::code_of(run.status))
    }
}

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

/// Puts the file's name on what is wrong with its content.
fn about(path: &Path) -> impl Fn(descant::Error) -> anyhow::Error {
    move |error| match error {
        descant::Error::InvalidSettings(_) => error.into(),
        _ => anyhow::Error::from(error).context(path.display().to_string()),
    }
}
