//! Losses. `whole.rs` has the `Datafit` trait, and `losses.rs` the list of built-in losses.

mod batch;
pub(crate) mod cox;
pub(crate) mod custom;
pub(crate) mod gamma;
pub(crate) mod logistic;
pub(crate) mod losses;
pub(crate) mod multinomial;
pub(crate) mod observations;
pub(crate) mod piecewise;
pub(crate) mod poisson;
pub(crate) mod risk_sets;
mod risks;
pub(crate) mod row_loss;
pub(crate) mod row_wise;
pub(crate) mod smooth;
pub(crate) mod tweedie;
pub(crate) mod whole;
