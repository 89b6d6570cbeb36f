//! Owned rows: the synchronous executor outside `--plain`.
//!
//! Each worker owns some rows of Az and Au, which never leave its core. A step updates a fixed
//! block of coordinates in three parts:
//!
//! 1. **Gather.** Each owner sums its own rows' part of the block's gradients.
//! 2. **Solve.** A few workers split the block, add up the owners' sums, and apply the rule.
//! 3. **Scatter.** Each owner adds all the block's steps to its own rows.
//!
//! Every sum has a fixed order, so a run repeats from its seed and its number of workers.

pub(crate) mod blocking;
pub(crate) mod deflation;
pub(crate) mod local_matrices;
pub(crate) mod mailboxes;
pub(crate) mod overlap;
pub(crate) mod ownership;
pub(crate) mod pipeline;
pub(crate) mod prediction;
pub(crate) mod ranks;
pub(crate) mod solving;
pub(crate) mod tiles;
pub(crate) mod worker_group;
