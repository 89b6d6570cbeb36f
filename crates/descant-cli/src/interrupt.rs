//! Ctrl-C and SIGTERM: leave at once, unless there is a result to save first.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::SeqCst;

use anyhow::{Context, Result};

use crate::exit::INTERRUPTED;

#[derive(Default)]
struct Flags {
    is_deferred: AtomicBool,
    has_come: AtomicBool,
}

pub struct Interrupts(Arc<Flags>);

impl Interrupts {
    /// May be called once in a process.
    pub fn listen() -> Result<Self> {
        let flags = Arc::<Flags>::default();
        let shared = flags.clone();
        let handler = move || match shared.is_deferred.load(SeqCst) {
            true => shared.has_come.store(true, SeqCst),
            false => std::process::exit(INTERRUPTED.into()),
        };
        ctrlc::set_handler(handler).context("cannot listen for Ctrl-C")?;
        Ok(Self(flags))
    }

    /// From now on a signal is only noted, however often it comes.
    pub fn defer(&self) {
        self.0.is_deferred.store(true, SeqCst);
    }

    pub fn has_come(&self) -> bool {
        self.0.has_come.load(SeqCst)
    }
}
