//! Hydra and Hydra²: every rank updates the coordinates that it owns. Only rank 0 writes files and
//! prints the report.

use std::process::ExitCode;
use std::time::Instant;

use anyhow::Result;
use descant::ranks::{self, Ranks};
use descant::{Error, Form, Loss, Model, Settings, Snapshot};
use descant_cli::commands::solve::{Arguments, Outputs, Report, RunResult, Start};
use descant_cli::exit::{self, Usage};
use descant_cli::flags::{FormName, ModeName, ProblemFlags};
use descant_cli::interrupt::Interrupts;
use descant_io::internal::Share;

use crate::part::{self, DataLayout};
use crate::stats::{gather_stats, gather_workers};
use crate::world::World;

/// What a rank has set up before reading the data.
pub struct RankContext<'a> {
    /// The output files. `None` except on rank 0.
    pub outputs: Option<Outputs<'a>>,
    pub interrupts: Interrupts,
    pub began: Instant,
    /// This rank's default number of threads.
    pub threads: usize,
}

/// Refuses the flags that need the whole matrix in one place.
pub fn check(arguments: &Arguments) -> Result<(), Usage> {
    let targets = arguments.data.has_several_targets().then_some("several targets");
    let uncertainty =
        arguments.uncertainty.is_wanted().then_some("--standard-errors or --bootstrap");
    match targets.or(uncertainty).or(arguments.problem.needing_whole_matrix()) {
        Some(flag) => Err(Usage(format!("ranks that spread their updates cannot take {flag}"))),
        None => Ok(()),
    }
}

/// Solves with spread updates. An `Err` is the exit status of a failure that has been reported.
pub fn run(
    arguments: &Arguments,
    share: Share,
    context: RankContext,
    world: &World,
) -> Result<ExitCode, ExitCode> {
    let RankContext { outputs, interrupts, began, threads } = context;
    let form = form(arguments);
    let mut settings = world.agree(settings(arguments, threads))?.form(form);
    let (problem, layout) = part::load(arguments, share, form, world)?;
    let start = world.agree(start(arguments, &layout, world))?;
    if let Some(start) = &start {
        settings =
            settings.start(world.agree(layout.split(&start.predictors()[0]).map_err(Into::into))?);
    }
    let mut checkpoints =
        outputs.as_ref().and_then(|outputs| outputs.checkpoints(&layout.template, start.as_ref()));
    drop(start);
    let mut watch = |snapshot: &Snapshot| {
        let is_due = checkpoints.as_ref().is_some_and(|checkpoints| checkpoints.is_due());
        if world.all_gather(&[is_due])[0]
            && let Ok(whole) = layout.join(snapshot.predictor())
            && let Some(checkpoints) = &mut checkpoints
        {
            checkpoints.write_if_due(&[Some(ranks::with_predictor(snapshot, whole))]);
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

    let whole = world.agree(layout.join(solution.predictor()).map_err(Into::into))?;
    let workers = gather_workers(&solution, world);
    let stats = gather_stats(nonzeros, world);
    let snapshots = vec![ranks::with_predictor(&solution, whole)];
    let result = RunResult { snapshots, ..RunResult::of(solution.status, vec![solution]) };
    let mut report = Report::new(
        &result,
        &layout.template,
        layout.rows,
        layout.read_ended - began,
        layout.read_ended.elapsed(),
    );
    (report.workers, report.ranks) = (workers, stats);
    world.agree(
        outputs
            .map(|outputs| outputs.write_and_report(&result, &layout.template, &report))
            .transpose(),
    )?;
    Ok(exit::code_of(result.status))
}

/// Chooses primal or dual from the flags alone, since the matrix must be partitioned for that form
/// before any rank can examine it.
fn form(arguments: &Arguments) -> Form {
    let flags = &arguments.problem;
    let [has_l1, has_l2] = penalties(flags);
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

/// Whether the l1 and the l2 term have weights above 0.
fn penalties(flags: &ProblemFlags) -> [bool; 2] {
    [flags.l1, flags.l2].map(|weight| weight.is_some_and(|weight| weight > 0.0))
}

fn settings(Arguments { threads, solver, .. }: &Arguments, cores: usize) -> Result<Settings> {
    let settings = threads.settings(solver)?;
    let is_given =
        threads.threads.or(solver.listed_cores()).is_some() || threads.mode == ModeName::Serial;
    Ok(if is_given { settings } else { settings.threads(cores) })
}

fn start(arguments: &Arguments, layout: &DataLayout, world: &World) -> Result<Option<Model>> {
    let Some(saved) = arguments.start.as_deref().map(Start::read).transpose()? else {
        return Ok(None);
    };
    let start = saved.model_for(&layout.template, layout.rows)?;
    if world.is_root() {
        saved.warn_of_changes(&layout.template);
    }
    Ok(Some(start))
}
