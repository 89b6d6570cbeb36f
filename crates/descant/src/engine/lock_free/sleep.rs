//! The points between a worker's accesses to shared memory, at which tests put it to sleep.

#[cfg(test)]
type Sleep = (usize, Box<dyn FnOnce()>);

#[cfg(test)]
thread_local! {
    /// How many more points this thread passes, and what happens while it sleeps at the next.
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
