//! Making the engine's subproblem of a working set.

pub(crate) mod augmented;
pub(crate) mod build;
pub(crate) mod gram;
pub(crate) mod presolve;
pub(crate) mod rows;
