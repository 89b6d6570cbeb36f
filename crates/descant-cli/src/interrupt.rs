//! Ctrl-C, SIGTERM and a hang-up: leave at once, unless there is a result to save first.

use std::ffi::c_int;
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

/// SeqCst, the simplest to trust: the flags are touched a few times a second at most.
#[derive(Clone)]
pub struct Interrupts {
    leaves: Arc<AtomicBool>,
    has_come: Arc<AtomicBool>,
}

impl Interrupts {
    /// May be called once in a process. A signal that is ignored, as under `nohup`, stays so.
    pub fn listen() -> Result<Self> {
        let (flags, ignored) =
            (Self { leaves: Arc::new(true.into()), has_come: Arc::default() }, ignored_signals());
        for signal in SIGNALS.into_iter().filter(|signal| ignored >> (signal - 1) & 1 == 0) {
            flag::register_conditional_shutdown(signal, INTERRUPTED.into(), flags.leaves.clone())
                .and_then(|_| flag::register(signal, flags.has_come.clone()))
                .context("cannot listen for Ctrl-C")?;
        }
        Ok(flags)
    }

    /// From now on a signal only sets the flag that this returns, however often it comes.
    pub fn defer(&self) -> Arc<AtomicBool> {
        self.leaves.store(false, SeqCst);
        self.has_come.clone()
    }

    pub fn has_come(&self) -> bool {
        self.has_come.load(SeqCst)
    }
}

/// An allocation that fails prints its size and aborts. This makes that an ordinary failure.
pub(crate) fn fail_instead_of_aborting() {
    // Without the handler the message is the same, and only the exit status differs.
    let _ =
        flag::register_conditional_shutdown(consts::SIGABRT, FAILURE.into(), Arc::new(true.into()));
}

/// One bit for each signal from 1, where the system says so in a file, as Linux does.
fn ignored_signals() -> u64 {
    let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
    let mask = status.lines().find_map(|line| line.strip_prefix("SigIgn:"));
    mask.and_then(|digits| u64::from_str_radix(digits.trim(), 16).ok()).unwrap_or(0)
}
