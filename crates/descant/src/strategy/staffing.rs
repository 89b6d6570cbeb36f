//! Which executor runs a model, and on how many workers.

use super::run::UPDATE_WORK;
use super::{Course, Mode, knob};
use crate::engine::{Buffering, Executor, Model};

/// A barrier costs about as much as this many nonzeros.
const BARRIER_WORK: f64 = 300.0;

/// The executor that the settings call for; `None` if auto mode is free to choose.
pub(super) fn required(course: &Course, model: &Model) -> Option<Executor> {
    #[cfg(test)]
    if course.simulated.is_some() {
        return course.simulated;
    }
    let (settings, units) = (&course.settings, model.units());
    let workers = if settings.mode == Mode::Serial { 1 } else { course.threads };
    let tau = match settings.mode {
        _ if course.is_full_gradient => units,
        Mode::Async if settings.plain => return Some(Executor::Async { workers, buffering: None }),
        Mode::Async => return Some(asynchronous(model, workers.min(units))),
        Mode::Sync if settings.plain => settings.tau.unwrap_or(workers),
        Mode::Sync => settings.tau.unwrap_or_else(|| best_tau(model, workers)),
        Mode::Serial => settings.tau.unwrap_or(1),
        Mode::Auto => settings.tau?,
    };
    let is_single = tau == 1 && settings.mode != Mode::Sync;
    Some(if is_single { Executor::Serial } else { Executor::Sync { workers, tau: tau.min(units) } })
}

/// Longer steps share a barrier among more updates, and shorten each update by β = 1 + τ·density.
/// The product of the two costs is least at this τ.
fn best_tau(model: &Model, workers: usize) -> usize {
    let length = model.nonzeros() as f64 / model.units() as f64;
    let density = (length / model.matrix.height() as f64).min(1.0);
    let update = length / workers as f64 + UPDATE_WORK;
    let barrier = if workers == 1 { UPDATE_WORK } else { BARRIER_WORK * (workers as f64).sqrt() };
    ((knob("TAU", 1.0) * (barrier / (update * density)).sqrt()) as usize).clamp(workers, 64 * workers)
}

pub(super) fn asynchronous(model: &Model, workers: usize) -> Executor {
    let stretch = (knob("STRETCH", 8.0) * model.matrix.height() as f64) as usize + 2000;
    let pays = workers > 1 && stretch as f64 * knob("EXCH", 8.0) < model.nonzeros() as f64;
    let buffering = pays.then_some(Buffering { stretch, echo: knob("ECHO", 1.5) });
    Executor::Async { workers, buffering }
}

pub(super) fn free(course: &Course, model: &Model) -> Executor {
    if course.threads == 1 || (model.nonzeros() as f64) < knob("PAR", 2e5) { return Executor::Serial; }
    match knob("EXEC", 0.0) as u32 { 0 => Executor::Serial, 1 => Executor::Sync { workers: course.threads, tau: best_tau(model, course.threads).min(model.units()) }, _ => asynchronous(model, course.threads) }
}
