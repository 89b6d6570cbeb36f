//! The monitor thread. It certifies copies of the iterate while the workers run, keeps the time
//! limit, and in async mode ends the phase once a copy meets the tolerance.

use std::time::{Duration, Instant};

use crossbeam::channel::{Receiver, RecvTimeoutError};

use super::shared_state::SharedState;
use crate::parallel::team::Alone;
use crate::solver::limits::Limits;
use crate::solver::observer::{IterateView, Observer};
use crate::solver::settings::{Mode, Settings};

/// How long the newest point may go unrenewed, and how many times a look's own cost.
struct Cadence {
    least_rest: Duration,
    rest_per_look: u32,
}

/// Where the leader certifies each round, the monitor only fills long silences, with 2% of a core.
const REPORTING: Cadence = Cadence { least_rest: Duration::from_millis(100), rest_per_look: 50 };
/// In a plain asynchronous run nobody else looks, and it takes up to a tenth of a core.
const DECIDING: Cadence = Cadence { least_rest: Duration::from_millis(2), rest_per_look: 9 };

/// Runs until the sender of `shutdown` is dropped.
pub(super) fn watch(shared: &SharedState, settings: &Settings, shutdown: &Receiver<()>) {
    let is_async = settings.mode == Mode::Async;
    let cadence = if is_async && settings.plain { DECIDING } else { REPORTING };
    let (limits, mut rest) = (Limits::new(settings), cadence.least_rest);
    while shutdown.recv_timeout(limits.next_check(&shared.control, cadence.least_rest))
        == Err(RecvTimeoutError::Timeout)
    {
        limits.enforce(&shared.control, &Alone);
        let is_due = shared.snapshot().is_some_and(|newest| {
            // Evaluating the first point showed what a look costs, before any has been taken.
            let first_cost = if newest.updates == 0 { newest.elapsed } else { Duration::ZERO };
            shared.began.elapsed() >= newest.elapsed + rest.max(first_cost)
        });
        if !is_due || shared.control.interrupts() {
            continue;
        }
        // A look may not take the memory that the leader's next evaluation needs.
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
        rest = cadence.least_rest.max(began.elapsed() * cadence.rest_per_look);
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
