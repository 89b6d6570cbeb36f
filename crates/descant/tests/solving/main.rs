//! The library through its public interface.

mod awkward;
mod case;
mod counts;
mod custom;
mod extended;
mod fitting;
mod gaps;
mod handle;
mod methods;
mod outputs;
mod resuming;
