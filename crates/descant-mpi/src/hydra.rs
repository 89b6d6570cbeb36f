//! Hydra and Hydra²: every rank updates its own coordinates. Rank 0 alone writes files and reports.

use std::process::ExitCode;
use std::time::Instant;

use anyhow::Result;
use descant::ranks::{self, Ranks};
use descant::{Error, Form, Loss, Model, Settings, Snapshot};
use descant_cli::commands::solve::{Arguments, Ended, Outputs, Report, Start};
use descant_cli::exit::{self, Usage};
use descant_cli::flags::{FormName, ModeName, ProblemFlags};
use descant_cli::interrupt::Interrupts;
use descant_io::internal::Share;
use descant_io::limits::check_shape;

use crate::figures::{figures, workers};
use crate::part::{self, Spread};
use crate::world::World;

pub struct Setting<'a> {
    /// Those of rank 0.
    pub outputs: Option<Outputs<'a>>,
    pub interrupts: Interrupts,
    pub began: Instant,
    /// This rank's share of its cores.
    pub threads: usize,
}

/// Refuses the flags that need the whole matrix in one place.
pub fn check(arguments: &Arguments) -> Result<(), Usage> {
    let targets = arguments.data.has_several_targets().then_some("several targets");
    match targets.or(arguments.problem.needing_whole_matrix()) {
        Some(flag) => Err(Usage(format!("ranks that spread their updates cannot take {flag}"))),
        None => Ok(()),
    }
}

/// Whether rank 0 lacks the memory for a working set, and the problem can do without one.
pub fn is_needed(
    arguments: &Arguments,
    Share { data, rows: own, .. }: &Share,
    world: &World,
) -> bool {
    let ((rows, columns), flags) = (data.matrix.shape(), &arguments.problem);
    let nonzeros: u64 = world.each(&[own.nnz() as u64]).into_iter().sum();
    let [has_l1, has_l2] = penalties(flags);
    // An l1 optimum has no more nonzeros than there are rows, and a working set about as many.
    let share = if has_l1 { (rows as f64 / columns as f64).min(1.0) } else { 1.0 };
    let is_short =
        check_shape(rows as u64, columns as u64, (share * nonzeros as f64) as u64).is_err();
    let is_binary = || {
        !flags.is_classification() || data.targets.iter().all(|own| own.classes().names.len() <= 2)
    };
    world.each(&[is_short && (has_l1 || has_l2) && check(arguments).is_ok() && is_binary()])[0]
}

/// The error is the exit status of a failure that has been reported.
pub fn run(
    arguments: &Arguments,
    share: Share,
    setting: Setting,
    world: &World,
) -> Result<ExitCode, ExitCode> {
    let (Setting { outputs, interrupts, began, threads }, form) = (setting, form(arguments));
    let mut settings = world.agree(settings(arguments, threads))?.form(form);
    let (problem, spread) = part::load(arguments, share, form, world)?;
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
    let snapshots = vec![ranks::with_predictor(&solution, whole)];
    let ended = Ended { snapshots, ..Ended::of(solution.status, vec![solution]) };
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

fn settings(Arguments { threads, solver, .. }: &Arguments, own_threads: usize) -> Result<Settings> {
    let settings = threads.settings(solver)?;
    let is_given =
        threads.threads.or(solver.listed_cores()).is_some() || threads.mode == ModeName::Serial;
    Ok(if is_given { settings } else { settings.threads(own_threads) })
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
