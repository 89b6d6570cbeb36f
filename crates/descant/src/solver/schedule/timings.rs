//! Auto mode's choice between one worker and all of them, by timing both on the phases it runs anyway.

use crate::engine::phase::Executor;
use crate::tuning::values::tuning;

#[derive(Clone, Copy, Default)]
struct Timing {
    seconds_per_work: f64,
    /// The seconds that the other way must run before this one is tried again.
    wait: f64,
}

/// Timings by whether a phase has momentum, then by whether it is shared.
#[derive(Default)]
pub(crate) struct PhaseTimings {
    timings: [[Timing; 2]; 2],
    /// Seconds of lone work still owed for shared phases that had to be rolled back.
    debt: f64,
}

impl PhaseTimings {
    pub(crate) fn choose(&self, shared: Executor, has_momentum: bool) -> Executor {
        let [alone, together] = self.timings[usize::from(has_momentum)];
        let is_faster = together.seconds_per_work * tuning().required_gain < alone.seconds_per_work;
        let is_trial_due = if is_faster { alone.wait } else { together.wait } <= 0.0;
        if is_faster != is_trial_due && self.debt <= 0.0 { shared } else { Executor::Serial }
    }

    pub(crate) fn record(
        &mut self,
        is_shared: bool,
        has_momentum: bool,
        seconds: f64,
        work: f64,
        was_kept: bool,
    ) {
        let timings = &mut self.timings[usize::from(has_momentum)];
        let own = &mut timings[usize::from(is_shared)];
        let earlier =
            if own.seconds_per_work > 0.0 { own.seconds_per_work } else { seconds / work };
        *own = Timing {
            seconds_per_work: 0.5 * (earlier + seconds / work),
            wait: tuning().retrial_ratio * seconds,
        };
        timings[usize::from(!is_shared)].wait -= seconds;
        self.debt = if is_shared && !was_kept {
            tuning().retrial_ratio * seconds
        } else {
            self.debt - seconds
        };
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The share of 200 equal phases that are shared, if sharing multiplies their time by `cost`.
    fn shared_share(cost: f64, is_stable: bool) -> f64 {
        let mut timings = PhaseTimings::default();
        let phase = |_: &i32| {
            let is_shared =
                timings.choose(Executor::Async { workers: 2, buffering: None }, true).workers() > 1;
            timings.record(
                is_shared,
                true,
                if is_shared { cost } else { 1.0 },
                1.0,
                is_stable || !is_shared,
            );
            is_shared
        };
        (0..200).filter(phase).count() as f64 / 200.0
    }

    #[test]
    fn workers_are_added_only_where_they_pay() {
        assert!(shared_share(0.6, true) > 0.95);
        assert!(shared_share(3.0, true) < 0.02);
        assert!(shared_share(0.6, false) < 0.06);
    }
}
