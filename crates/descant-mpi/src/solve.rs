//! `descant-mpi solve`. Rank 0 alone writes files and reports.

use std::process::ExitCode;
use std::time::Instant;

use anyhow::Result;
use descant::ranks::{self, Ranks};
use descant::{Error, Form, Loss, Model, Settings, Snapshot, Solution, Topology};
use descant_cli::commands::solve::{Arguments, Ended, Outputs, Rank, Report, Start, Worker};
use descant_cli::exit::{self, Usage, refuse_if};
use descant_cli::flags::{FormName, ModeName};
use descant_cli::interrupt::Interrupts;

use crate::part::{self, Spread};
use crate::world::World;

/// Stands for an unknown figure among those that are gathered.
const UNKNOWN: u64 = u64::MAX;

/// The error is the exit status of a failure that has been reported.
pub fn run(arguments: &Arguments, world: &World) -> Result<ExitCode, ExitCode> {
    let interrupts = world.agree(Interrupts::listen())?;
    let form = form(arguments);
    let mut settings = world.agree(settings(arguments, world))?.form(form);
    let outputs = world.agree(world.is_root().then(|| Outputs::check(arguments)).transpose())?;

    let began = Instant::now();
    let (problem, spread) = part::load(arguments, form, world)?;
    let start = world.agree(start(arguments, &spread, world))?;
    if let Some(start) = &start {
        settings =
            settings.start(world.agree(spread.split(&start.predictors()[0]).map_err(Into::into))?);
    }
    let mut checkpoints =
        outputs.as_ref().and_then(|outputs| outputs.checkpoints(&spread.blank, start.as_ref()));
    drop(start);
    let mut watch = |own: &Snapshot| {
        let is_due = checkpoints.as_ref().is_some_and(|checkpoints| checkpoints.is_due());
        if world.each(&[is_due])[0]
            && let Ok(whole) = spread.join(own.predictor())
            && let Some(checkpoints) = &mut checkpoints
        {
            checkpoints.offer(&[Some(ranks::with_predictor(own, whole))]);
        }
    };
    let nonzeros = problem.nonzeros();
    world.take_received_bytes();
    let solved = ranks::solve(problem, settings.stop_flag(interrupts.defer()), world, &mut watch);
    if let Err(error @ (Error::Panicked(_) | Error::Thread(_))) = &solved {
        exit::report(&anyhow::anyhow!("rank {}: {error}", world.rank()));
        world.abort();
    }
    let solution = world.agree(solved.map_err(Into::into))?;

    let whole = world.agree(spread.join(solution.predictor()).map_err(Into::into))?;
    let (workers, figures) = (workers(&solution, world), figures(nonzeros, world));
    let ended = Ended {
        status: solution.status,
        snapshots: vec![ranks::with_predictor(&solution, whole)],
        solutions: vec![solution],
    };
    let mut report = Report::new(
        &ended,
        &spread.blank,
        spread.rows,
        spread.read_at - began,
        spread.read_at.elapsed(),
    );
    (report.workers, report.ranks) = (workers, figures);
    world.agree(
        outputs.map(|outputs| outputs.deliver(&ended, &spread.blank, &report)).transpose(),
    )?;
    Ok(exit::code_of(ended.status))
}

/// The matrix is split before any rank could look at it, so the flags alone decide.
fn form(arguments: &Arguments) -> Form {
    let flags = &arguments.problem;
    let [has_l1, has_l2] =
        [flags.l1, flags.l2].map(|weight| weight.is_some_and(|weight| weight > 0.0));
    match (arguments.solver.method.form, flags.loss()) {
        (
            FormName::Auto,
            Loss::Hinge | Loss::Absolute | Loss::Quantile { .. } | Loss::EpsilonInsensitive { .. },
        ) if has_l2 => Form::Dual,
        (FormName::Auto, Loss::SquaredHinge) if has_l2 && !has_l1 => Form::Dual,
        (FormName::Auto, _) => Form::Primal,
        (name, _) => name.into(),
    }
}

fn settings(arguments: &Arguments, world: &World) -> Result<Settings> {
    let Arguments { path, problem, threads, solver, .. } = arguments;
    // Ranks that mpirun has bound to the same cores, or to none, divide them.
    let sharing = world.sharing_cores(Topology::detect().cores().first().map_or(0, |core| core.id));
    problem.check(&arguments.data)?;
    refuse_if(arguments.data.has_several_targets(), "several ranks cannot take several targets")?;
    if let Some(flag) = problem.needing_whole_matrix().or(arguments
        .data
        .target_file
        .as_ref()
        .map(|_| "--target-file"))
    {
        return Err(Usage(format!("several ranks cannot take {flag}")).into());
    }
    let is_stream = path.as_os_str() == "-"
        || path.metadata().is_ok_and(|found| !found.is_file() && !found.is_dir());
    refuse_if(
        is_stream,
        "several ranks cannot take standard input or a pipe, since each reads the file",
    )?;
    let settings = threads.settings(solver)?;
    let is_given =
        threads.threads.or(solver.listed_cores()).is_some() || threads.mode == ModeName::Serial;
    Ok(if is_given {
        settings
    } else {
        settings.threads((Topology::usable_threads() / sharing).max(1))
    })
}

fn start(arguments: &Arguments, spread: &Spread, world: &World) -> Result<Option<Model>> {
    let Some(saved) = arguments.start.as_deref().map(Start::read).transpose()? else {
        return Ok(None);
    };
    let start = saved.fitted_to(&spread.blank, spread.rows)?;
    if world.is_root() {
        saved.warn_of_changes(&spread.blank);
    }
    Ok(Some(start))
}

fn known(figure: u64) -> Option<u64> {
    (figure != UNKNOWN).then_some(figure)
}

/// On rank 0, every rank's workers.
fn workers(solution: &Solution, world: &World) -> Vec<Worker> {
    let mut parcels = vec![Vec::new(); world.count()];
    parcels[0].extend(
        solution
            .workers
            .iter()
            .flat_map(|own| [own.core.map_or(UNKNOWN, |core| core as u64), own.updates]),
    );
    let worker =
        |own: &[u64]| Worker { core: known(own[0]).map(|core| core as usize), updates: own[1] };
    world.deliver(&parcels).chunks(2).map(worker).collect()
}

pub fn figures(nonzeros: usize, world: &World) -> Vec<Rank> {
    let all = world.each(&[
        nonzeros as u64,
        peak_bytes().unwrap_or(UNKNOWN),
        world.take_received_bytes(),
    ]);
    all.chunks(3)
        .map(|own| Rank { nonzeros: own[0], peak_bytes: known(own[1]), received_bytes: own[2] })
        .collect()
}

/// The most memory that this process has had resident, where Linux tells.
fn peak_bytes() -> Option<u64> {
    let status = std::fs::read_to_string("/proc/self/status").ok()?;
    let kilobytes =
        status.lines().find_map(|line| line.strip_prefix("VmHWM:"))?.trim().strip_suffix(" kB")?;
    Some(1024 * kilobytes.parse::<u64>().ok()?)
}
