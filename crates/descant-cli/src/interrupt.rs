//! Ctrl-C, SIGTERM and SIGHUP: exit at once, unless there is a result to save first.

use std::ffi::c_int;
use std::ops::ControlFlow;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::SeqCst;

use anyhow::{Context, Result};
use signal_hook::{consts, flag};

use crate::exit::{FAILURE, INTERRUPTED};

#[cfg(unix)]
const SIGNALS: [c_int; 3] = [consts::SIGINT, consts::SIGTERM, consts::SIGHUP];
#[cfg(windows)]
const SIGNALS: [c_int; 3] = [consts::SIGINT, consts::SIGTERM, consts::SIGBREAK];

/// The flags shared with the signal handlers. SeqCst costs nothing here, since they are rarely
/// used.
#[derive(Clone)]
pub struct Interrupts {
    exits_at_once: Arc<AtomicBool>,
    was_received: Arc<AtomicBool>,
}

impl Interrupts {
    /// Installs the signal handlers; call it once per process. A signal that is already ignored, as
    /// under `nohup`, stays ignored.
    pub fn listen() -> Result<Self> {
        let flags = Self { exits_at_once: Arc::new(true.into()), was_received: Arc::default() };
        let ignored = ignored_signals();
        for signal in SIGNALS.into_iter().filter(|signal| ignored >> (signal - 1) & 1 == 0) {
            flag::register_conditional_shutdown(
                signal,
                INTERRUPTED.into(),
                flags.exits_at_once.clone(),
            )
            .and_then(|_| flag::register(signal, flags.was_received.clone()))
            .context("cannot listen for Ctrl-C")?;
        }
        Ok(flags)
    }

    /// Stops signals from ending the process. From now on they only set the returned flag.
    pub fn defer(&self) -> Arc<AtomicBool> {
        self.exits_at_once.store(false, SeqCst);
        self.was_received.clone()
    }

    pub fn was_received(&self) -> bool {
        self.was_received.load(SeqCst)
    }

    /// The return value for a `Fitter::watch` callback: `Break` once a signal has arrived.
    pub fn flow(&self) -> ControlFlow<()> {
        if self.was_received() { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    }
}

/// Turns SIGABRT, which a failed allocation raises after printing its size, into exit status 1.
pub(crate) fn fail_instead_of_aborting() {
    // Without the handler the message is the same, and only the exit status differs.
    let _ =
        flag::register_conditional_shutdown(consts::SIGABRT, FAILURE.into(), Arc::new(true.into()));
}

/// The mask of ignored signals, with bit k − 1 for signal k. It is 0 where `/proc` is missing.
fn ignored_signals() -> u64 {
    let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
    let mask = status.lines().find_map(|line| line.strip_prefix("SigIgn:"));
    mask.and_then(|digits| u64::from_str_radix(digits.trim(), 16).ok()).unwrap_or(0)
}
