//! The throughput harness: one problem, solved in each mode on each number of threads.
//!
//! Repeats are interleaved, so that a machine whose speed drifts treats every run alike, and each
//! ratio is the median of ratios within one repeat.

mod comparison;
mod findings;
mod limits;
mod measure;
mod page;
mod plots;
mod record;
mod report;
mod simulated;
mod spread;
mod summary;
mod sweep;
mod table;
mod verdict;
mod workload;

#[doc(hidden)]
pub use comparison::{Comparison, Figures};
pub use report::{Recommendation, Report};
pub use simulated::{Constants, SimulatedStage, Simulation};
pub use summary::{Percentiles, Run};
pub use sweep::Sweep;
#[doc(hidden)]
pub use workload::Shape;
