//! Minimising one subproblem: restarts, the safeguard, subspaces and Newton refits.

pub(crate) mod extrapolation;
pub(crate) mod face;
pub(crate) mod hessian;
pub(crate) mod refit;
pub(crate) mod restart;
pub(crate) mod safeguard;
pub(crate) mod subspace;
