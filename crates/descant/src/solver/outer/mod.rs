//! The parts of a round of coordinate descent that work on the whole problem.

pub(crate) mod dual_projection;
pub(crate) mod multipliers;
pub(crate) mod smoothing;
pub(crate) mod step;
pub(crate) mod working_set;
