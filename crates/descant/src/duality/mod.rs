//! The duality gap, from a dual point made feasible by repair, polish and scaling.

pub(crate) mod certificate;
pub(crate) mod gap;
pub(crate) mod lambda_max;
pub(crate) mod polish;
pub(crate) mod projection;
pub(crate) mod relaxation;
mod repair;
pub(crate) mod rounding;
pub(crate) mod scaling;
pub(crate) mod separation;
pub(crate) mod stationarity;
mod verdict;
