//! A problem in the engine's one form, as the primal or the dual, and the way back to its answer.

pub(crate) mod answer;
pub(crate) mod centring;
mod common_shift;
pub(crate) mod compression;
pub(crate) mod dual;
pub(crate) mod evaluation;
pub(crate) mod form;
pub(crate) mod functions;
mod intercept;
pub(crate) mod point;
pub(crate) mod primal;
pub(crate) mod row_space;
pub(crate) mod screening;
pub(crate) mod setup;
pub(crate) mod squared_loss;
