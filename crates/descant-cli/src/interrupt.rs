//! Ctrl-C and SIGTERM: stop the solver if one is running, and otherwise leave at once.

use std::sync::{Arc, Mutex, PoisonError};

use anyhow::{Context, Result};
use descant::{Problem, Settings, SharedSolver};

use crate::exit::INTERRUPTED;

pub struct Interrupts(Arc<Mutex<Option<SharedSolver>>>);

impl Interrupts {
    /// May be called once in a process.
    pub fn listen() -> Result<Self> {
        let running: Arc<Mutex<Option<SharedSolver>>> = Arc::default();
        let shared = running.clone();
        // The solver stays in place after a signal: a repeated one must not cost its result.
        let handler = move || match &*shared.lock().unwrap_or_else(PoisonError::into_inner) {
            Some(solver) => solver.stop(),
            None => std::process::exit(INTERRUPTED.into()),
        };
        ctrlc::set_handler(handler).context("cannot listen for Ctrl-C")?;
        Ok(Self(running))
    }

    /// A signal that comes while the solver is starting waits for it, and then stops it.
    pub fn start(&self, problem: Problem, settings: Settings) -> descant::Result<SharedSolver> {
        let mut running = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        Ok(running.insert(SharedSolver::start(problem, settings)?).clone())
    }
}
