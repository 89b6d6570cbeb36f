//! Between subproblems: working sets, line searches, smoothing and warm starts.

pub(crate) mod goal;
pub(crate) mod line_search;
mod preconditioner;
pub(crate) mod smoothing;
pub(crate) mod truncated;
pub(crate) mod warm_start;
pub(crate) mod working_set;
