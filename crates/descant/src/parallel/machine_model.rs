//! The cost of communication between the cores of a simulated machine.

use std::time::Duration;

use super::barrier::barrier_rounds;

/// Costs in nanoseconds, averaged over the cores in use.
#[derive(Clone, Copy, Debug)]
pub struct MachineModel {
    /// The latency of fetching a cache line that another core has written. The transfers of one
    /// line are serialised.
    pub hop: f64,
    /// The cost of each such line when many are fetched at once.
    pub line: f64,
    /// The bytes that all the cores together can stream from memory in a nanosecond.
    pub bandwidth: f64,
    /// The bytes of the last level of cache.
    pub cache: f64,
}

/// The parameters of a simulated run.
#[derive(Clone, Copy)]
pub(crate) struct Simulated {
    pub machine: MachineModel,
    /// Nanoseconds for each unit of work of an asynchronous update. With `None`, the real kernel is
    /// timed before each phase, so runs do not repeat exactly.
    pub work: Option<f64>,
}

impl MachineModel {
    /// The bandwidth bound, in nanoseconds, on a pass that streams `bytes` and makes `accesses`
    /// random accesses to a vector of `vector_bytes`. Each cache miss moves a whole line.
    pub(crate) fn streaming(&self, bytes: usize, accesses: usize, vector_bytes: usize) -> f64 {
        const LINE_BYTES: f64 = 64.0;
        let miss_rate = (1.0 - self.cache / vector_bytes as f64).max(0.0);
        (bytes as f64 + LINE_BYTES * miss_rate * accesses as f64) / self.bandwidth
    }

    /// Nanoseconds for one barrier. In each round a flag's line moves to its writer and back.
    pub(crate) fn barrier(&self, threads: usize) -> f64 {
        2.0 * self.hop * barrier_rounds(threads) as f64
    }

    /// Nanoseconds to start a job on `members` workers and join them. Each level of the wake-up
    /// tree moves a few lines, and then every worker decrements one shared counter.
    pub(crate) fn hand_over(&self, members: usize) -> f64 {
        self.hop * (2 + 3 * barrier_rounds(members) + members) as f64
    }
}

pub(crate) fn nanoseconds(count: f64) -> Duration {
    Duration::from_secs_f64(count * 1e-9)
}
