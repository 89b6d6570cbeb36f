//! The monitor thread. It certifies copies of the iterate while the workers run, keeps the time
//! limit, and in async mode ends the phase once a copy meets the tolerance.

use std::time::{Duration, Instant};

use crossbeam::channel::{Receiver, RecvTimeoutError};

use super::shared_state::SharedState;
use crate::solver::observer::Observer;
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

/// Runs until the sender of `farewell` is dropped. Returns whether the time limit stopped the run.
pub(super) fn watch(
    shared_state: &SharedState,
    settings: &Settings,
    farewell: &Receiver<()>,
) -> bool {
    let is_async = settings.mode == Mode::Async;
    let cadence = if is_async && settings.plain { DECIDING } else { REPORTING };
    let mut deadline = settings.max_time;
    let mut is_out_of_time = false;
    let mut rest = cadence.least_rest;
    loop {
        let left = deadline
            .map_or(Duration::MAX, |limit| limit.saturating_sub(shared_state.began.elapsed()));
        if farewell.recv_timeout(cadence.least_rest.min(left)) != Err(RecvTimeoutError::Timeout) {
            return is_out_of_time;
        }
        if deadline.take_if(|limit| shared_state.began.elapsed() >= *limit).is_some() {
            is_out_of_time = !shared_state.control.is_stopped();
            shared_state.control.stop();
        }
        if settings.is_flagged() {
            shared_state.control.stop();
        }
        let is_due = shared_state.snapshot().is_some_and(|newest| {
            // Evaluating the first point showed what a look costs, before any has been taken.
            let first_cost = if newest.updates == 0 { newest.elapsed } else { Duration::ZERO };
            shared_state.began.elapsed() >= newest.elapsed + rest.max(first_cost)
        });
        if !is_due || shared_state.control.interrupts() {
            continue;
        }
        let Some(view) = shared_state.view() else { continue };
        let began = Instant::now();
        let certified = view.look();
        rest = cadence.least_rest.max(began.elapsed() * cadence.rest_per_look);
        let certificate = certified.certificate;
        shared_state.publish_late(certified);
        let is_decided = certificate.is_separating
            || !certificate.objective.is_finite()
            || shared_state.incumbent().is_some_and(|incumbent| incumbent.meets(settings.tol));
        if is_async && is_decided {
            shared_state.control.end_phase();
        }
    }
}
