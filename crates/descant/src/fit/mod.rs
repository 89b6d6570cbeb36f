//! What goes beyond one run of the solver: several classes, paths, cross-validation and models.

pub(crate) mod baseline;
pub(crate) mod bootstrap;
mod clusters;
pub(crate) mod concordance;
pub(crate) mod fitter;
pub(crate) mod grid;
mod held_out;
mod imputation;
mod information;
pub(crate) mod lambda_max;
mod linear_lambda_max;
pub(crate) mod measure;
pub(crate) mod model;
pub(crate) mod path;
mod path_plan;
mod path_task;
mod relaxation;
pub(crate) mod results;
pub(crate) mod runners;
pub(crate) mod standard_errors;
pub(crate) mod structure;
pub(crate) mod uncertainty;
