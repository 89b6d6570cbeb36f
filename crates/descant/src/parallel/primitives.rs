//! The synchronisation primitives of the protocols, swapped for loom's when it checks them.
//!
//! Threads sleep on the standard library's locks, which keep no state outside themselves. Those of
//! parking_lot queue in one table for the whole process, which a forked child may inherit locked.

#[cfg(not(all(test, feature = "loom-tests")))]
use std::sync;
use std::sync::PoisonError;

#[cfg(all(test, feature = "loom-tests"))]
use loom::sync;
pub(super) use sync::{Condvar, MutexGuard, atomic};

/// A mutex that a panic does not poison: no protocol panics while it holds one.
#[derive(Default)]
pub(super) struct Mutex<T>(sync::Mutex<T>);

impl<T> Mutex<T> {
    pub(super) fn lock(&self) -> MutexGuard<'_, T> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// Sleeps until `is_done` holds of the guarded state.
pub(super) fn sleep_until<'a, T>(
    wake: &Condvar,
    mut guard: MutexGuard<'a, T>,
    is_done: impl Fn(&T) -> bool,
) -> MutexGuard<'a, T> {
    while !is_done(&guard) {
        guard = wake.wait(guard).unwrap_or_else(PoisonError::into_inner);
    }
    guard
}
