//! The loss side of a problem. `whole.rs` has the abstraction, and `losses.rs` the list.

mod batch;
pub(crate) mod custom;
pub(crate) mod logistic;
pub(crate) mod losses;
pub(crate) mod observations;
pub(crate) mod piecewise;
pub(crate) mod poisson;
pub(crate) mod row_loss;
pub(crate) mod row_wise;
pub(crate) mod smooth;
pub(crate) mod whole;
