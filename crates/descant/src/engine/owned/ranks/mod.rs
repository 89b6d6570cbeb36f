//! Owned rows across MPI ranks.
//!
//! The threads of every rank own rows, and gather and scatter as on one machine. In each step the
//! ranks' sums are reduced to rank 0, whose threads apply the rule, and the changes are broadcast.
//! So only rank 0 needs the penalties, and no rank needs another's entries.

pub(crate) mod collectives;
pub(crate) mod held_set;
pub(crate) mod leading;
pub(crate) mod lease;
pub(crate) mod tiling;
