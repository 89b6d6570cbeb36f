//! Auto mode's choice among candidates: their costs, corrected by timing the phases that run anyway.

use std::mem::{Discriminant, discriminant};

use super::candidates::Candidate;
use crate::engine::executors::choice::Executor;
use crate::engine::partition::Bundling;
use crate::tuning::values::tuning;

/// What a unit of cost is taken to last until a lone worker has been timed.
const NOMINAL_SECONDS: f64 = 1e-9;
/// A phase that is rolled back counts as this many times as long.
const ROLLBACK_WEIGHT: f64 = 4.0;

/// Executors that differ only in their workers or sizes.
#[derive(Clone, Copy, PartialEq)]
enum Scheme {
    Serial,
    Direct,
    Buffered,
    LockStep(Discriminant<Bundling>),
}

#[derive(Clone, Copy)]
struct Timing {
    scheme: Scheme,
    workers: usize,
    /// Seconds for each unit of cost.
    rate: f64,
    /// The seconds that others must run before it is given the benefit of the doubt again, since
    /// subproblems and the machine's load change. That bounds what trials waste.
    wait: f64,
}

#[derive(Default)]
pub(super) struct PhaseTimings(Vec<Timing>);

fn scheme_of(executor: Executor) -> Scheme {
    match executor {
        Executor::Serial => Scheme::Serial,
        Executor::Async { buffering: None, .. } => Scheme::Direct,
        Executor::Async { .. } => Scheme::Buffered,
        Executor::Sync { bundling, .. } => Scheme::LockStep(discriminant(&bundling)),
    }
}

impl PhaseTimings {
    /// That of the same scheme on the nearest number of workers.
    fn nearest(&self, executor: Executor) -> Option<&Timing> {
        let alike = self.0.iter().filter(|timing| timing.scheme == scheme_of(executor));
        alike.min_by_key(|timing| timing.workers.ilog2().abs_diff(executor.workers().ilog2()))
    }

    /// The place of the candidate that should make most progress in a second, over so many epochs.
    /// Only a short phase `may_try` what has not been timed lately.
    pub(super) fn choose(&self, candidates: &[Candidate], epochs: f64, may_try: bool) -> usize {
        let hoped = self.nearest(Executor::Serial).map_or(NOMINAL_SECONDS, |timing| timing.rate);
        let seconds = |candidate: &Candidate| {
            let rate = match self.nearest(candidate.executor) {
                // Fewer workers than were timed get in each other's way less.
                Some(timing)
                    if may_try
                        && timing.wait > 0.0
                        && candidate.executor.workers() < timing.workers =>
                {
                    timing.rate.min((timing.rate * hoped).sqrt())
                }
                Some(timing) if timing.wait > 0.0 || !may_try => timing.rate,
                Some(timing) if timing.scheme == Scheme::Serial => timing.rate.min(NOMINAL_SECONDS),
                Some(timing) => timing.rate.min(hoped),
                None if may_try || self.0.is_empty() => hoped,
                None => f64::MAX,
            };
            let doubt = if candidate.executor.workers() > 1 { tuning().required_gain } else { 1.0 };
            rate * doubt * candidate.cost(epochs)
        };
        (0..candidates.len())
            .min_by(|&a, &b| seconds(&candidates[a]).total_cmp(&seconds(&candidates[b])))
            .unwrap_or(0)
    }

    pub(super) fn record(&mut self, executor: Executor, seconds: f64, cost: f64, was_kept: bool) {
        let (scheme, workers) = (scheme_of(executor), executor.workers());
        let seconds = if was_kept { seconds } else { ROLLBACK_WEIGHT * seconds };
        self.0.iter_mut().for_each(|timing| timing.wait -= seconds);
        let mut timing = Timing {
            scheme,
            workers,
            rate: seconds / cost,
            wait: tuning().retrial_ratio * seconds,
        };
        if let Some(place) =
            self.0.iter().position(|old| (old.scheme, old.workers) == (scheme, workers))
        {
            timing.rate = (timing.rate * self.0.swap_remove(place).rate).sqrt();
        }
        self.0.push(timing);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The share of 200 phases that each of 1, 2, 4 and 8 workers get, if they truly take so many
    /// seconds, though their costs promise an even division.
    fn shares(seconds: [f64; 4], is_stable: bool) -> [f64; 4] {
        let candidates = [1, 2, 4, 8].map(|workers| Candidate {
            executor: if workers == 1 {
                Executor::Serial
            } else {
                Executor::Async { workers, buffering: None }
            },
            epoch: 1e9 / workers as f64,
            slowdown: 1.0,
            set_up: 0.0,
        });
        let (mut timings, mut shares) = (PhaseTimings::default(), [0.0; 4]);
        for _ in 0..200 {
            let chosen = timings.choose(&candidates, 1.0, true);
            timings.record(
                candidates[chosen].executor,
                seconds[chosen],
                candidates[chosen].epoch,
                is_stable || chosen == 0,
            );
            shares[chosen] += 1.0 / 200.0;
        }
        shares
    }

    #[test]
    fn workers_are_added_only_where_they_pay() {
        assert!(shares([1.0, 0.6, 0.35, 0.2], true)[3] > 0.95);
        assert!(shares([1.0, 3.0, 3.0, 3.0], true)[0] > 0.96);
        assert!(shares([1.0, 0.6, 0.6, 0.6], false)[0] > 0.94);
    }

    #[test]
    fn fewer_workers_than_all_are_found_where_they_are_best() {
        assert!(shares([1.0, 0.6, 0.35, 0.9], true)[2] > 0.9);
    }
}
