//! One update rule and the three ways to run it. The engine minimises a [`Model`] for a given
//! number of steps; what to minimise next, and when to stop, is the strategy's business.

mod exchange;
mod executors;
mod iterate;
mod model;
mod phase;
mod rule;
mod sampling;
mod schedule;
pub(crate) mod stepsizes;
mod tally;
#[cfg(test)]
pub(crate) mod tests;
pub(crate) mod threads;

pub(crate) use executors::buffered::Buffering;
pub(crate) use executors::synchronous::Slabs;
pub(crate) use iterate::{LiveIterate, State};
pub(crate) use model::{GeneralRow, Model, Ramp, Rows, Terms, Tie, Value};
pub(crate) use phase::{Executor, Phase, Plan};
pub(crate) use sampling::{Distribution, Order};
pub(crate) use schedule::Momentum;
pub use tally::Probes;
pub(crate) use tally::Tally;
