//! Three ways to run the rule: alone, in lock-step, and with no coordination at all.

pub(crate) mod asynchronous;
pub(crate) mod batch;
pub(crate) mod buffered;
#[cfg(test)]
pub(crate) mod delayed;
pub(crate) mod prefetch;
pub(crate) mod serial;
pub(crate) mod shared;
pub(crate) mod stretch;
pub(crate) mod synchronous;
