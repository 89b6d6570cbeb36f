//! Coordinate descent beyond regression. Each module states its problem as a
//! [`CustomProblem`](descant::custom::CustomProblem), and certifies the answer in its own terms.
//!
//! | module | problem |
//! |---|---|
//! | [`linear`] | the least-norm solution of Ax = b |
//! | [`submodular`] | minimum cuts, and sums of submodular functions |
//! | [`programs`] | packing and covering linear programs |
//! | [`semidefinite`] | the nearest positive semidefinite matrix under linear constraints |
//!
//! Every solve blocks, and takes the solver's [`Settings`](descant::Settings). Reaching a time or
//! epoch limit is not an error: see the status of the result's `run`. Indices count from 0 in
//! arguments, and from 1 in error messages.

#![forbid(unsafe_code)]

mod checks;
pub mod linear;
pub mod programs;
pub mod semidefinite;
pub mod submodular;
