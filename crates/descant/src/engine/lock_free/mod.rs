//! The asynchronous executor. Workers draw their own coordinates and write shared memory, and none
//! ever waits for another.
//!
//! z always changes by compare-and-swap. How Az and Au change depends on the row:
//!
//! | rows | a worker | because |
//! |---|---|---|
//! | cold | loads and stores, as PASSCoDe-Wild does | two workers seldom meet there, so few writes are lost |
//! | hot | adds atomically | it would lose many |
//! | hot, and buffered | adds to a view of its own, which it exchanges in bulk | moving their cache lines would cost many times the update |
//!
//! The paper's scheme treats every row as hot, and buffers none.

pub(crate) mod prediction;
pub(crate) mod shared;
pub(crate) mod sharing;
pub(crate) mod sleep;
pub(crate) mod view;
pub(crate) mod workers;
