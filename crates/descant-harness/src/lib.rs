//! Problem generators and charts for measuring the descant solver.

#![forbid(unsafe_code)]

pub mod chart;
pub mod generate;
