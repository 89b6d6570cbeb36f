//! What an executor is given: a stretch (a range of steps), and the state of each worker.

use crate::engine::rule::Rule;
use crate::engine::sampling::Sampler;
use crate::engine::schedule::Schedule;
use crate::engine::stats::WorkerStats;
use crate::parallel::control::Control;

/// What all workers share.
pub(in crate::engine) struct Stretch<'a> {
    pub rule: &'a Rule<'a>,
    pub schedule: Schedule,
    /// The values of k to run through, unless `control` interrupts.
    pub steps: std::ops::Range<u64>,
    pub control: &'a Control,
}

/// What each worker has to itself.
pub(in crate::engine) struct WorkerState<'a> {
    pub sampler: &'a mut Sampler,
    pub stats: &'a mut WorkerStats,
}
