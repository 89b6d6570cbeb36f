//! A primal-dual interior-point method, for problems on which coordinate descent converges slowly.

pub(crate) mod bounded;
mod cone;
mod direction;
mod method;
mod multipliers;
pub(crate) mod point;
pub(crate) mod system;
pub(crate) mod variables;
