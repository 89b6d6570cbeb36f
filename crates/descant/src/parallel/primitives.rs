//! The synchronisation primitives of the protocols, swapped for loom's when it checks them.

#[cfg(not(all(test, feature = "loom-tests")))]
pub(super) use std::sync::atomic;

#[cfg(all(test, feature = "loom-tests"))]
pub(super) use loom::sync::atomic;
#[cfg(not(all(test, feature = "loom-tests")))]
pub(super) use parking_lot::{Condvar, Mutex, MutexGuard};
#[cfg(all(test, feature = "loom-tests"))]
pub(super) use {checked::Mutex, loom::sync::Condvar, loom::sync::MutexGuard};

/// Sleeps until `is_done` holds of the guarded state.
pub(super) fn sleep_until<'a, T>(
    wake: &Condvar,
    mut guard: MutexGuard<'a, T>,
    is_done: impl Fn(&T) -> bool,
) -> MutexGuard<'a, T> {
    while !is_done(&guard) {
        #[cfg(not(all(test, feature = "loom-tests")))]
        wake.wait(&mut guard);
        #[cfg(all(test, feature = "loom-tests"))]
        {
            guard = wake.wait(guard).unwrap();
        }
    }
    guard
}

#[cfg(all(test, feature = "loom-tests"))]
mod checked {
    /// loom's mutex with parking_lot's signatures.
    #[derive(Default)]
    pub(crate) struct Mutex<T>(loom::sync::Mutex<T>);

    impl<T> Mutex<T> {
        pub(crate) fn lock(&self) -> loom::sync::MutexGuard<'_, T> {
            self.0.lock().unwrap()
        }
    }
}
