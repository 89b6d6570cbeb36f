//! [`SharedSolver`](crate::SharedSolver), the threads behind it, and what it hands out.

pub(crate) mod completion;
pub(crate) mod leader;
pub(crate) mod monitor;
pub(crate) mod ranks;
pub(crate) mod runner;
pub(crate) mod service;
pub(crate) mod share;
pub(crate) mod shared_state;
pub(crate) mod simulation;
pub(crate) mod snapshot;
pub(crate) mod solver;
