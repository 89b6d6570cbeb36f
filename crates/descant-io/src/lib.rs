//! Readers and writers for the descant solver.
//!
//! [`read`] opens LIBSVM text, a table, Matrix Market, Parquet or NumPy's and SciPy's files, plain
//! or compressed, or a PLINK fileset, and detects the format from the content. Whatever it cannot
//! read with certainty is an [`Error`] that gives the file, the line and the cause. [`OutputFile`]
//! writes results so that a crash leaves the earlier file whole. [`ModelFile`] saves and opens a
//! model, and streams new data into its columns. [`convert`] writes descant's own binary file,
//! which the solver can use [in place](ReadOptions::in_place).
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

#![deny(unsafe_code)]

mod bare_matrix;
mod conversion;
mod converted;
mod dataset;
mod decimal;
mod delimited;
mod dimacs;
mod entries;
mod error;
mod format;
mod imputation;
mod input;
mod level_lookup;
mod libsvm;
pub mod limits;
mod line_counts;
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
mod parts;
mod plink;
mod positioned;
mod reading;
mod schema;
mod shares;
mod side;
mod sparse;
mod spool;
mod table;
mod targets;
mod terms;
mod text;
mod unwinding;

pub use conversion::{convert, convert_parts};
pub use converted::{Conversion, ConversionStage};
pub use dataset::{Dataset, Dialect};
pub use delimited::Quoting;
pub use dimacs::{Network, read_network};
pub use error::{Error, ErrorKind, Result};
pub use format::Format;
pub use line_counts::{LineCount, LineKind};
pub use lists::{
    Factors, read_bounds, read_factors, read_names, read_nonnegative, read_side, read_targets,
};
pub use model::{Batch, KeptColumn, Mismatch, ModelFile, Outcome, Statement, TableRow};
pub use options::{Missing, ReadOptions};
pub use output::OutputFile;
pub use reading::{converted_extents, read, read_with_targets};
pub use schema::{DurationUnit, Feature, FeatureKind, Schema};
pub use side::{Side, SideColumn};
pub use table::Levels;
pub use targets::{Classes, Targets};
pub use terms::{FoldTerms, TermOptions};

/// For descant's own programs and Python binding. It may change in any version.
#[doc(hidden)]
pub mod internal {
    pub use crate::converted::{check_mapping, guard_mapping};
    pub use crate::level_lookup::level_indices;
    pub use crate::shares::{Readers, Share, read_share};
    pub use crate::text::match_names;
}
