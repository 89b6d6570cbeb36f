//! An immutable slice that is owned, or borrowed from an owner that is kept alive beside it.
#![allow(unsafe_code)]

use std::ops::Deref;
use std::ptr::NonNull;
use std::sync::Arc;

use crate::error::Result;
use crate::parallel::spares::Recycled;

/// A read-only slice with shared ownership. Cloning does not copy the items.
#[derive(Clone)]
pub(crate) struct Buffer<T> {
    /// The owner's slice, obtained once: a second `as_ref` could return data that was not
    /// validated.
    items: NonNull<[T]>,
    owner: Arc<Backing<T>>,
}

enum Backing<T> {
    Vector(Recycled<T>),
    Lender(Box<dyn AsRef<[T]> + Send + Sync>),
}

// SAFETY: a buffer is a shared reference to its items and an `Arc` of an owner that is `Send + Sync`.
unsafe impl<T: Send + Sync> Send for Buffer<T> {}
// SAFETY: as above.
unsafe impl<T: Send + Sync> Sync for Buffer<T> {}

impl<T> Buffer<T> {
    fn of(owner: Backing<T>) -> Self {
        let owner = Arc::new(owner);
        let items = match &*owner {
            Backing::Vector(vector) => vector.as_slice(),
            Backing::Lender(lender) => (**lender).as_ref(),
        };
        Self { items: items.into(), owner }
    }

    pub(crate) fn borrowed(lender: impl AsRef<[T]> + Send + Sync + 'static) -> Self {
        Self::of(Backing::Lender(Box::new(lender)))
    }

    pub(super) fn is_borrowed(&self) -> bool {
        matches!(*self.owner, Backing::Lender(_))
    }

    /// Returns the underlying vector if this buffer is its only owner, and otherwise the buffer.
    pub(super) fn into_vec(mut self) -> Result<Vec<T>, Self> {
        if matches!(*self.owner, Backing::Vector(_))
            && let Some(Backing::Vector(vector)) = Arc::get_mut(&mut self.owner)
        {
            return Ok(std::mem::take(&mut **vector));
        }
        Err(self)
    }
}

impl<T> From<Vec<T>> for Buffer<T> {
    fn from(vector: Vec<T>) -> Self {
        Recycled::from(vector).into()
    }
}

impl<T> From<Recycled<T>> for Buffer<T> {
    fn from(vector: Recycled<T>) -> Self {
        Self::of(Backing::Vector(vector))
    }
}

impl<T> Deref for Buffer<T> {
    type Target = [T];

    #[inline(always)]
    fn deref(&self) -> &[T] {
        // SAFETY: the items were borrowed from `owner`, which lives as long as `self`, stays in
        // place within its `Arc`, and is only ever shared until `into_vec` consumes the buffer.
        unsafe { self.items.as_ref() }
    }
}
