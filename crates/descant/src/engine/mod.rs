//! One update rule and the ways to run it. The engine minimises a subproblem for a given number of
//! steps; what to minimise next, and when to stop, is the solver's business.

pub(crate) mod cells;
pub(crate) mod coupling;
pub(crate) mod exchange;
pub(crate) mod executors;
pub(crate) mod iterate;
pub(crate) mod lock_free;
pub(crate) mod owned;
pub(crate) mod partition;
pub(crate) mod permutation;
pub(crate) mod phase;
pub(crate) mod remote_columns;
pub(crate) mod row_models;
pub(crate) mod rule;
pub(crate) mod sampling;
pub(crate) mod schedule;
pub(crate) mod stats;
pub(crate) mod stepsizes;
pub(crate) mod subproblem;
pub(crate) mod survey;
#[cfg(test)]
pub(crate) mod tests;
