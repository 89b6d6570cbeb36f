//! What to run next, and when to stop. Start at `solve.rs`.

mod canonical;
mod coefficient_test;
pub(crate) mod config;
mod embedding;
pub(crate) mod form_choice;
pub(crate) mod incumbent;
pub(crate) mod inner;
pub(crate) mod interior;
pub(crate) mod limits;
pub(crate) mod memory;
pub(crate) mod observer;
pub(crate) mod outer;
pub(crate) mod reference;
pub(crate) mod schedule;
pub(crate) mod settings;
pub(crate) mod solve;
pub(crate) mod state;
pub(crate) mod status;
pub(crate) mod subproblem;
pub(crate) mod targets;
pub(crate) mod termination;
#[cfg(test)]
pub(crate) mod tests;
