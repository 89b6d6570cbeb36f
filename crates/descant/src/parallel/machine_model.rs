//! What sharing costs on a machine that is simulated.

use std::time::Duration;

use super::barrier::barrier_rounds;

/// Costs in nanoseconds, averaged over the cores in use.
#[derive(Clone, Copy, Debug)]
pub struct MachineModel {
    /// What an atomic addition to a cached line costs beyond a plain one.
    pub atomic: f64,
    /// The wait for a cache line that another core has written. A line makes one move at a time.
    pub hop: f64,
    /// What each such line costs when many are sent for at once.
    pub line: f64,
    /// The bytes that all the cores together can stream from memory in a nanosecond.
    pub bandwidth: f64,
}

/// A simulated machine, and what a unit of an update's work takes there on one thread.
#[derive(Clone, Copy)]
pub(crate) struct Simulated {
    pub machine: MachineModel,
    pub work: f64,
}

impl MachineModel {
    /// In each round a flag is taken from its reader, written and read.
    pub(crate) fn barrier(&self, threads: usize) -> f64 {
        2.0 * self.hop * barrier_rounds(threads) as f64
    }

    /// The leader writes a line for each member, and all take a lock and count down on others.
    pub(crate) fn hand_over(&self, members: usize) -> f64 {
        self.hop * (4 + 2 * members) as f64
    }
}

pub(crate) fn nanoseconds(count: f64) -> Duration {
    Duration::from_secs_f64(count * 1e-9)
}
