//! The `descant` program: flags in, reports out.

#![forbid(unsafe_code)]

mod commands;
mod exit;
mod flags;
mod interrupt;
mod live;
mod output;

use std::process::ExitCode;

use clap::{Parser, Subcommand};

const EXAMPLES: &str = "Examples:
  descant solve data/dorothea.svm.gz --l1 0.176
  descant solve data/diabetes.tsv --target Y --l1 2000 --intercept --coefficients x.txt
  descant solve data/heart_scale.svm --loss hinge --l2 1 --json
  descant bench data/dorothea.svm.gz --l1 0.176 --report scaling.html";

/// Fits sparse linear models by parallel coordinate descent, and proves each answer with a duality gap.
#[derive(Parser)]
#[command(name = "descant", version, after_help = EXAMPLES)]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Solve one problem
    Solve(commands::solve::Arguments),
    /// Describe a data set: its size, how parallel it is, and the largest useful l1
    Inspect(commands::inspect::Arguments),
    /// Measure how the solver scales on this machine, sync against async
    Bench(commands::bench::Arguments),
    /// Write a problem whose optimum is known
    Generate(commands::generate::Arguments),
}

fn main() -> ExitCode {
    let result = match Cli::parse().command {
        Command::Solve(arguments) => commands::solve::run(&arguments),
        Command::Inspect(arguments) => commands::inspect::run(&arguments),
        Command::Bench(arguments) => commands::bench::run(&arguments),
        Command::Generate(arguments) => commands::generate::run(&arguments),
    };
    result.unwrap_or_else(|error| exit::report(&error))
}
