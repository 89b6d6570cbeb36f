//! Ctrl-C and SIGTERM: leave at once, unless there is a result to save first.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::SeqCst;

use anyhow::{Context, Result};

use crate::exit::INTERRUPTED;

/// SeqCst, the simplest to trust: the flags are touched a few times a second at most.
#[derive(Clone, Default)]
pub struct Interrupts {
    is_deferred: Arc<AtomicBool>,
    has_come: Arc<AtomicBool>,
}

impl Interrupts {
    /// May be called once in a process.
    pub fn listen() -> Result<Self> {
        let flags = Self::default();
        let shared = flags.clone();
        let handler = move || match shared.is_deferred.load(SeqCst) {
            true => shared.has_come.store(true, SeqCst),
            false => std::process::exit(INTERRUPTED.into()),
        };
        ctrlc::set_handler(handler).context("cannot listen for Ctrl-C")?;
        Ok(flags)
    }

    /// From now on a signal only sets the flag that this returns, however often it comes.
    pub fn defer(&self) -> Arc<AtomicBool> {
        self.is_deferred.store(true, SeqCst);
        self.has_come.clone()
    }

    pub fn has_come(&self) -> bool {
        self.has_come.load(SeqCst)
    }
}
