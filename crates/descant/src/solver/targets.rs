//! Targets that no penalty couples are separate problems, each with a tolerance of its own.
//!
//! They are first solved together, which shares the passes over the data. But the summed gap hides a
//! target whose objective is small, so each then goes on by itself from there, for as long as it needs.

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
    let result = solve::run(form.clone(), warm, config, pool, observer)?;
    let is_cut_short =
        !matches!(result.status, Status::Converged | Status::Stalled | Status::Unverified);
    let stays_joint = config.settings.plain || pool.is_distributed() || !warm.is_answer_read;
    if is_cut_short || stays_joint || !form.has_uncoupled_targets() {
        return Ok(result);
    }
    observer.show(None);
    finish_each(&form, result, config, pool)
}

/// Adds each target's own run to that of all.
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
        let own = solve::run(
            form.of_output(target, pool),
            &mut warm,
            &config,
            pool,
            &Recorder::default(),
        )?;
        if result.status == Status::Converged || own.status.is_stopped() {
            result.status = own.status;
        }
        result.updates += own.updates;
        result.epochs += own.epochs / targets;
        result.update_time += own.update_time;
        result.rollbacks += own.rollbacks;
        result.rounds = result.rounds.max(earlier_rounds + own.rounds);
        result.algorithms.extend(own.algorithms);
        result.dependent_columns.extend(own.dependent_columns);
        for (all, own) in result.worker_stats.iter_mut().zip(&own.worker_stats) {
            all.counts.add(&own.counts);
        }
        points.push(own.incumbent);
    }
    result.dependent_columns.sort_unstable();
    result.dependent_columns.dedup();
    result.incumbent = joined(&points, result.incumbent.best)?;
    Ok(result)
}

/// The targets' points as one, in place of `earlier`.
fn joined(points: &[Incumbent], earlier: CertifiedPoint) -> Result<Incumbent> {
    let answers = Vec::from_iter(points.iter().map(|point| point.best.answer.clone()));
    let certificate = Certificate {
        objective: points.iter().map(|point| point.best.certificate.objective).sum(),
        gap: points.iter().map(Incumbent::gap).sum(),
        stationarity: points
            .iter()
            .filter_map(|point| point.best.certificate.stationarity)
            .reduce(f64::max),
        error: points.iter().map(Incumbent::error).sum(),
        ..earlier.certificate
    };
    Ok(Incumbent::new(CertifiedPoint {
        answer: Predictor::joined(&answers)?,
        certificate,
        ..earlier
    }))
}
