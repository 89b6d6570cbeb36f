//! One command on several ranks: reading, and then the choice of where the updates are made.

use std::path::Path;
use std::process::ExitCode;
use std::time::Instant;

use anyhow::{Context, Result};
use clap::ValueEnum;
use descant::Topology;
use descant::ranks::{Ranks, RowShare};
use descant_cli::commands::{Preread, path, solve};
use descant_cli::exit::refuse_if;
use descant_cli::flags::{DataFlags, RowList};
use descant_cli::interrupt::Interrupts;
use descant_io::internal::{Share, read_share};

use crate::world::World;
use crate::{hydra, leader};

#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub enum Updates {
    /// Spread if the run is plain, or a working set would not fit rank 0; otherwise gathered
    Auto,
    /// Rank 0 gathers each working set, and takes all that descant does
    Gathered,
    /// Every rank updates its own coordinates, as in Hydra
    Spread,
}

/// Runs `solve` on all ranks. In this file an `Err` is the exit status of a reported failure.
pub fn solve(
    arguments: &solve::Arguments,
    updates: Updates,
    world: &World,
) -> Result<ExitCode, ExitCode> {
    let interrupts = world.agree(Interrupts::listen())?;
    let began = Instant::now();
    let threads = threads(world);
    let is_plain = arguments.solver.method.plain;
    let check = || {
        arguments.problem.check_complete(&arguments.data)?;
        refuse_if(
            is_plain && updates == Updates::Gathered,
            "a plain run has no working set to gather",
        )?;
        if is_plain || updates == Updates::Spread {
            hydra::check(arguments)?;
        }
        _ = arguments.threads.settings(&arguments.solver)?;
        world.is_root().then(|| solve::Outputs::check(arguments)).transpose()
    };
    let outputs = world.agree(check())?;
    let local = read(&arguments.path, &arguments.data, &arguments.lists(), threads, world)?;
    let is_spread = match updates {
        Updates::Auto if !is_plain => hydra::is_needed(arguments, &local, world),
        _ => updates != Updates::Gathered,
    };
    if is_spread {
        return hydra::run(
            arguments,
            local,
            hydra::RankContext { outputs, interrupts, began, threads },
            world,
        );
    }
    run_gathered(&arguments.path, local, (interrupts, began, threads), world, |given, stats| {
        solve::run_with(arguments, Some(given), |_| stats())
    })
}

pub fn path(arguments: &path::Arguments, world: &World) -> Result<ExitCode, ExitCode> {
    let interrupts = world.agree(Interrupts::listen())?;
    let began = Instant::now();
    let threads = threads(world);
    world.agree(world.is_root().then(|| arguments.check()).transpose())?;
    let local = read(&arguments.path, &arguments.data, &arguments.lists(), threads, world)?;
    run_gathered(&arguments.path, local, (interrupts, began, threads), world, |given, _| {
        path::run_with(arguments, Some(given))
    })
}

/// This rank's thread count. Ranks that are bound to the same cores, or unbound, divide them
/// evenly.
fn threads(world: &World) -> usize {
    let sharing = world.sharing_cores(Topology::detect().cores().first().map_or(0, |core| core.id));
    (Topology::usable_threads() / sharing).max(1)
}

/// Reads this rank's rows of the data file.
fn read(
    path: &Path,
    flags: &DataFlags,
    lists: &[RowList],
    threads: usize,
    world: &World,
) -> Result<Share, ExitCode> {
    let is_stream = path.as_os_str() == "-"
        || path.metadata().is_ok_and(|found| !found.is_file() && !found.is_dir());
    let message = "several ranks cannot take standard input or a pipe, since each reads the file";
    world.agree(refuse_if(is_stream, message).map_err(Into::into))?;
    let options = flags.options_for(true, lists, Some(threads));
    let local = read_share(path, flags.target_file.as_deref(), &options, world);
    let local = world.agree(local.map_err(Into::into))?.ok_or(ExitCode::FAILURE)?;
    world.agree(world.is_root().then(|| flags.validate(&local.data, path, true)).transpose())?;
    Ok(local)
}

/// Runs `command` on rank 0, with the other ranks serving passes over their rows.
fn run_gathered(
    path: &Path,
    Share { mut data, rows, cuts }: Share,
    (interrupts, began, threads): (Interrupts, Instant, usize),
    world: &World,
    command: impl FnOnce(Preread, &dyn Fn() -> Vec<solve::Rank>) -> Result<ExitCode> + Send,
) -> Result<ExitCode, ExitCode> {
    let location = || format!("{}, counting from row {}", path.display(), cuts[world.rank()] + 1);
    let nonzeros = rows.nnz();
    let local = world.agree(RowShare::new(rows, threads).with_context(location))?;
    if !world.is_root() {
        // Only rank 0 acts on a signal; it then tells the other ranks to end.
        interrupts.defer();
        data.targets = None;
    }
    world.take_received_bytes();
    Ok(leader::run(local, (cuts, nonzeros), world, |design, stats| {
        data.design = Some(design);
        command(Preread { data, interrupts, began }, stats)
    }))
}
