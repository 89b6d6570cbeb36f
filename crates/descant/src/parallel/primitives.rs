//! The synchronisation primitives of the protocols, swapped for loom's when it checks them.

#[cfg(not(all(test, feature = "loom-tests")))]
use std::sync;
use std::sync::PoisonError;

#[cfg(all(test, feature = "loom-tests"))]
use loom::sync;
pub(super) use sync::{Condvar, MutexGuard, atomic};

#[cfg(not(all(test, feature = "loom-tests")))]
pub(super) use super::lock::Mutex;
#[cfg(all(test, feature = "loom-tests"))]
pub(super) use ModelledMutex as Mutex;

/// loom's mutex, with the interface of [`Mutex`](super::lock::Mutex).
#[cfg(all(test, feature = "loom-tests"))]
#[derive(Default)]
pub(super) struct ModelledMutex<T>(sync::Mutex<T>);

#[cfg(all(test, feature = "loom-tests"))]
impl<T> ModelledMutex<T> {
    pub(super) fn lock(&self) -> MutexGuard<'_, T> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// Waits on `wake` until the guarded state satisfies `is_done`.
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
