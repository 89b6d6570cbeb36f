//! Parts of a mapped file as slices of numbers.
#![allow(unsafe_code)]

use std::fs::File;
use std::marker::PhantomData;
use std::ops::Range;
use std::sync::Arc;

use bytemuck::Pod;
use memmap2::Mmap;

use crate::{Error, Result};

/// A read-only memory map of a file. Clones share it.
#[derive(Clone)]
pub(crate) struct Mapping(Arc<Mmap>);

/// A slice of numbers in a mapped file, which keeps the mapping alive.
pub(crate) struct Mapped<T> {
    mapping: Mapping,
    bytes: Range<usize>,
    kind: PhantomData<T>,
}

impl Mapping {
    pub(crate) fn new(file: &File) -> Result<Self> {
        // SAFETY: the file must not be written while it is mapped. A conversion replaces an
        // existing file by a rename, and never writes into it.
        let map = unsafe { Mmap::map(file) }.map_err(|cause| Error::io("cannot map", &cause))?;
        Ok(Self(Arc::new(map)))
    }

    pub(crate) fn bytes(&self) -> &[u8] {
        &self.0
    }

    /// The bytes as a slice of `T`; `None` if they are out of bounds, misaligned or end mid-number.
    pub(crate) fn numbers<T: Pod>(&self, bytes: Range<usize>) -> Option<Mapped<T>> {
        bytemuck::try_cast_slice::<u8, T>(self.0.get(bytes.clone())?).ok()?;
        Some(Mapped { mapping: self.clone(), bytes, kind: PhantomData })
    }
}

impl<T: Pod> AsRef<[T]> for Mapped<T> {
    fn as_ref(&self) -> &[T] {
        bytemuck::cast_slice(&self.mapping.bytes()[self.bytes.clone()])
    }
}
