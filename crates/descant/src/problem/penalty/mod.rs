//! The penalty side of a problem: the table, and the terms that the engine takes from it.

pub(crate) mod bounds;
pub(crate) mod concave;
pub(crate) mod custom;
pub(crate) mod group;
pub(crate) mod group_weights;
pub(crate) mod shape;
pub(crate) mod table;
pub(crate) mod term;
