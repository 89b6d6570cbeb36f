//! For descant's own programs: a clear failure if a mapped file changes while it is in use.
#![allow(unsafe_code)]

use std::fs::{File, Metadata};
use std::path::Path;
use std::sync::OnceLock;
use std::time::SystemTime;

use crate::{Error, Result};

/// The guarded file. It is global so that the signal handler can reach it.
static GUARDED: OnceLock<Guarded> = OnceLock::new();

struct Guarded {
    file: File,
    state: (u64, Option<SystemTime>),
    fault: Error,
    #[cfg_attr(not(unix), allow(dead_code))]
    message: String,
}

fn state_of(metadata: &Metadata) -> (u64, Option<SystemTime>) {
    (metadata.len(), metadata.modified().ok())
}

/// If `path` is a converted or a `.bed` file, makes a read past its truncated end exit with status
/// 1 and a message instead of SIGBUS. Only one file per process is guarded.
pub fn guard_mapping(path: &Path) {
    let Some((file, metadata)) = mapped_file(path) else { return };
    let fault = Error::content("the file was cut short or overwritten while it was in use")
        .in_file(path.display());
    let message = format!("error: {fault}\n");
    if GUARDED.set(Guarded { file, state: state_of(&metadata), fault, message }).is_ok() {
        catch_bus_errors();
    }
}

/// Fails if the guarded file's length or modification time has changed since [`guard_mapping`].
pub fn check_mapping() -> Result<()> {
    let has_changed = |guarded: &&Guarded| {
        guarded.file.metadata().is_ok_and(|now| state_of(&now) != guarded.state)
    };
    GUARDED.get().filter(has_changed).map_or(Ok(()), |guarded| Err(guarded.fault.clone()))
}

fn mapped_file(path: &Path) -> Option<(File, Metadata)> {
    // Opening a pipe would take its data from the reader.
    path.is_file().then_some(())?;
    let mut file = File::open(path).ok()?;
    let mut start = [0; super::directory::MAGIC.len()];
    std::io::Read::read_exact(&mut file, &mut start).ok()?;
    let metadata = file.metadata().ok()?;
    (&start == super::directory::MAGIC || start.starts_with(b"l\x1b")).then_some((file, metadata))
}

#[cfg(unix)]
fn catch_bus_errors() {
    use std::sync::atomic::{AtomicBool, Ordering};

    extern "C" fn leave(_signal: libc::c_int) {
        static IS_LEAVING: AtomicBool = AtomicBool::new(false);
        // Several workers may fault at once; all but the first spin until the process exits.
        // Relaxed: the flag protects no other data.
        while IS_LEAVING.swap(true, Ordering::Relaxed) {
            std::hint::spin_loop();
        }
        let message = GUARDED.get().map_or("", |guarded| &guarded.message);
        // SAFETY: a signal handler may call both functions, and the text lives for ever.
        unsafe {
            libc::write(libc::STDERR_FILENO, message.as_ptr().cast(), message.len());
            libc::_exit(1);
        }
    }
    // SAFETY: the handler has the right signature, and neither allocates nor locks.
    unsafe {
        libc::signal(libc::SIGBUS, leave as extern "C" fn(libc::c_int) as libc::sighandler_t)
    };
}

/// Windows does not allow a mapped file to be truncated.
#[cfg(not(unix))]
fn catch_bus_errors() {}
