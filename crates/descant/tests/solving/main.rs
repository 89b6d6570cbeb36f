//! The library through its public interface.

mod algorithms;
mod awkward;
mod case;
mod changing;
mod concave;
mod constraints;
mod counts;
mod custom;
mod extended;
mod fitting;
mod gaps;
mod genotypes;
mod handle;
mod hard;
mod methods;
mod outputs;
mod resuming;
mod survival;
