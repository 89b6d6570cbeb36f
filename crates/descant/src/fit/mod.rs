//! What goes beyond one run of the solver: several classes, paths, cross-validation and models.

mod fitter;
mod grid;
mod lambda_max;
mod lanes;
mod model;
mod path;
mod results;
mod splits;
mod structure;

pub use fitter::Fitter;
pub use grid::Grid;
pub use lanes::Headway;
pub use model::Model;
pub use results::{Fit, HeldOut, Path, PathPoint};
pub use splits::Split;
pub use structure::Structure;
