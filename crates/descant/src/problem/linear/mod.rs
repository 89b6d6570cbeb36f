//! The linear term h(C·x): constraints lower ≤ C·x ≤ upper, and the fused penalty.

mod conflict;
pub(crate) mod constraints;
pub(crate) mod polyhedron;
pub(crate) mod rows;
pub(crate) mod term;
