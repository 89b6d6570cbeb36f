//! The asynchronous executor. Workers draw their own coordinates and write shared memory, and none
//! ever waits for another.
//!
//! z always changes by compare-and-swap. How Az and Au change depends on the row:
//!
//! | rows | a worker | because |
//! |---|---|---|
//! | cold | loads and stores, as in PASSCoDe-Wild | collisions are rare, so few writes are lost |
//! | hot | adds atomically | plain stores would lose many writes |
//! | hot, buffered | adds to a private view, exchanged in bulk | moving cache lines is costly |
//!
//! The paper's scheme treats every row as hot, and buffers none.

pub(crate) mod prediction;
pub(crate) mod shared;
pub(crate) mod sharing;
pub(crate) mod sleep;
pub(crate) mod view;
pub(crate) mod workers;
