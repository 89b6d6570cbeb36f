//! Measuring the descant solver: throughput runs, the machine's facts, problem generators and charts.

#![forbid(unsafe_code)]

pub mod bench;
pub mod chart;
pub mod generate;
pub mod machine;
