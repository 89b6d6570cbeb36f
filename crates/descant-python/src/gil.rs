//! Releases and reacquires the GIL, safely even while the interpreter shuts down.
//!
//! During shutdown, Python kills a daemon thread that requests the GIL by a forced unwind, which
//! aborts the process in Rust frames. Once the exit handler has run, such a thread therefore parks
//! for ever instead.
//!
//! The state is kept in atomics, because the child of a fork could inherit a held lock. They use
//! SeqCst so that either a returning thread sees `IS_EXITING`, or the exit handler sees that thread
//! in `RETURNING`.

use std::cell::Cell;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::{AtomicBool, AtomicUsize};
use std::thread;
use std::time::Duration;

use pyo3::prelude::*;

/// How often the exit handler checks whether `RETURNING` has reached 0.
const EXIT_POLL: Duration = Duration::from_millis(1);

static IS_EXITING: AtomicBool = AtomicBool::new(false);
/// The number of threads that hold a `ReattachGuard`.
static RETURNING: AtomicUsize = AtomicUsize::new(0);

thread_local! {
    /// Whether this is the thread that is ending the interpreter.
    static IS_EXITING_THREAD: Cell<bool> = const { Cell::new(false) };
}

/// Permission to reacquire the GIL. The exit handler waits until every guard is dropped.
struct ReattachGuard;

impl ReattachGuard {
    fn take() -> Self {
        RETURNING.fetch_add(1, SeqCst);
        if IS_EXITING.load(SeqCst) && !IS_EXITING_THREAD.get() {
            drop(Self);
            loop {
                thread::park();
            }
        }
        Self
    }
}

impl Drop for ReattachGuard {
    fn drop(&mut self) {
        // Saturate at 0: a signal handler may have forked while this guard was held, and the child
        // resets the count.
        RETURNING.fetch_update(SeqCst, SeqCst, |count| count.checked_sub(1)).ok();
    }
}

/// Runs `job` without the GIL.
pub fn detached<T: Send>(py: Python, job: impl FnOnce() -> T + Send) -> T {
    py.detach(|| (job(), ReattachGuard::take())).0
}

/// Runs pending signal handlers from a thread that does not hold the GIL.
pub fn check_signals() -> PyResult<()> {
    let _guard = ReattachGuard::take();
    Python::attach(|py| py.check_signals())
}

/// The `atexit` handler. Stops other threads from reacquiring the GIL, and waits for those already
/// doing so.
#[pyfunction]
pub fn prepare_exit(py: Python) {
    IS_EXITING_THREAD.set(true);
    IS_EXITING.store(true, SeqCst);
    py.detach(|| {
        while RETURNING.load(SeqCst) > 0 {
            thread::sleep(EXIT_POLL);
        }
    });
}

/// Resets the count of returning threads in the child of a fork, where those threads do not exist.
#[pyfunction]
pub fn forget_threads() {
    RETURNING.store(0, SeqCst);
}
