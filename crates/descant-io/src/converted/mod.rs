//! descant's own binary file, which is mapped into memory and used in place.
//!
//! The file is a magic number, aligned sections of little-endian numbers, a JSON directory with
//! each section's byte range and checksums, and a footer that locates the directory.

mod batches;
mod directory;
mod file;
mod guard;
mod mapping;
mod progress;
mod transposing;
mod writer;

pub(crate) use batches::stream;
pub(crate) use file::ConvertedFile;
pub use guard::{check_mapping, guard_mapping};
pub(crate) use mapping::{Mapped, Mapping};
pub(crate) use progress::Watcher;
pub use progress::{Conversion, ConversionStage};
pub(crate) use writer::write;
