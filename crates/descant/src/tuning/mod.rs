//! Every heuristic's switch, and the constants that experiments vary, in one table that any layer may read.

mod table;
pub(crate) mod values;
