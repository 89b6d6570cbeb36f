//! Minimising a sum of simple submodular functions, such as the cuts of a graph.
//!
//! The solver finds the point y of least norm in the sum of the parts' base polytopes, with one
//! block for each part (Ene and Nguyen, as in Fercoq and Richtárik, SIAM Review, section 2.2,
//! equation 13). The answer is the best level set of y. No set's value is below Σ min(y_i, 0),
//! which gives the gap.

mod cardinality;
mod level_sets;
mod network;
mod parts;
mod sum;

pub use cardinality::ConcaveOfCardinality;
pub use network::minimum_cut;
pub use parts::Submodular;
pub use sum::{Minimum, Sum};
