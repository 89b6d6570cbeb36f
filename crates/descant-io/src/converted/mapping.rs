//! Parts of a mapped file as slices of numbers.
#![allow(unsafe_code)]

use std::fs::File;
use std::marker::PhantomData;
use std::ops::Range;
use std::sync::Arc;

use bytemuck::Pod;
use memmap2::Mmap;

use crate::{Error, Result};

/// Clones share the mapping.
#[derive(Clone)]
pub(super) struct Mapping(Arc<Mmap>);

/// It keeps the mapping alive.
pub(crate) struct Mapped<T> {
    mapping: Mapping,
    bytes: Range<usize>,
    kind: PhantomData<T>,
}

impl Mapping {
    pub(super) fn new(file: &File) -> Result<Self> {
        // SAFETY: the file must not be written while it is mapped. A conversion never does that to
        // an earlier one, which it replaces by a rename.
        let map = unsafe { Mmap::map(file) }.map_err(|cause| Error::io("cannot map", &cause))?;
        Ok(Self(Arc::new(map)))
    }

    pub(super) fn bytes(&self) -> &[u8] {
        &self.0
    }

    /// `None` unless these bytes are in the file, and are whole and aligned numbers.
    pub(super) fn numbers<T: Pod>(&self, bytes: Range<usize>) -> Option<Mapped<T>> {
        bytemuck::try_cast_slice::<u8, T>(self.0.get(bytes.clone())?).ok()?;
        Some(Mapped { mapping: self.clone(), bytes, kind: PhantomData })
    }
}

impl<T: Pod> AsRef<[T]> for Mapped<T> {
    fn as_ref(&self) -> &[T] {
        bytemuck::cast_slice(&self.mapping.bytes()[self.bytes.clone()])
    }
}
