//! Three ways to run the rule: alone, in lock-step, and with no coordination at all.

pub(crate) mod asynchronous;
pub(crate) mod batch;
pub(crate) mod buffered;
pub(crate) mod choice;
pub(crate) mod prefetch;
pub(crate) mod row_owner;
pub(crate) mod serial;
pub(crate) mod shared;
pub(crate) mod simulated;
pub(crate) mod sleep;
pub(crate) mod stretch;
pub(crate) mod synchronous;
