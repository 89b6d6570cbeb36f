//! Rows of cells, from text or from Parquet, become a matrix.
//!
//! For fitting, threads turn rows into [`Block`]s, which hold each word as a code. [`Whole`] joins
//! them, and only then decides which columns are categories. For predicting, the model has decided
//! that already, and [`Stream`] hands the rows on as they come.

mod block;
mod cell;
mod columns;
mod kinds;
mod matching;
mod slabs;
mod stream;
mod whole;
mod words;

pub(crate) use block::{Block, Plan};
pub(crate) use cell::Cell;
pub(crate) use columns::{Columns, Heading};
pub(crate) use kinds::plain_level;
pub(crate) use stream::Stream;
pub(crate) use whole::Whole;

/// Enough rows to outnumber any title above them, and to show which columns hold words.
pub(crate) const SAMPLE_ROWS: usize = 100;
