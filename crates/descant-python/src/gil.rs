//! Leaving the interpreter and coming back, safely while it exits.
//!
//! Python ends a daemon thread that asks for the GIL during its exit, by unwinding that aborts in
//! Rust. So from its exit handlers on, such a thread sleeps instead.

use std::sync::{Condvar, Mutex, MutexGuard, PoisonError};
use std::thread::{self, ThreadId};

use pyo3::prelude::*;

struct Gate {
    /// The thread that is ending the interpreter.
    exiting: Option<ThreadId>,
    /// The threads that are on their way to the GIL.
    returning: usize,
}

static GATE: Mutex<Gate> = Mutex::new(Gate { exiting: None, returning: 0 });
static HAS_RETURNED: Condvar = Condvar::new();

fn gate() -> MutexGuard<'static, Gate> {
    GATE.lock().unwrap_or_else(PoisonError::into_inner)
}

/// While there is one, the interpreter does not get past its exit handlers.
struct Pass;

impl Pass {
    fn take() -> Self {
        let is_shut = |gate: &mut Gate| gate.exiting.is_some_and(|id| id != thread::current().id());
        HAS_RETURNED
            .wait_while(gate(), is_shut)
            .unwrap_or_else(PoisonError::into_inner)
            .returning += 1;
        Self
    }
}

impl Drop for Pass {
    fn drop(&mut self) {
        gate().returning -= 1;
        HAS_RETURNED.notify_all();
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
    gate().exiting = Some(thread::current().id());
    py.detach(|| drop(HAS_RETURNED.wait_while(gate(), |gate| gate.returning > 0)));
}

/// To be called in the child of a fork, which has none of the other threads.
#[pyfunction]
pub fn forget_threads() {
    gate().returning = 0;
}
