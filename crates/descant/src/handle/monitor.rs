//! The monitor thread. It certifies copies of the iterate while the workers run, keeps the time
//! limit, and in async mode ends the phase once a copy meets the tolerance.

use std::sync::Arc;
use std::thread::{Builder, Scope, ScopedJoinHandle};
use std::time::{Duration, Instant};

use crossbeam::channel::{Receiver, RecvTimeoutError, Sender, bounded};

use super::runner::caught;
use super::shared_state::SharedState;
use crate::error::{Error, Result};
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

/// A run to watch, until the sender of the channel is dropped.
type Order = (Arc<SharedState>, Settings, Receiver<()>);

/// The leader's handle on the monitor thread, which watches one run after another.
pub(super) struct Monitor<'scope> {
    orders: Sender<Order>,
    /// One for each order, once it is carried out.
    reports: Receiver<Result<()>>,
    thread: ScopedJoinHandle<'scope, ()>,
}

impl<'scope> Monitor<'scope> {
    pub(super) fn start(scope: &'scope Scope<'scope, '_>) -> Result<Self> {
        let ((orders, inbox), (outbox, reports)) = (bounded::<Order>(1), bounded(1));
        let serve = move || {
            for (shared, settings, shutdown) in inbox {
                let report = caught(|| watch(&shared, &settings, &shutdown));
                _ = outbox.send(report.inspect_err(|_| shared.control.stop()));
            }
        };
        let thread = Builder::new().name("descant-monitor".into()).spawn_scoped(scope, serve);
        Ok(Self { orders, reports, thread: thread.map_err(Error::from_spawn)? })
    }

    /// Watches a run while the calling thread does its `work`. A panic of the monitor fails the run.
    pub(super) fn watching<T>(
        &self,
        shared: &Arc<SharedState>,
        settings: &Settings,
        work: impl FnOnce() -> Result<T>,
    ) -> Result<T> {
        let (shutdown, receiver) = bounded(0);
        _ = self.orders.send((shared.clone(), settings.clone(), receiver));
        let result = work();
        drop(shutdown);
        self.reports.recv().unwrap_or(Ok(())).and(result)
    }

    pub(super) fn join(self) {
        drop(self.orders);
        _ = self.thread.join();
    }
}

/// Runs until the sender of `shutdown` is dropped.
fn watch(shared: &SharedState, settings: &Settings, shutdown: &Receiver<()>) {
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
