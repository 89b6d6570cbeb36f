//! Where the Parquet reader gets a file's bytes.

use std::fs::File;
use std::io::{BufReader, Read, Seek, SeekFrom};
use std::path::PathBuf;

use bytes::Bytes;
use parquet::errors::{ParquetError, Result};
use parquet::file::reader::{ChunkReader, Length};

use crate::input::{Binary, read_failure};

pub(super) enum Storage {
    InMemory(Bytes),
    /// Each read opens the file anew, so that threads share no position in it, and a table may have
    /// more files than a process may keep open.
    OnDisk {
        path: PathBuf,
        len: u64,
    },
}

impl Storage {
    /// Reads the whole file, unless it `is_streamed` and can be read in any order.
    pub(super) fn new(bytes: Binary, is_streamed: bool) -> crate::Result<Self> {
        Ok(match bytes {
            Binary::OnDisk(path) if is_streamed => {
                Self::OnDisk { len: path.metadata().map_err(read_failure)?.len(), path }
            }
            bytes => Self::InMemory(bytes.into_bytes()?.into()),
        })
    }
}

impl Length for Storage {
    fn len(&self) -> u64 {
        match self {
            Self::InMemory(bytes) => bytes.len() as u64,
            Self::OnDisk { len, .. } => *len,
        }
    }
}

impl ChunkReader for Storage {
    type T = Box<dyn Read + Send>;

    fn get_read(&self, start: u64) -> Result<Self::T> {
        match self {
            Self::InMemory(bytes) => Ok(Box::new(bytes.get_read(start)?)),
            Self::OnDisk { path, .. } => {
                let mut file = File::open(path)?;
                file.seek(SeekFrom::Start(start))?;
                Ok(Box::new(BufReader::new(file)))
            }
        }
    }

    fn get_bytes(&self, start: u64, length: usize) -> Result<Bytes> {
        if let Self::InMemory(bytes) = self {
            return bytes.get_bytes(start, length);
        } else if start.saturating_add(length as u64) > self.len() {
            return Err(ParquetError::EOF("a page lies beyond the end of the file".into()));
        }
        let mut bytes = vec![0; length];
        self.get_read(start)?.read_exact(&mut bytes)?;
        Ok(bytes.into())
    }
}
