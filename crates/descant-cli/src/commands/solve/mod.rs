//! `descant solve`.

mod arguments;
mod checkpoints;
mod outputs;
mod report;
mod start;
mod supervisor;
pub(super) mod trace;
mod uncertainty;

use std::process::ExitCode;

use anyhow::Result;
use descant::{Loss, Status};

use super::{Loaded, Preread, load};
use crate::flags::labels;
use crate::live::Spinner;
use crate::output::warn;
use crate::{constraint_table, exit};
pub use arguments::Arguments;
pub use outputs::Outputs;
pub use report::{Rank, Report, Worker};
pub use start::Start;
pub use supervisor::RunResult;
use supervisor::Supervisor;
use uncertainty::Inputs;

pub const EXAMPLES: &str = "Examples:
  descant solve data/dorothea.svm.gz --l1 0.176
  descant solve data/diabetes.tsv --target Y --l1-share 0.05 --intercept --standardize
  descant solve data/news20.svm.gz --loss logistic --l2 1 --model news.json
  descant solve big.svm --loss hinge --l2 1 --model run.json --checkpoint-every 60";

pub fn run(arguments: &Arguments) -> Result<ExitCode> {
    run_with(arguments, None, |_| Vec::new())
}

/// Runs the command, on the `given` data if MPI ranks have already read it. After the run, `ranks`
/// is called with the matrix's number of nonzeros, and returns the per-rank statistics.
pub fn run_with(
    arguments: &Arguments,
    given: Option<Preread>,
    ranks: impl FnOnce(usize) -> Vec<Rank>,
) -> Result<ExitCode> {
    let (data, interrupts, began) = Preread::parts(given)?;
    arguments.problem.check_complete(&arguments.data)?;
    arguments.uncertainty.check(arguments.solver.method.plain)?;
    let settings = arguments.threads.settings(&arguments.solver)?;
    let outputs = Outputs::check(arguments)?;

    let spinner = Spinner::new(arguments.quiet);
    let saved = arguments.start.as_deref().map(Start::read).transpose()?;
    let Loaded { problem, template, extra_values, read_ended, .. } = load(
        (&arguments.path, data),
        &arguments.data,
        &arguments.problem,
        Some(arguments.uncertainty.list()),
        arguments.threads.limit(),
        arguments.solver.max_time(),
    )?;
    drop(spinner);
    arguments.uncertainty.check_problem(&problem)?;
    // A copy keeps the solver from reusing the matrix's memory, so it is made only where it is needed.
    let is_cox = matches!(problem.loss(), Loss::Cox { .. });
    let has_constraints = arguments.problem.linear.has_constraints();
    let kept =
        (is_cox || has_constraints || arguments.uncertainty.is_wanted()).then(|| problem.clone());
    let (rows, nonzeros) = (problem.rows(), problem.nonzeros());
    let scales = problem.column_scales().map(Vec::from);
    let start = saved.as_ref().map(|saved| saved.model_for(&template, rows)).transpose()?;
    saved.inspect(|saved| saved.warn_of_changes(&template));
    let checkpoints = outputs.checkpoints(&template, start.as_ref());
    let supervisor = Supervisor {
        interrupts: interrupts.clone(),
        checkpoints,
        tol: arguments.solver.tol,
        is_quiet: arguments.quiet,
    };
    let Some(result) = supervisor.solve(
        problem,
        arguments.solver.with_time_left(read_ended, settings.clone()),
        start,
    )?
    else {
        return Ok(ExitCode::from(exit::INTERRUPTED));
    };
    let mut saved = result.model_file(&template)?;
    let mut ending = Ok(result.status);
    let mut constraints = Vec::new();
    if let Some(problem) = kept {
        constraints = constraint_table::constraints(&problem, &saved.model);
        ending = saved.add_baselines(&problem).map_err(Into::into).and(ending);
        let inputs = Inputs {
            problem,
            clusters: extra_values.map(labels),
            settings: arguments.solver.with_time_left(read_ended, settings),
            threads: arguments.threads.limit().solving,
            interrupts,
            is_quiet: arguments.quiet,
        };
        ending = match ending {
            Ok(Status::Converged) => arguments.uncertainty.estimate(&mut saved, inputs),
            other => other,
        };
        if result.status != Status::Converged && arguments.uncertainty.is_wanted() {
            warn("the run did not converge, so it has no standard errors or intervals");
        }
    }
    descant_io::internal::check_mapping()?;
    let mut report =
        Report::new(&result, &template, rows, read_ended - began, read_ended.elapsed());
    report.ranks = ranks(nonzeros);
    report.column_scales = scales;
    report.constraints = constraints;
    // The fit is saved even if its standard errors have failed.
    outputs.write_and_report(&result, &saved, &report)?;
    ending.map(exit::code_of)
}
