//! A test hook between a worker's accesses to shared memory, at which tests suspend the worker.

#[cfg(test)]
type Sleep = (usize, Box<dyn FnOnce()>);

#[cfg(test)]
thread_local! {
    /// The number of hooks that this thread still passes, and the closure that it runs at the next.
    pub(in crate::engine) static SLEEP: std::cell::RefCell<Option<Sleep>> = const { std::cell::RefCell::new(None) };
}

#[inline(always)]
pub(super) fn may_sleep() {
    #[cfg(test)]
    match SLEEP.take() {
        Some((0, meanwhile)) => meanwhile(),
        later => SLEEP.set(later.map(|(points, meanwhile)| (points - 1, meanwhile))),
    }
}
