//! Every heuristic and its constants, in one table that any layer may read.

mod table;
pub(crate) mod values;
