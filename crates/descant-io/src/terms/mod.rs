//! Terms: reference levels, splines and interactions, which turn a table's columns into a model's.
//!
//! A table is first read with a column for each number and each level. [`Terms`](resolved::Terms)
//! then maps each row of that matrix to the model's columns, in fitting and in predicting alike.

mod constraints;
mod dataset;
mod expansion;
mod folds;
mod options;
pub(crate) mod resolved;
mod resolver;
mod spline;

pub use folds::FoldTerms;
pub use options::TermOptions;
