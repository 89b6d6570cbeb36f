//! The threads behind the executors: where they run, how they wait, and how they are steered.

mod barrier;
mod claims;
mod control;
mod crew;
#[cfg(all(test, feature = "loom-tests"))]
mod loom_tests;
mod placement;
mod primitives;
mod signal;
mod topology;

pub(crate) use barrier::{Barrier, Seat};
pub(crate) use control::Control;
pub(crate) use crew::{Crew, Roster};
pub use placement::Pinning;
pub(crate) use placement::{Placement, pin};
pub(crate) use signal::Patience;
pub use topology::{Core, Topology};
