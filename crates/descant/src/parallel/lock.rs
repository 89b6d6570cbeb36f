//! A mutex that a panic does not poison, and that a forked child can use.
//!
//! The standard library's locks keep no state outside themselves. Those of parking_lot queue in one
//! table for the whole process, which a child may inherit locked.

use std::sync::{self, MutexGuard, PoisonError};

/// Ignores poisoning: a panic ends the whole run, so nothing relies on the state that it leaves.
#[derive(Default)]
pub(crate) struct Mutex<T>(sync::Mutex<T>);

impl<T> Mutex<T> {
    pub(crate) fn new(value: T) -> Self {
        Self(sync::Mutex::new(value))
    }

    pub(crate) fn lock(&self) -> MutexGuard<'_, T> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub(crate) fn into_inner(self) -> T {
        self.0.into_inner().unwrap_or_else(PoisonError::into_inner)
    }
}
