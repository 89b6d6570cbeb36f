//! Questions about a problem that go beyond one run of the solver.

mod l1_max;
mod structure;

pub use structure::Structure;
