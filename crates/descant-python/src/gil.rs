//! Leaving the interpreter and coming back, safely while it exits.
//!
//! Python ends a daemon thread that asks for the GIL during its exit, by unwinding that aborts in
//! Rust. So from its exit handlers on, such a thread sleeps instead.
//!
//! The state is in atomics alone, since a fork may come at any moment and would inherit a lock held.
//! They are SeqCst: either a returning thread sees the exit, or the exit sees that thread.

use std::cell::Cell;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::{AtomicBool, AtomicUsize};
use std::thread;
use std::time::Duration;

use pyo3::prelude::*;

/// How often the exit looks for threads that are still on their way.
const EXIT_POLL: Duration = Duration::from_millis(1);

static IS_EXITING: AtomicBool = AtomicBool::new(false);
/// The threads that are on their way to the GIL.
static RETURNING: AtomicUsize = AtomicUsize::new(0);

thread_local! {
    /// Whether this is the thread that is ending the interpreter.
    static LEADS_EXIT: Cell<bool> = const { Cell::new(false) };
}

/// While there is one, the interpreter does not get past its exit handlers.
struct Pass;

impl Pass {
    fn take() -> Self {
        RETURNING.fetch_add(1, SeqCst);
        if IS_EXITING.load(SeqCst) && !LEADS_EXIT.get() {
            drop(Self);
            loop {
                thread::park();
            }
        }
        Self
    }
}

impl Drop for Pass {
    fn drop(&mut self) {
        // A signal handler may have forked while it held its pass, and the child counts from 0.
        RETURNING.fetch_update(SeqCst, SeqCst, |count| count.checked_sub(1)).ok();
    }
}

/// Runs `job` without the GIL.
pub fn detached<T: Send>(py: Python, job: impl FnOnce() -> T + Send) -> T {
    py.detach(|| (job(), Pass::take())).0
}

/// For a thread that does not hold the GIL.
pub fn check_signals() -> PyResult<()> {
    let _pass = Pass::take();
    Python::attach(|py| py.check_signals())
}

/// To be called by an exit handler.
#[pyfunction]
pub fn prepare_exit(py: Python) {
    LEADS_EXIT.set(true);
    IS_EXITING.store(true, SeqCst);
    py.detach(|| {
        while RETURNING.load(SeqCst) > 0 {
            thread::sleep(EXIT_POLL);
        }
    });
}

/// To be called in the child of a fork, which has none of the other threads.
#[pyfunction]
pub fn forget_threads() {
    RETURNING.store(0, SeqCst);
}
