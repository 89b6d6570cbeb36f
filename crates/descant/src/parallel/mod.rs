//! Threads: pinning, waiting, pausing and stopping, and the `Team` that runs parallel loops.

pub(crate) mod barrier;
pub(crate) mod claims;
pub(crate) mod control;
pub(crate) mod free_memory;
pub(crate) mod lock;
#[cfg(all(test, feature = "loom-tests"))]
mod loom_tests;
pub(crate) mod machine_model;
pub(crate) mod mailbox;
pub(crate) mod milestones;
pub(crate) mod pages;
pub(crate) mod placement;
pub(crate) mod pool;
pub(crate) mod primitives;
pub(crate) mod ranges;
pub(crate) mod scoped;
pub(crate) mod signal;
pub(crate) mod spares;
pub(crate) mod stages;
pub(crate) mod team;
pub(crate) mod tenancy;
pub(crate) mod topology;
