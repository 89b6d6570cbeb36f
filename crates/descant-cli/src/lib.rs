//! The `descant` program: flags in, reports out.
//!
//! This is a library only so that `descant-mpi` can share its flags and reports. It has no
//! interface for other programs, and may change in any version.

#![forbid(unsafe_code)]
#![doc(hidden)]

mod coefficient_table;
pub mod commands;
mod constraint_table;
pub mod exit;
pub mod flags;
pub mod interrupt;
mod live;
pub mod output;
mod stages;

use std::process::ExitCode;

use clap::{CommandFactory, Parser, Subcommand};

const EXAMPLES: &str = "Examples:
  descant solve data/dorothea.svm.gz --l1 0.176
  descant path data/diabetes.tsv --target Y --intercept --standardize --folds 10 --model best.json
  descant predict best.json data/diabetes.tsv --output predictions.txt
  descant bench data/dorothea.svm.gz --l1 0.176 --report scaling.html";

/// Fits sparse linear models by parallel coordinate descent, and proves each answer with a duality gap.
#[derive(Parser)]
#[command(name = "descant", version, before_help = EXAMPLES)]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Solve one problem
    #[command(before_help = commands::solve::EXAMPLES)]
    Solve(commands::solve::Arguments),
    /// Solve for many weights of a penalty, and choose one by cross-validation
    #[command(before_help = commands::path::EXAMPLES)]
    Path(commands::path::Arguments),
    /// Apply a model to data
    #[command(before_help = commands::predict::EXAMPLES)]
    Predict(commands::predict::Arguments),
    /// Print a model's coefficients by name, with any standard errors or intervals
    #[command(before_help = commands::coefficients::EXAMPLES)]
    Coefficients(commands::coefficients::Arguments),
    /// Write a model for another program
    Export(commands::export::Arguments),
    /// Write data as a binary file, which every command maps into memory
    #[command(before_help = commands::convert::EXAMPLES)]
    Convert(commands::convert::Arguments),
    /// Describe a data set: how it is read, its size, how parallel it is, and the largest useful l1
    Inspect(commands::inspect::Arguments),
    /// Measure how the solver scales on this machine, sync against async
    Bench(commands::bench::Arguments),
    /// Compare two reports of bench: two builds, or predictions and measurements
    Compare(commands::compare::Arguments),
    /// Write a problem whose optimum is known
    Generate(commands::generate::Arguments),
    /// Find the least-norm solution of Ax = b
    Linear(commands::apps::linear::Arguments),
    /// Find the minimum s-t cut of a graph
    Cut(commands::apps::cut::Arguments),
    /// Maximise the sum of x ≥ 0 with Ax ≤ 1
    Packing(commands::apps::programs::Arguments),
    /// Minimise the sum of x ≥ 0 with Ax ≥ 1
    Covering(commands::apps::programs::Arguments),
    /// Find the correlation matrix nearest to a given one
    NearestCorrelation(commands::apps::correlation::Arguments),
    /// Print a script that completes commands and flags in a shell
    Completions { shell: clap_complete::Shell },
    /// Print the manual page
    Man,
}

pub fn main() -> ExitCode {
    interrupt::fail_instead_of_aborting();
    let result = match Cli::parse().command {
        Command::Solve(arguments) => commands::solve::run(&arguments),
        Command::Path(arguments) => commands::path::run(&arguments),
        Command::Predict(arguments) => commands::predict::run(&arguments),
        Command::Coefficients(arguments) => commands::coefficients::run(&arguments),
        Command::Convert(arguments) => commands::convert::run(&arguments),
        Command::Export(arguments) => commands::export::run(&arguments),
        Command::Completions { shell } => commands::manual::completions(shell, Cli::command()),
        Command::Linear(arguments) => commands::apps::linear::run(&arguments),
        Command::Cut(arguments) => commands::apps::cut::run(&arguments),
        Command::Packing(arguments) => {
            commands::apps::programs::run(&arguments, descant_apps::programs::packing)
        }
        Command::Covering(arguments) => {
            commands::apps::programs::run(&arguments, descant_apps::programs::covering)
        }
        Command::NearestCorrelation(arguments) => commands::apps::correlation::run(&arguments),
        Command::Man => commands::manual::page(Cli::command()),
        Command::Inspect(arguments) => commands::inspect::run(&arguments),
        Command::Bench(arguments) => commands::bench::run(&arguments),
        Command::Compare(arguments) => commands::compare::run(&arguments),
        Command::Generate(arguments) => commands::generate::run(&arguments),
    };
    result.unwrap_or_else(|error| exit::report(&error))
}
