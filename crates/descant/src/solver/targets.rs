//! Multi-target problems whose penalty does not couple the targets.
//!
//! The targets are first solved jointly, which shares the passes over the data. The summed gap can
//! hide the error of a target with a small objective, so each target is then solved separately from
//! that point, to its own relative tolerance. Under a loss with a kink, they are solved separately
//! from the start.

use super::config::Config;
use super::incumbent::{CertifiedPoint, Incumbent};
use super::observer::{Observer, Recorder};
use super::solve::{self, RunResult};
use super::status::Status;
use super::warm_start::WarmStart;
use crate::duality::certificate::Certificate;
use crate::error::Result;
use crate::formulation::form::Formulation;
use crate::parallel::pool::Pool;
use crate::parallel::team::Team;
use crate::problem::predictor::Predictor;

/// As [`solve::run`], and then each uncoupled target to its own tolerance.
pub(crate) fn run(
    form: Formulation,
    warm: &mut WarmStart,
    config: &Config,
    pool: &Pool,
    observer: &dyn Observer,
) -> Result<RunResult> {
    if !form.has_uncoupled_targets() || config.settings.plain || pool.is_distributed() {
        return solve::run(form, warm, config, pool, observer);
    } else if !form.objective.loss.is_smooth() {
        // Each target needs its own smoothing and its own factors, so only the start is joint.
        let mut no_rounds = config.clone();
        no_rounds.settings.max_rounds = Some(0);
        let start = solve::run(form.clone(), warm, &no_rounds, pool, observer)?;
        let result = finish_each(&form, start, config, pool)?;
        warm.give(result.incumbent.best.answer.clone());
        return Ok(result);
    }
    let result = solve::run(form.clone(), warm, config, pool, observer)?;
    let is_cut_short =
        !matches!(result.status, Status::Converged | Status::Stalled | Status::Unverified);
    if is_cut_short || !warm.is_answer_read {
        return Ok(result);
    }
    observer.show(None);
    finish_each(&form, result, config, pool)
}

/// Solves each target separately from the joint `result`, and merges the runs into it.
fn finish_each(
    form: &Formulation,
    mut result: RunResult,
    config: &Config,
    pool: &Pool,
) -> Result<RunResult> {
    let config = config.after(result.epochs, result.rounds);
    let targets = form.matrix.outputs as f64;
    let earlier_rounds = result.rounds;
    let mut points = Vec::new();
    result.status = Status::Converged;
    for (target, start) in result.incumbent.best.answer.split().into_iter().enumerate() {
        let mut warm = WarmStart::new(Some(start));
        let target_form = form.of_output(target, pool);
        let run = solve::run(target_form, &mut warm, &config, pool, &Recorder::default())?;
        if result.status == Status::Converged || run.status.is_stopped() {
            result.status = run.status;
        }
        result.add_counters(&run);
        result.epochs += run.epochs / targets;
        result.rounds = result.rounds.max(earlier_rounds + run.rounds);
        result.algorithms.extend(run.algorithms);
        result.dependent_columns.extend(run.dependent_columns);
        points.push(run.incumbent);
    }
    result.dependent_columns.sort_unstable();
    result.dependent_columns.dedup();
    result.incumbent = joined(&points, result.incumbent.best)?;
    Ok(result)
}

/// Combines the targets' points into one multi-output point that replaces `earlier`.
fn joined(points: &[Incumbent], earlier: CertifiedPoint) -> Result<Incumbent> {
    let answers = Vec::from_iter(points.iter().map(|point| point.best.answer.clone()));
    let certificate = Certificate {
        objective: points.iter().map(|point| point.best.certificate.objective).sum(),
        gap: points.iter().map(Incumbent::gap).sum(),
        stationarity: points
            .iter()
            .filter_map(|point| point.best.certificate.stationarity)
            .reduce(f64::max),
        infeasibility: points
            .iter()
            .map(|point| point.best.certificate.infeasibility)
            .fold(0.0, f64::max),
        error: points.iter().map(Incumbent::error).sum(),
        ..earlier.certificate
    };
    Ok(Incumbent::new(CertifiedPoint {
        answer: Predictor::joined(&answers)?,
        certificate,
        ..earlier
    }))
}
