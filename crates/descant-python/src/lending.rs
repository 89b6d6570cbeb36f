//! NumPy's memory, lent to the solver's threads.
#![allow(unsafe_code)]

use std::ptr::NonNull;

use numpy::{Element, PyArrayDyn, PyArrayMethods};
use pyo3::prelude::*;

/// The elements of a contiguous NumPy array in memory order, with a reference that keeps it alive.
pub struct Lent<T> {
    items: NonNull<[T]>,
    _owner: Py<PyAny>,
}

// SAFETY: the items are only read, and any thread may drop a `Py`.
unsafe impl<T: Sync> Send for Lent<T> {}
// SAFETY: as above.
unsafe impl<T: Sync> Sync for Lent<T> {}

impl<T: Element> Lent<T> {
    /// `None` unless the array is of this type, aligned and contiguous.
    pub fn new(array: &Bound<PyAny>) -> Option<Self> {
        let typed = array.cast::<PyArrayDyn<T>>().ok().filter(|typed| typed.data().is_aligned())?;
        let items = typed.try_readonly().ok()?.as_slice().ok()?.into();
        Some(Self { items, _owner: array.clone().unbind() })
    }
}

impl<T> AsRef<[T]> for Lent<T> {
    fn as_ref(&self) -> &[T] {
        // SAFETY: NumPy neither frees nor moves an array that `_owner` refers to. As with any of
        // its functions that release the GIL, other threads must not write it during the call.
        unsafe { self.items.as_ref() }
    }
}
