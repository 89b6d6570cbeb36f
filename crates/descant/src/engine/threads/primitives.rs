//! The synchronisation primitives of the protocols, swapped for loom's when it checks them.

#[cfg(not(descant_loom))]
pub(super) use std::sync::atomic;

#[cfg(descant_loom)]
pub(super) use loom::sync::atomic;
#[cfg(not(descant_loom))]
pub(super) use parking_lot::{Condvar, Mutex, MutexGuard};
#[cfg(descant_loom)]
pub(super) use {checked::Mutex, loom::sync::Condvar, loom::sync::MutexGuard};

/// Sleeps until `is_done` holds of the guarded state.
pub(super) fn sleep_until<'a, T>(
    wake: &Condvar,
    mut guard: MutexGuard<'a, T>,
    is_done: impl Fn(&T) -> bool,
) -> MutexGuard<'a, T> {
    while !is_done(&guard) {
        #[cfg(not(descant_loom))]
        wake.wait(&mut guard);
        #[cfg(descant_loom)]
        {
            guard = wake.wait(guard).unwrap();
        }
    }
    guard
}

#[cfg(descant_loom)]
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
