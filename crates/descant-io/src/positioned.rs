//! Reading and writing numbers at given byte offsets of a file, from any thread.

use std::fs::File;
use std::io;
use std::path::Path;

use bytemuck::Pod;

use crate::{Error, Result, memory};

#[derive(Clone, Copy)]
pub(crate) struct Positioned<'a> {
    file: &'a File,
    /// The file's name in error messages.
    name: &'a Path,
}

impl<'a> Positioned<'a> {
    pub(crate) fn new(file: &'a File, name: &'a Path) -> Self {
        Self { file, name }
    }

    /// A conversion's scratch file, which has no path.
    pub(crate) fn scratch(file: &'a File) -> Self {
        Self::new(file, Path::new("a scratch file beside the output"))
    }

    pub(crate) fn write<T: Pod>(self, offset: usize, items: &[T]) -> Result<()> {
        let bytes: &[u8] = bytemuck::cast_slice(items);
        self.repeat("cannot write", bytes.len(), |done| {
            write_at(self.file, &bytes[done..], (offset + done) as u64)
        })
    }

    /// Replaces `items` with `len` items read from this byte offset.
    pub(crate) fn read<T: Pod + Default>(
        self,
        offset: usize,
        len: usize,
        items: &mut Vec<T>,
    ) -> Result<()> {
        memory::resize(items, len)?;
        let bytes: &mut [u8] = bytemuck::cast_slice_mut(items);
        self.repeat("cannot read", bytes.len(), |done| {
            read_at(self.file, &mut bytes[done..], (offset + done) as u64)
        })
    }

    fn repeat(
        self,
        action: &str,
        len: usize,
        mut step: impl FnMut(usize) -> io::Result<usize>,
    ) -> Result<()> {
        let mut done = 0;
        let failure = |cause| Error::io(action, &cause).in_file(self.name.display());
        while done < len {
            match step(done) {
                Ok(0) => return Err(failure(io::ErrorKind::UnexpectedEof.into())),
                Ok(count) => done += count,
                Err(cause) if cause.kind() == io::ErrorKind::Interrupted => {}
                Err(cause) => return Err(failure(cause)),
            }
        }
        Ok(())
    }
}

fn write_at(file: &File, bytes: &[u8], offset: u64) -> io::Result<usize> {
    #[cfg(unix)]
    return std::os::unix::fs::FileExt::write_at(file, bytes, offset);
    #[cfg(windows)]
    return std::os::windows::fs::FileExt::seek_write(file, bytes, offset);
}

fn read_at(file: &File, bytes: &mut [u8], offset: u64) -> io::Result<usize> {
    #[cfg(unix)]
    return std::os::unix::fs::FileExt::read_at(file, bytes, offset);
    #[cfg(windows)]
    return std::os::windows::fs::FileExt::seek_read(file, bytes, offset);
}
