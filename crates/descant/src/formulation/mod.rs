//! A problem in the engine's one form, as the primal or the dual, and the way back to its answer.

pub(crate) mod answer;
pub(crate) mod centring;
pub(crate) mod evaluation;
pub(crate) mod form;
