//! Rows of cells, from text or from Parquet, become a matrix.
//!
//! For fitting, threads turn rows into [`Block`]s, which hold each word as a code. [`TableBuilder`]
//! joins them, and only then decides which columns are categorical. For predicting, the model has
//! decided that already, and [`Stream`] passes the rows on as they come.

mod block;
mod builder;
mod cell;
mod columns;
mod kinds;
mod levels;
mod matching;
mod slabs;
mod stream;
mod words;

pub(crate) use block::{Block, Plan};
pub(crate) use builder::TableBuilder;
pub(crate) use cell::Cell;
pub(crate) use columns::{Columns, Heading};
pub use levels::Levels;
pub(crate) use levels::plain_level;
pub(crate) use stream::Stream;

/// Enough rows to outnumber any title above them, and to show which columns hold words.
pub(crate) const SAMPLE_ROWS: usize = 100;
