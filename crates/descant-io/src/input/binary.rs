//! The bytes of a format that ends in an index, such as Parquet or npz.

use std::fs::File;
use std::path::{Path, PathBuf};

use super::stream::{
    MAGIC_BYTES, Stream, is_standard_stream, is_stored_plainly, peek, read_all, read_failure,
};
use crate::Result;

pub(crate) enum Binary {
    /// A regular file that is not compressed, and so can be read in any order.
    OnDisk(PathBuf),
    InMemory(Vec<u8>),
}

impl Binary {
    /// `stream` is the file's content, decompressed.
    pub(super) fn of(path: &Path, stream: Stream) -> Result<Self> {
        let (start, stream) = peek(stream, MAGIC_BYTES)?;
        let is_plain =
            !is_standard_stream(path) && path.is_file() && is_stored_plainly(path, &start)?;
        if is_plain { Ok(Self::OnDisk(path.into())) } else { read_all(stream).map(Self::InMemory) }
    }

    pub(crate) fn into_bytes(self) -> Result<Vec<u8>> {
        match self {
            Self::OnDisk(path) => read_all(Box::new(File::open(path).map_err(read_failure)?)),
            Self::InMemory(bytes) => Ok(bytes),
        }
    }
}
