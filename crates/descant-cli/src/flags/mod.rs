//! Flags that several commands share, each group resolved into the library's own values.

mod classes;
mod columns;
mod data;
mod loss;
mod parsers;
mod problem;
mod rows;
mod solver;
mod terms;
mod warnings;

pub use classes::EncodedTargets;
pub use data::{DataFlags, read_numbers, to_row_major};
pub use parsers::{at_least_one, named, nonnegative, number, positive};
pub use problem::{ProblemFlags, builder};
pub use rows::{RowFlags, RowList, labels, total_offsets};
pub use solver::{FormName, ModeName, SolverFlags, ThreadFlags, Threads};
pub use warnings::{warn_of_data, warn_of_lines};
