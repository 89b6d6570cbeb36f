//! The choice among candidates: their costs, corrected by timing the phases that run anyway.

use super::candidates::Candidate;
use crate::engine::executors::choice::Executor;
use crate::tuning::values::tuning;

/// The most seconds that a unit of cost should take. A slower timing was probably disturbed, so an
/// executor that has not been timed is assumed to be no slower than this.
const SLOWEST_SECONDS: f64 = 3e-9;
/// A phase that is rolled back counts as this many times as long.
const ROLLBACK_WEIGHT: f64 = 4.0;

/// A family of executors that differ only in their number of workers or their sizes.
#[derive(Clone, Copy, PartialEq)]
enum Scheme {
    Serial,
    Unbuffered,
    Buffered,
    LockStep,
}

#[derive(Clone, Copy)]
struct Timing {
    scheme: Scheme,
    workers: usize,
    /// Seconds for each unit of cost, with rollbacks weighted.
    rate: f64,
    /// Seconds for each unit of cost in the last phase alone, with no weight for a rollback.
    machine_rate: f64,
    /// [`PhaseTimings::elapsed`] at the end of this executor's last phase.
    ran_at: f64,
}

#[derive(Default)]
pub(super) struct PhaseTimings {
    timings: Vec<Timing>,
    /// Seconds for each unit of the cost of preparing, once that has been timed.
    set_up_rate: Option<f64>,
    /// The seconds of all phases so far.
    elapsed: f64,
}

fn scheme_of(executor: Executor) -> Scheme {
    match executor {
        Executor::Serial => Scheme::Serial,
        Executor::Async { policy, .. } if policy.buffering.is_none() => Scheme::Unbuffered,
        Executor::Async { .. } => Scheme::Buffered,
        Executor::Sync { .. } | Executor::Owned { .. } => Scheme::LockStep,
    }
}

impl PhaseTimings {
    fn place(&self, executor: Executor) -> Option<usize> {
        let wanted = (scheme_of(executor), executor.workers());
        self.timings.iter().position(|timing| (timing.scheme, timing.workers) == wanted)
    }

    /// The expected seconds for each unit of cost: the rate of the same scheme on the nearest
    /// number of workers, or else the best rate of any scheme.
    fn rate(&self, executor: Executor) -> f64 {
        let alike = self.timings.iter().filter(|timing| timing.scheme == scheme_of(executor));
        let distance = |timing: &&Timing| timing.workers.abs_diff(executor.workers());
        let rates = self.timings.iter().map(|timing| timing.rate.min(timing.machine_rate));
        let best = || rates.fold(SLOWEST_SECONDS, f64::min);
        match alike.min_by_key(distance) {
            // Fewer workers than were timed contend less.
            Some(timing) if executor.workers() < timing.workers => timing.rate.min(SLOWEST_SECONDS),
            Some(timing) => timing.rate,
            None => best(),
        }
    }

    /// The expected seconds for `epochs` serial epochs' progress, including the set-up.
    fn seconds(&self, candidate: &Candidate, epochs: f64) -> f64 {
        let rate = self.rate(candidate.executor);
        let margin = if candidate.executor.workers() > 1 { tuning().required_gain } else { 1.0 };
        margin * rate * candidate.epoch * candidate.slowdown * epochs
            + self.set_up_rate.unwrap_or(rate) * candidate.set_up
    }

    /// The index of the candidate that should be quickest over `epochs` epochs.
    ///
    /// Subproblems and the machine's load change, so with `may_try` another candidate can be
    /// retried. It is due once it has been idle so long that trials waste only a fixed fraction of
    /// the time.
    pub(super) fn choose(&self, candidates: &[Candidate], epochs: f64, may_try: bool) -> usize {
        let seconds = |place: usize, epochs: f64| self.seconds(&candidates[place], epochs);
        let places = || 0..candidates.len();
        let best = places().min_by(|&a, &b| seconds(a, epochs).total_cmp(&seconds(b, epochs)));
        let best = best.unwrap_or(0);
        let is_due = |&place: &usize| {
            let ran_at =
                self.place(candidates[place].executor).map_or(0.0, |k| self.timings[k].ran_at);
            let waste = (seconds(place, 1.0) - seconds(best, 1.0))
                .max(tuning().least_waste * seconds(best, 1.0));
            let trials = (candidates.len() - 1) as f64;
            place != best && tuning().retrial_ratio * trials * waste < self.elapsed - ran_at
        };
        places().filter(|_| may_try).find(is_due).unwrap_or(best)
    }

    pub(super) fn record_set_up(&mut self, seconds: f64, cost: f64) {
        if cost > 0.0 {
            self.set_up_rate = Some(blended(self.set_up_rate, seconds / cost));
        }
    }

    pub(super) fn record(&mut self, executor: Executor, seconds: f64, cost: f64, was_kept: bool) {
        self.elapsed += seconds;
        let rate = if was_kept { 1.0 } else { ROLLBACK_WEIGHT } * seconds / cost;
        let earlier = self.place(executor).map(|place| self.timings.swap_remove(place).rate);
        self.timings.push(Timing {
            scheme: scheme_of(executor),
            workers: executor.workers(),
            rate: blended(earlier, rate),
            machine_rate: seconds / cost,
            ran_at: self.elapsed,
        });
    }
}

/// Updates a rate. Noise only lengthens a timing, so a better rate replaces the old one, and a
/// worse one is averaged with it geometrically.
fn blended(earlier: Option<f64>, latest: f64) -> f64 {
    earlier.map_or(latest, |earlier| latest.min((earlier * latest).sqrt()))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::engine::lock_free::sharing::RowPolicy;

    /// A candidate whose modelled cost promises a linear speed-up.
    fn candidate(workers: usize) -> Candidate {
        let shared = Executor::Async { workers, policy: RowPolicy::ATOMIC };
        let executor = if workers == 1 { Executor::Serial } else { shared };
        Candidate { executor, epoch: 1e9 / workers as f64, slowdown: 1.0, set_up: 0.0 }
    }

    /// How many of 1000 phases run on 1, 2, 4 and 8 workers, if a phase really takes `seconds` on
    /// each.
    fn choices(seconds: [f64; 4], is_stable: bool) -> [usize; 4] {
        let candidates = [1, 2, 4, 8].map(candidate);
        let mut timings = PhaseTimings::default();
        let mut counts = [0; 4];
        for _ in 0..1000 {
            let chosen = timings.choose(&candidates, 1.0, true);
            let Candidate { executor, epoch, .. } = candidates[chosen];
            timings.record(executor, seconds[chosen], epoch, is_stable || chosen == 0);
            counts[chosen] += 1;
        }
        counts
    }

    #[test]
    fn the_best_number_of_workers_is_found_and_trials_waste_about_a_twentieth() {
        for (seconds, best, fewest) in [
            ([1.0, 0.6, 0.35, 0.2], 3, 950),
            ([1.0, 3.0, 3.0, 3.0], 0, 960),
            ([1.0, 0.6, 0.35, 0.9], 2, 900),
        ] {
            let counts = choices(seconds, true);
            let taken: f64 =
                counts.iter().zip(seconds).map(|(&count, each)| count as f64 * each).sum();
            assert!(counts[best] > fewest, "{seconds:?}: {counts:?}");
            assert!(taken < 1.06 * 1000.0 * seconds[best], "{seconds:?}: {counts:?}");
        }
    }

    #[test]
    fn workers_whose_phases_are_rolled_back_give_way_to_one() {
        let counts = choices([1.0, 0.6, 0.6, 0.6], false);
        assert!(counts[0] > 940, "{counts:?}");
    }

    #[test]
    fn a_preparation_must_pay_at_the_rate_that_the_last_one_took() {
        let candidates = [candidate(1), Candidate { set_up: 1e9, ..candidate(2) }];
        let mut timings = PhaseTimings::default();
        timings.record(Executor::Serial, 1.0, 1e9, true);
        assert_eq!([1.0, 5.0].map(|epochs| timings.choose(&candidates, epochs, false)), [0, 1]);
        timings.record_set_up(4.0, 1e9);
        assert_eq!([5.0, 10.0].map(|epochs| timings.choose(&candidates, epochs, false)), [0, 1]);
    }
}
