//! What sharing costs on a machine that is simulated.

use std::time::Duration;

use super::barrier::barrier_rounds;

/// Costs in nanoseconds, averaged over the cores in use.
#[derive(Clone, Copy, Debug)]
pub struct MachineModel {
    /// The wait for a cache line that another core has written. A line makes one move at a time.
    pub hop: f64,
    /// What each such line costs when many are sent for at once.
    pub line: f64,
    /// The bytes that all the cores together can stream from memory in a nanosecond.
    pub bandwidth: f64,
    /// The bytes of the last level of cache.
    pub cache: f64,
}

/// A simulated machine.
#[derive(Clone, Copy)]
pub(crate) struct Simulated {
    pub machine: MachineModel,
    /// What a unit of an asynchronous update's work takes on one core. If it is not given, the real
    /// kernel is timed before each phase, and a run no longer repeats exactly.
    pub work: Option<f64>,
}

impl MachineModel {
    /// The least time in which memory can serve a pass that streams so many `bytes`, and makes so
    /// many scattered `accesses` to a vector. Each access that misses the cache moves a whole line.
    pub(crate) fn streaming(&self, bytes: usize, accesses: usize, vector_bytes: usize) -> f64 {
        const LINE_BYTES: f64 = 64.0;
        let missed_share = (1.0 - self.cache / vector_bytes as f64).max(0.0);
        (bytes as f64 + LINE_BYTES * missed_share * accesses as f64) / self.bandwidth
    }

    /// In each round a flag is taken from its reader, written and read.
    pub(crate) fn barrier(&self, threads: usize) -> f64 {
        2.0 * self.hop * barrier_rounds(threads) as f64
    }

    /// The call goes down a tree, in which each worker writes and each child reads a few lines. Then all
    /// count down on one line.
    pub(crate) fn hand_over(&self, members: usize) -> f64 {
        self.hop * (2 + 3 * barrier_rounds(members) + members) as f64
    }
}

pub(crate) fn nanoseconds(count: f64) -> Duration {
    Duration::from_secs_f64(count * 1e-9)
}
