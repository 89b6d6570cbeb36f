//! One command on several ranks: reading, and then the choice of where the updates are made.

use std::path::Path;
use std::process::ExitCode;
use std::sync::Arc;
use std::time::Instant;

use anyhow::{Context, Result};
use clap::ValueEnum;
use descant::Topology;
use descant::ranks::{Ranks, RowShare, design_of, with_threads};
use descant_cli::commands::{Preread, path, solve};
use descant_cli::exit::{self, refuse_if};
use descant_cli::flags::{DataFlags, RowList};
use descant_cli::interrupt::Interrupts;
use descant_io::internal::{Share, read_share};

use crate::cluster::{Cluster, Placement};
use crate::hydra;
use crate::rank::Rank;
use crate::remote::RemoteStore;
use crate::world::World;

#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub enum Updates {
    /// Owned or gathered, whichever is quicker for each working set and fits; spread if the run is plain
    Auto,
    /// Every rank keeps its rows of the working set, and works on them in every step
    Owned,
    /// Rank 0 gathers each working set
    Gathered,
    /// Every rank updates its own coordinates, as in Hydra
    Spread,
}

/// Runs `solve` on all ranks. In this file an `Err` is the exit status of a reported failure.
pub fn solve(
    arguments: &solve::Arguments,
    updates: Updates,
    world: &'static World,
) -> Result<ExitCode, ExitCode> {
    let interrupts = world.agree(Interrupts::listen())?;
    let began = Instant::now();
    let threads = arguments.threads.threads.unwrap_or(threads(world));
    let is_plain = arguments.solver.method.plain;
    let is_spread = is_plain || updates == Updates::Spread;
    let check = || {
        arguments.problem.check_complete(&arguments.data)?;
        refuse_if(
            is_plain && matches!(updates, Updates::Gathered | Updates::Owned),
            "a plain run has no working set to gather or to own",
        )?;
        if is_spread {
            hydra::check(arguments)?;
        }
        _ = arguments.threads.settings(&arguments.solver)?;
        world.is_root().then(|| solve::Outputs::check(arguments)).transpose()
    };
    let outputs = world.agree(check())?;
    let local = read(&arguments.path, &arguments.data, &arguments.lists(), threads, world)?;
    if is_spread {
        return hydra::run(
            arguments,
            local,
            hydra::RankContext { outputs, interrupts, began, threads },
            world,
        );
    }
    let placement = match updates {
        Updates::Gathered => Placement::Gathered,
        Updates::Owned => Placement::Owned,
        Updates::Auto | Updates::Spread => Placement::Quickest,
    };
    let data = (arguments.path.as_path(), placement);
    lead_or_serve(data, local, (interrupts, began, threads), world, |given, stats| {
        solve::run_with(arguments, Some(given), |_| stats())
    })
}

pub fn path(arguments: &path::Arguments, world: &'static World) -> Result<ExitCode, ExitCode> {
    let interrupts = world.agree(Interrupts::listen())?;
    let began = Instant::now();
    let threads = arguments.threads.threads.unwrap_or(threads(world));
    world.agree(world.is_root().then(|| arguments.check()).transpose())?;
    let local = read(&arguments.path, &arguments.data, &arguments.lists(), threads, world)?;
    let data = (arguments.path.as_path(), Placement::Quickest);
    lead_or_serve(data, local, (interrupts, began, threads), world, |given, _| {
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

/// Runs `command` on rank 0, while the other ranks serve its requests. `command` gets the
/// distributed matrix, and a function that gathers the ranks' statistics.
fn lead_or_serve(
    (path, placement): (&Path, Placement),
    Share { mut data, rows, cuts }: Share,
    (interrupts, began, threads): (Interrupts, Instant, usize),
    world: &'static World,
    command: impl FnOnce(Preread, &dyn Fn() -> Vec<solve::Rank>) -> Result<ExitCode>,
) -> Result<ExitCode, ExitCode> {
    let (first, nonzeros) = (cuts[world.rank()], rows.nnz());
    let location = || format!("{}, counting from row {}", path.display(), first + 1);
    let share =
        with_threads(threads, |team| RowShare::new(rows, first, team)).and_then(|share| share);
    let mut own =
        Rank::new(world.agree(share.with_context(location))?, (cuts, nonzeros), threads, world);
    world.take_received_bytes();
    // A failure on one rank would leave the others waiting for it.
    let abort = |error: descant::Error| -> ! {
        exit::report(&error.into());
        world.abort()
    };
    if !world.is_root() {
        // Only rank 0 acts on a signal; it then tells the other ranks to end.
        interrupts.defer();
        drop(data);
        with_threads(threads, |team| own.serve(team)).unwrap_or_else(|error| abort(error));
        return Ok(ExitCode::SUCCESS);
    }
    let cluster = with_threads(threads, |team| Cluster::new(own, placement, world, team));
    let cluster = Arc::new(cluster.unwrap_or_else(|error| abort(error)));
    data.design = Some(design_of(Arc::new(RemoteStore(cluster.clone()))));
    let outcome = command(Preread { data, interrupts, began }, &|| cluster.stats());
    let code = outcome.unwrap_or_else(|error| exit::report(&error));
    cluster.end();
    Ok(code)
}
