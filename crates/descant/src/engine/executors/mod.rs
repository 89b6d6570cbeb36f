//! What all executors have in common, and the two simplest: one worker alone, and the paper's
//! lock-step. The others are in `lock_free` and `owned`.

pub(crate) mod batch;
pub(crate) mod choice;
pub(crate) mod deferred;
pub(crate) mod prefetch;
pub(crate) mod serial;
pub(crate) mod set_worker;
pub(crate) mod stretch;
pub(crate) mod synchronous;
