//! Conversion of a problem to the solver's standard form, primal or dual, and of its solution back.

pub(crate) mod answer;
pub(crate) mod centring;
mod common_shift;
pub(crate) mod compression;
pub(crate) mod dual;
pub(crate) mod evaluation;
pub(crate) mod form;
pub(crate) mod functions;
pub(crate) mod gradient_bounds;
mod intercept;
pub(crate) mod linear_rows;
pub(crate) mod point;
pub(crate) mod primal;
pub(crate) mod restoration;
pub(crate) mod row_space;
pub(crate) mod screening;
pub(crate) mod setup;
pub(crate) mod squared_loss;
