//! The methods that advance a run, each behind the trait in `method.rs`.

pub(crate) mod descent;
mod factors;
pub(crate) mod interior_point;
pub(crate) mod method;
pub(crate) mod newton_cg;
mod orthant;
mod preconditioner;
