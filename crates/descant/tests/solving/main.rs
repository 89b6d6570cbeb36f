//! The library through its public interface.

mod awkward;
mod case;
mod custom;
mod gaps;
mod handle;
mod methods;
