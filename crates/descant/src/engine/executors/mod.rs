//! Three ways to run the rule: alone, in lock-step, and with no coordination at all.

pub(super) mod asynchronous;
mod batch;
pub(super) mod buffered;
#[cfg(test)]
pub(super) mod delayed;
mod prefetch;
pub(super) mod serial;
pub(super) mod synchronous;

use crossbeam::utils::CachePadded;

use super::rule::Rule;
use super::sampling::Sampler;
use super::schedule::Schedule;
use super::tally::Tally;
use super::threads::Control;

/// What all workers of a stretch of steps share.
pub(super) struct Job<'a> {
    pub rule: &'a Rule<'a>,
    pub schedule: Schedule,
    /// The values of k to run through, unless `control` interrupts.
    pub steps: std::ops::Range<u64>,
    pub control: &'a Control,
}

/// What each worker has to itself.
pub(super) type Hand<'a> = (&'a mut CachePadded<Sampler>, &'a mut CachePadded<Tally>);
