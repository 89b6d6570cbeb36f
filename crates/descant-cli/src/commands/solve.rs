//! `descant solve`.

use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::process::ExitCode;
use std::time::Instant;

use anyhow::Result;
use clap::Args;
use descant::Progress;
use descant_harness::chart::{Axis, Chart, Series};

use super::solve_report::Report;
use super::{Loaded, check_outputs, inputs, load};
use crate::flags::{DataFlags, ModeName, ProblemFlags, SolverFlags, at_least_one};
use crate::interrupt::Interrupts;
use crate::{exit, live, output};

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
    /// Write every coefficient, one a line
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

    /// How the workers share the work
    #[arg(long, value_enum, default_value = "auto", help_heading = "Threads")]
    mode: ModeName,
    /// The number of workers [default: the cores that the process may use]
    #[arg(long, value_name = "N", value_parser = at_least_one, help_heading = "Threads")]
    threads: Option<usize>,
    #[command(flatten)]
    solver: SolverFlags,
}

pub fn run(arguments: &Arguments) -> Result<ExitCode> {
    let Arguments { path, problem: problem_flags, data: data_flags, solver: solver_flags, .. } =
        arguments;
    let interrupts = Interrupts::listen()?;
    problem_flags.check()?;
    let mut settings = solver_flags.settings()?.mode(arguments.mode.into());
    if let Some(threads) = arguments.threads.or(solver_flags.listed_cores()) {
        settings = settings.threads(threads);
    }
    let inputs = inputs(Some(path), data_flags, problem_flags, solver_flags);
    let [coefficients, trace, plot] =
        check_outputs([&arguments.coefficients, &arguments.trace, &arguments.plot], &inputs)?;

    let began = Instant::now();
    let Loaded { problem, column_names, read_at } =
        load(path, data_flags, problem_flags, arguments.threads)?;
    let shape = (problem.rows(), problem.columns());
    let solver = interrupts.start(problem, settings)?;
    let solution = live::follow(&solver, solver_flags.tol, arguments.quiet)?;
    let report = Report::new(&solution, shape, (read_at - began, read_at.elapsed()));

    // One output that fails must not cost the others, or the report.
    let written = [
        coefficients
            .map(|file| file.write(|out| output::write_numbers(out, solution.coefficients()))),
        trace.map(|file| file.write(|out| write_trace(out, &solution.trace))),
        plot.map(|file| file.write(|out| out.write_all(draw(path, &solution.trace).as_bytes()))),
    ];
    if arguments.json {
        output::print_json(&report)?;
    } else {
        output::print(report.summary(&solution, problem_flags.intercept, column_names.as_deref()))?;
    }
    written.into_iter().flatten().collect::<Result<(), _>>()?;
    Ok(exit::code_of(solution.status))
}

fn write_trace(out: &mut dyn Write, trace: &[Progress]) -> io::Result<()> {
    writeln!(out, "seconds,epochs,objective,gap,nonzeros")?;
    trace.iter().try_for_each(|Progress { elapsed, epochs, objective, gap, nonzeros, .. }| {
        let gap = gap.map_or_else(String::new, |gap| format!("{gap:?}"));
        writeln!(out, "{:.6},{epochs:?},{objective:?},{gap},{nonzeros}", elapsed.as_secs_f64())
    })
}

fn draw(data: &Path, trace: &[Progress]) -> String {
    let least = trace.iter().map(|point| point.objective).fold(f64::INFINITY, f64::min);
    let seconds = |point: &Progress| point.elapsed.as_secs_f64();
    let gaps = trace.iter().filter_map(|point| Some((seconds(point), point.gap?)));
    let excesses = trace.iter().map(|point| (seconds(point), point.objective - least));
    Chart::new(format!("Convergence on {}", data.file_name().unwrap_or_default().display()))
        .x(Axis::linear("seconds").include(0.0))
        .y(Axis::log("distance from the optimum"))
        .series(Series::new("duality gap", gaps).markers())
        .series(Series::new("objective above the best found", excesses).dashed())
        .svg()
}
