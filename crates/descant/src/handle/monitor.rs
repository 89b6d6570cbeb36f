//! The monitor thread. It certifies copies of the iterate while the workers run, keeps the time
//! limit, and in async mode ends the phase once a copy meets the tolerance.

use std::time::{Duration, Instant};

use crossbeam::channel::{Receiver, RecvTimeoutError};

use super::shared_state::SharedState;
use crate::parallel::team::Alone;
use crate::solver::limits::Limits;
use crate::solver::observer::{IterateView, Observer};
use crate::solver::settings::{Mode, Settings};

/// How often the monitor certifies a copy of the iterate.
struct Cadence {
    /// The minimum age of the newest certified point before the monitor certifies another.
    min_interval: Duration,
    /// That age must also be this many times the duration of the monitor's last certification.
    cost_multiple: u32,
}

/// For runs whose leader certifies every round. The monitor only reports during long rounds, and
/// uses up to 2% of a core.
const REPORTING: Cadence = Cadence { min_interval: Duration::from_millis(100), cost_multiple: 50 };
/// For plain asynchronous runs, where only the monitor checks convergence. It uses up to 10% of a
/// core.
const DECIDING: Cadence = Cadence { min_interval: Duration::from_millis(2), cost_multiple: 9 };

/// Runs until the sender of `shutdown` is dropped.
pub(super) fn watch(shared: &SharedState, settings: &Settings, shutdown: &Receiver<()>) {
    let is_async = settings.mode == Mode::Async;
    let cadence = if is_async && settings.plain { DECIDING } else { REPORTING };
    let (limits, mut interval) = (Limits::new(settings), cadence.min_interval);
    while shutdown.recv_timeout(limits.next_check(&shared.control, cadence.min_interval))
        == Err(RecvTimeoutError::Timeout)
    {
        limits.enforce(&shared.control, &Alone);
        let is_due = shared.snapshot().is_some_and(|newest| {
            // The time taken to evaluate the starting point estimates the cost of the first
            // certification.
            let first_cost = if newest.updates == 0 { newest.elapsed } else { Duration::ZERO };
            shared.began.elapsed() >= newest.elapsed + interval.max(first_cost)
        });
        if !is_due || shared.control.interrupts() {
            continue;
        }
        // Certifying must leave enough memory for the leader's next evaluation.
        let has_room = |view: &IterateView| {
            let matrix = &view.embedding.form.matrix;
            is_async && settings.plain
                || view
                    .embedding
                    .form
                    .can_spare(3 * size_of::<f64>() * (matrix.height() + matrix.width()))
        };
        let Some(view) = shared.view().filter(has_room) else { continue };
        let began = Instant::now();
        let certified = view.look(settings.tol);
        interval = cadence.min_interval.max(began.elapsed() * cadence.cost_multiple);
        let certificate = certified.certificate;
        shared.publish_late(certified);
        let is_decided = certificate.is_separating
            || !certificate.objective.is_finite()
            || shared.incumbent().is_some_and(|incumbent| incumbent.meets(settings.tol));
        if is_async && is_decided {
            shared.control.end_phase();
        }
    }
}
