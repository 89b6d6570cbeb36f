//! Readers and writers for the descant solver.
//!
//! [`read`] opens LIBSVM text, a table, Matrix Market, Parquet or NumPy's and SciPy's files, plain or
//! compressed, and finds out which from the content. Whatever it cannot read with certainty is an [`Error`] that gives the file,
//! the line and the cause. [`OutputFile`] writes results so that a crash leaves the earlier file
//! whole. [`ModelFile`] saves and opens a model, and streams new data into its columns.
//!
//! ```no_run
//! use descant_io::{ReadOptions, read};
//!
//! let mut options = ReadOptions::default();
//! options.target = Some("quality".into());
//! let data = read("wine.csv.gz", &options)?;
//! println!("{} rows of {}", data.matrix.rows(), data.format);
//! # Ok::<(), descant_io::Error>(())
//! ```

#![forbid(unsafe_code)]

mod dataset;
mod decimal;
mod delimited;
mod dimacs;
mod entries;
mod error;
mod format;
mod imputation;
mod input;
mod libsvm;
pub mod limits;
mod lists;
mod matrix_market;
mod memory;
mod model;
mod numpy;
mod options;
mod output;
mod parallel;
#[cfg_attr(not(feature = "parquet"), path = "parquet/absent.rs")]
mod parquet;
mod reading;
mod schema;
mod side;
mod sparse;
mod table;
mod targets;
mod text;
mod unwinding;

pub use dataset::{Dataset, Dialect};
pub use dimacs::{Network, read_network};
pub use error::{Error, ErrorKind, Result};
pub use format::Format;
pub use lists::{read_bounds, read_names, read_nonnegative, read_side, read_targets};
pub use model::{Batch, KeptColumn, Mismatch, ModelFile, Outcome, Statement};
pub use options::{Missing, ReadOptions};
pub use output::OutputFile;
pub use reading::{read, read_share, read_with_targets};
pub use schema::{Feature, FeatureKind, Schema};
pub use side::{Side, SideColumn};
pub use targets::{Classes, Targets};
