//! The library through its public interface.

mod awkward;
mod case;
mod custom;
mod fitting;
mod gaps;
mod resuming;
mod handle;
mod methods;
