//! The time limit and the stop flag, which the thread that monitors a run enforces.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use super::settings::Settings;
use crate::parallel::control::{Control, Stop};
use crate::parallel::team::Team;

pub(crate) struct Limits {
    deadline: Option<Instant>,
    stop_flag: Option<Arc<AtomicBool>>,
}

impl Limits {
    /// The time counts from now.
    pub(crate) fn new(settings: &Settings) -> Self {
        let deadline = settings.max_time.and_then(|time| Instant::now().checked_add(time));
        Self { deadline, stop_flag: settings.stop_flag.clone() }
    }

    /// How long a watcher may sleep, if it wants to wake at least every `period`.
    pub(crate) fn next_check(&self, control: &Control, period: Duration) -> Duration {
        let deadline = self.deadline.filter(|_| !control.is_stopped());
        deadline.map_or(period, |end| end.saturating_duration_since(Instant::now()).min(period))
    }

    /// Stops the run if a limit has been reached on any of the team's ranks.
    pub(crate) fn enforce(&self, control: &Control, team: &dyn Team) {
        // Relaxed: the flag guards no data.
        let is_flagged = self.stop_flag.as_ref().is_some_and(|flag| flag.load(Ordering::Relaxed));
        let mut reasons =
            [is_flagged, self.deadline.is_some_and(|end| Instant::now() >= end)].map(f64::from);
        team.sum(&mut reasons);
        if reasons != [0.0; 2] {
            control.stop_for(if reasons[0] > 0.0 { Stop::Requested } else { Stop::OutOfTime });
        }
    }
}
