//! What each worker counts, and the sampled measurements of a throughput run.

use std::time::Duration;

use hdrhistogram::Histogram;

/// One update in this many is measured. Reading two clocks and the other workers' counters costs
/// up to half a microsecond, which this keeps near 1% of even the shortest updates.
const PROBE_PERIOD: u64 = 1024;
const SIGNIFICANT_DIGITS: u8 = 2;

/// Counters that are cheap enough to be always on.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Counts {
    pub updates: u64,
    pub zero_steps: u64,
    pub nonzeros: u64,
    /// Compare-and-swaps and block try-locks that lost to another worker.
    pub failed_swaps: u64,
    /// Σ v_i·t², which for a pass without momentum measures the distance from optimality.
    pub movement: f64,
}

impl Counts {
    /// Adds every counter but `movement`.
    pub(crate) fn add(&mut self, other: &Self) {
        self.updates += other.updates;
        self.zero_steps += other.zero_steps;
        self.nonzeros += other.nonzeros;
        self.failed_swaps += other.failed_swaps;
    }
}

/// Sampled measurements of the workers, merged. See [`Settings::probes`](crate::Settings::probes).
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Probes {
    /// Nanoseconds from an update's first read to its last write. In sync mode that is a step.
    pub latency: Histogram<u64>,
    /// How many other updates fell between an update's read and its write.
    pub staleness: Histogram<u64>,
    /// The total duration of the sampled synchronous steps.
    pub step_time: Duration,
    /// The part of `step_time` spent waiting at barriers.
    pub barrier_time: Duration,
}

impl Probes {
    fn new() -> Self {
        let histogram = || Histogram::new(SIGNIFICANT_DIGITS).expect("two digits are supported");
        let (step_time, barrier_time) = (Duration::ZERO, Duration::ZERO);
        Self { latency: histogram(), staleness: histogram(), step_time, barrier_time }
    }

    // These histograms grow to fit any value, so recording and adding cannot fail.
    pub(super) fn record_latency(&mut self, latency: Duration) {
        self.latency.record(latency.as_nanos() as u64).ok();
    }

    pub(super) fn record_staleness(&mut self, updates: u64) {
        self.staleness.record(updates).ok();
    }

    pub(super) fn record_step(&mut self, length: Duration, waited: Duration, other_updates: u64) {
        self.record_latency(length);
        self.record_staleness(other_updates);
        self.step_time += length;
        self.barrier_time += waited;
    }

    pub(crate) fn merged(mut self, other: Self) -> Self {
        self.latency.add(other.latency).ok();
        self.staleness.add(other.staleness).ok();
        self.step_time += other.step_time;
        self.barrier_time += other.barrier_time;
        self
    }
}

/// One worker's records for the whole run.
#[derive(Clone)]
pub(crate) struct WorkerStats {
    pub counts: Counts,
    pub probes: Option<Probes>,
    next_probe: u64,
}

impl WorkerStats {
    pub(crate) fn new(with_probes: bool) -> Self {
        let next_probe = if with_probes { 0 } else { u64::MAX };
        Self { counts: Counts::default(), probes: with_probes.then(Probes::new), next_probe }
    }

    /// Whether to measure the next update. Called once a batch, so it is free when probes are off.
    #[inline(always)]
    pub(super) fn is_probe_due(&mut self) -> bool {
        let is_due = self.counts.updates >= self.next_probe;
        if is_due {
            self.next_probe = self.counts.updates + PROBE_PERIOD;
        }
        is_due
    }
}
