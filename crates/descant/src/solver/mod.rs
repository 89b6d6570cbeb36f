//! What to run next, and when to stop. Start at `solve.rs`.

pub(crate) mod algorithm;
mod canonical;
mod coefficient_test;
pub(crate) mod config;
mod costs;
mod damping;
mod embedding;
pub(crate) mod incumbent;
pub(crate) mod inner;
pub(crate) mod interior;
pub(crate) mod limits;
pub(crate) mod memory;
mod methods;
pub(crate) mod observer;
pub(crate) mod outer;
mod planner;
mod reduction;
pub(crate) mod reference;
pub(crate) mod schedule;
pub(crate) mod settings;
pub(crate) mod solve;
pub(crate) mod state;
pub(crate) mod status;
pub(crate) mod subproblem;
pub(crate) mod succession;
pub(crate) mod targets;
pub(crate) mod termination;
#[cfg(test)]
pub(crate) mod tests;
pub(crate) mod track;
pub(crate) mod warm_start;
