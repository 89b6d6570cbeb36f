//! The planner: every choice among methods, for every entry point.
//!
//! `../costs.rs` estimates each method's work from the problem's shape. Before a run, `form.rs` and
//! `../reduction.rs` choose the form and any smaller stand-in for the data by those estimates. During
//! it, `choice.rs` picks each round's method, and chooses again when progress belies an estimate.

pub(crate) mod choice;
pub(crate) mod form;
mod progress;
