//! `descant bench`.

use std::path::PathBuf;
use std::process::ExitCode;
use std::time::Duration;

use anyhow::Result;
use clap::builder::PossibleValuesParser;
use clap::{Args, ValueEnum};
use descant::{Problem, Status, Topology};
use descant_harness::bench::{Shape, Sweep};
use descant_harness::machine::Profile;
use indicatif::{ProgressBar, ProgressStyle};

use super::{check_outputs, inputs, load};
use crate::exit::{self, refuse_if};
use crate::flags::{DataFlags, ModeName, ProblemFlags, SolverFlags, Threads, at_least_one};
use crate::interrupt::Interrupts;
use crate::output;

/// The time limit of each solve, unless `--max-seconds` is given.
const MAX_TIME: Duration = Duration::from_secs(60);

#[derive(Clone, Copy, ValueEnum)]
enum ShapeName {
    /// Columns of 100 entries in random rows
    Scattered,
    /// Columns whose lengths follow Zipf's law
    Text,
    /// The pairs of levels of six categories
    Crossed,
    /// Every column in every row
    Dense,
}

#[derive(Args)]
pub struct Arguments {
    /// The data, as for solve [default: a generated Lasso problem]
    #[arg(value_name = "DATA")]
    path: Option<PathBuf>,
    /// The pattern of the generated problem's nonzeros [default: scattered]
    #[arg(long, value_enum, conflicts_with = "path")]
    shape: Option<ShapeName>,
    /// Generate the problem that a machine of this many cores would get [default: the most threads]
    #[arg(long, value_name = "CORES", conflicts_with = "path", value_parser = clap::value_parser!(u16).range(1..=4096))]
    size_for: Option<u16>,
    /// Also time the paper's scheme, sync and async, as --plain runs it
    #[arg(long, conflicts_with = "plain")]
    paper: bool,
    /// The modes to compare [default: serial,sync,async]
    #[arg(long, value_enum, value_delimiter = ',')]
    modes: Vec<ModeName>,
    /// The numbers of threads [default: 1,2,4 … up to the cores]
    #[arg(long, value_name = "LIST", value_delimiter = ',', value_parser = at_least_one)]
    threads: Vec<usize>,
    /// Timed solves of each mode and number of threads
    #[arg(long, value_name = "R", default_value = "5", value_parser = at_least_one)]
    repeats: usize,
    /// Also predict each mode on these numbers of cores, such as 2,24,64
    #[arg(long, value_name = "LIST", value_delimiter = ',', value_parser = at_least_one)]
    simulate: Vec<usize>,
    /// The published machine to simulate [default: one with cores like the host's]
    #[arg(long, requires = "simulate", value_parser = PossibleValuesParser::new(Profile::ALL.iter().map(Profile::name)))]
    machine: Option<String>,
    /// Do not sample latency, staleness and barrier time
    #[arg(long)]
    no_probes: bool,
    /// Write a self-contained page with plots
    #[arg(long, value_name = "FILE.html")]
    report: Option<PathBuf>,
    /// Draw speed-up against threads
    #[arg(long, value_name = "FILE.svg")]
    plot: Option<PathBuf>,
    /// Print the report as one JSON object, and the tables on standard error
    #[arg(long)]
    json: bool,
    /// Show no progress, and no tables beside the JSON
    #[arg(long, short)]
    quiet: bool,
    #[command(flatten)]
    problem: ProblemFlags,
    #[command(flatten)]
    data: DataFlags,
    #[command(flatten)]
    solver: SolverFlags,
}

pub fn run(arguments: &Arguments) -> Result<ExitCode> {
    Interrupts::listen()?;
    arguments.problem.check_complete(&arguments.data)?;
    let mut settings = arguments.solver.settings()?;
    if arguments.solver.max_seconds.is_none() {
        settings = settings.max_time(MAX_TIME);
    }
    let inputs =
        inputs(arguments.path.as_deref(), &arguments.data, &arguments.problem, &arguments.solver);
    let [page, plot] =
        check_outputs([&arguments.report, &arguments.plot], &inputs, arguments.json)?;
    let sweep = sweep(arguments);
    let (title, problem) = match &arguments.path {
        Some(path) => {
            let name = path.file_name().unwrap_or(path.as_os_str()).display().to_string();
            (
                name,
                load(
                    (path, None),
                    &arguments.data,
                    &arguments.problem,
                    None,
                    Threads::default(),
                    None,
                )?
                .problem,
            )
        }
        None => generated(arguments, &sweep)?,
    };

    refuse_if(
        problem.classes().len() > 2,
        "bench times a single run, so it takes two classes at most",
    )?;
    let bar = if arguments.quiet {
        ProgressBar::hidden()
    } else {
        ProgressBar::new(sweep.solves() as u64)
    };
    bar.set_style(ProgressStyle::with_template("{bar:30} {pos}/{len} solves, {eta} left  {msg}")?);
    let mut started = 0..;
    let report = sweep.run(&title, &problem, &settings, |mode, threads| {
        bar.set_position(started.next().unwrap_or(0));
        bar.set_message(format!("{mode} ×{threads}"));
    });
    bar.finish_and_clear();
    let report = report?;

    if arguments.json {
        output::print_json(&report)?;
        if !arguments.quiet {
            output::print_stderr(&report);
        }
    } else {
        output::print(&report)?;
    }
    page.map(|file| file.write(|out| out.write_all(report.html().as_bytes()))).transpose()?;
    plot.map(|file| file.write(|out| out.write_all(report.speedup_plot().as_bytes())))
        .transpose()?;
    Ok(exit::code_of(if report.same_optimum { Status::Converged } else { Status::Stalled }))
}

fn sweep(arguments: &Arguments) -> Sweep {
    let mut sweep = Sweep::default();
    if !arguments.modes.is_empty() {
        sweep.modes = arguments.modes.iter().map(|&mode| mode.into()).collect();
    }
    if !arguments.threads.is_empty() {
        sweep.threads.clone_from(&arguments.threads);
    } else if let Some(listed) = arguments.solver.listed_cores() {
        sweep.threads.retain(|&threads| threads < listed);
        sweep.threads.push(listed);
    }
    (sweep.repeats, sweep.probes) = (arguments.repeats, !arguments.no_probes);
    (sweep.paper, sweep.command) = (arguments.paper, Some(command_line()));
    sweep.simulated.clone_from(&arguments.simulate);
    sweep.profile = Profile::ALL
        .iter()
        .copied()
        .find(|profile| arguments.machine.as_deref() == Some(profile.name()));
    sweep.has_momentum = arguments.solver.method.has_momentum();
    sweep
}

/// The title and the problem of a bench without DATA.
fn generated(arguments: &Arguments, sweep: &Sweep) -> Result<(String, Problem)> {
    let describes_data = arguments.data.is_given() || arguments.problem.has_more_than_l1();
    refuse_if(
        describes_data,
        "without DATA the problem is a generated Lasso, which takes --l1 only",
    )?;
    let shape = match arguments.shape.unwrap_or(ShapeName::Scattered) {
        ShapeName::Scattered => Shape::Scattered,
        ShapeName::Text => Shape::Text,
        ShapeName::Crossed => Shape::Crossed,
        ShapeName::Dense => Shape::Dense,
    };
    let most_threads = sweep.threads.iter().copied().max().unwrap_or(1);
    let cores =
        arguments.size_for.map_or(most_threads.min(Topology::usable_threads()), usize::from);
    let problem = shape.problem(cores, arguments.problem.l1, arguments.solver.seed);
    Ok((shape.title().to_owned(), problem.map_err(anyhow::Error::from_boxed)?))
}

/// This process's command line, with quotes around the words that a shell would split or expand.
fn command_line() -> String {
    let quoted = |word: std::ffi::OsString| {
        let word = output::escape_controls(&word.to_string_lossy());
        let is_plain =
            !word.is_empty() && word.chars().all(|c| c.is_alphanumeric() || "-_./,=:+".contains(c));
        if is_plain { word } else { format!("'{}'", word.replace('\'', r"'\''")) }
    };
    std::env::args_os().skip(1).fold("descant".to_owned(), |line, word| line + " " + &quoted(word))
}
