//! `descant-mpi`: `descant solve` with the coordinates split over MPI ranks (Hydra and Hydra²).

#![forbid(unsafe_code)]

mod part;
mod partition;
mod shuffle;
mod solve;
mod world;

use std::process::ExitCode;

use clap::{Parser, Subcommand};
use descant::ranks::Ranks;
use descant_cli::commands::solve::{Arguments, run_with};
use descant_cli::exit;
use mpi::Threading;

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
    Solve(Arguments),
}

fn main() -> ExitCode {
    // Only this thread calls MPI.
    let Some((universe, _)) = mpi::initialize_with_threading(Threading::Funneled) else {
        return exit::report(&anyhow::anyhow!("cannot initialise MPI"));
    };
    let world = World::new(universe.world());
    let Command::Solve(arguments) = match Cli::try_parse() {
        Ok(cli) => cli.command,
        Err(usage) => {
            if world.is_root() {
                usage.print().ok();
            }
            return ExitCode::from(usage.exit_code() as u8);
        }
    };
    if world.count() == 1 {
        return run_with(&arguments, |nonzeros| solve::figures(nonzeros, &world))
            .unwrap_or_else(|error| exit::report(&error));
    }
    // Unwinding would finalise MPI, and that waits for ranks that are waiting for this one.
    let solve = std::panic::AssertUnwindSafe(|| solve::run(&arguments, &world));
    match std::panic::catch_unwind(solve) {
        Ok(Ok(code) | Err(code)) => code,
        Err(_) => world.abort(),
    }
}
