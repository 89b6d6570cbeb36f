//! Measuring the descant solver: throughput runs, the machine's facts, and problem generators.

#![forbid(unsafe_code)]

pub mod bench;
// For the command line's plots alone.
#[doc(hidden)]
pub mod chart;
pub mod generate;
pub mod machine;

/// Such as "1 thread" or "2 threads".
fn counted(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}
