//! `descant-mpi`: `descant solve` and `descant path` on data that is split over MPI ranks.

#![forbid(unsafe_code)]

mod cluster;
mod hydra;
mod job;
mod part;
mod partition;
mod rank;
mod remote;
mod request;
mod shuffle;
mod stats;
mod world;

use std::process::ExitCode;

use clap::{Parser, Subcommand};
use descant::ranks::Ranks;
use descant_cli::commands::{path, solve};
use descant_cli::exit;
use mpi::Threading;

use job::Updates;
use world::World;

const EXAMPLES: &str = "Examples:
  mpirun -n 4 descant-mpi solve data/dorothea.svm.gz --l1 0.176
  mpirun -n 32 descant-mpi solve big.svm --loss hinge --l2 1 --model run.json --checkpoint-every 60";

/// Fits a sparse linear model on several machines, and proves the answer with a duality gap.
#[derive(Parser)]
#[command(name = "descant-mpi", version, before_help = EXAMPLES)]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Solve one problem
    #[command(before_help = EXAMPLES)]
    Solve {
        #[command(flatten)]
        arguments: solve::Arguments,
        /// Where the coordinates are updated
        #[arg(long, value_enum, default_value = "auto", help_heading = "Ranks")]
        updates: Updates,
    },
    /// Solve for many weights of a penalty, and choose one by cross-validation
    Path(path::Arguments),
}

fn main() -> ExitCode {
    // On rank 0 the solver's threads call MPI, one at a time.
    let Some((_universe, granted)) = mpi::initialize_with_threading(Threading::Serialized) else {
        return exit::report(&anyhow::anyhow!("cannot initialise MPI"));
    };
    if granted < Threading::Serialized {
        return exit::report(&anyhow::anyhow!(
            "this MPI library lets only one thread call it; use one that grants MPI_THREAD_SERIALIZED"
        ));
    }
    let world: &World = Box::leak(Box::new(World::join()));
    let command = match Cli::try_parse() {
        Ok(cli) => cli.command,
        Err(usage) => {
            if world.is_root() {
                usage.print().ok();
            }
            return ExitCode::from(usage.exit_code() as u8);
        }
    };
    let report_error =
        |result: anyhow::Result<ExitCode>| result.map_err(|error| exit::report(&error));
    // Abort on a panic: unwinding would finalise MPI, which waits for ranks that wait for this one.
    let solve = std::panic::AssertUnwindSafe(|| match (&command, world.count()) {
        (Command::Solve { arguments, .. }, 1) => {
            report_error(solve::run_with(arguments, None, |nonzeros| {
                stats::gather_stats(nonzeros, world)
            }))
        }
        (Command::Path(arguments), 1) => report_error(path::run(arguments)),
        (Command::Solve { arguments, updates }, _) => job::solve(arguments, *updates, world),
        (Command::Path(arguments), _) => job::path(arguments, world),
    });
    match std::panic::catch_unwind(solve) {
        Ok(Ok(code) | Err(code)) => code,
        Err(_) => world.abort(),
    }
}
