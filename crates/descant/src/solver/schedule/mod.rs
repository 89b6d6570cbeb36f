//! How many workers run a phase, how they share it, and with which sampling and stepsizes.

pub(crate) mod candidates;
pub(crate) mod choices;
pub(crate) mod distributed;
pub(crate) mod leasing;
mod lock_free_costs;
mod owned_costs;
mod rank_costs;
pub(crate) mod scheduler;
pub(crate) mod stepping;
pub(crate) mod timings;
