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
//! Every function blocks, and takes the solver's [`Settings`](descant::Settings). Stopping at a limit
//! is no error: see the status of the answer's `run`. Messages count from 1, and arguments from 0.

#![forbid(unsafe_code)]

mod checks;
pub mod linear;
pub mod programs;
pub mod semidefinite;
pub mod submodular;
