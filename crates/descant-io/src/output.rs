//! Atomic output: a file is either written completely or left untouched.

use std::fs::{self, File, OpenOptions};
use std::io::{self, BufWriter, Seek, Write};
use std::path::{Path, PathBuf};

use tempfile::NamedTempFile;

use crate::input::is_standard_stream;
use crate::{Error, Result};

/// The number of symbolic links that Linux follows.
const MAX_LINKS: usize = 40;
const BUFFER_BYTES: usize = 64 << 10;

/// A path that has been checked for writing.
#[derive(Debug, Clone)]
pub struct OutputFile {
    path: PathBuf,
    destination: Destination,
}

#[derive(Debug, Clone)]
enum Destination {
    /// A regular file, present or not, after following links.
    Replaced(PathBuf),
    /// A device, a pipe or an open descriptor, which a rename would destroy or miss.
    Direct,
    // Reopening a redirected standard stream would give a second file offset, and the process's own
    // printing would then overwrite the output.
    StandardOutput,
    StandardError,
}

impl OutputFile {
    /// Checks a path before the work that fills it, and leaves nothing behind. The path `-` is
    /// standard output.
    ///
    /// # Errors
    ///
    /// If the folder is missing or not writable, or the path is a folder, a read-only file or the
    /// same file as one of `inputs`.
    pub fn check(path: &Path, inputs: &[&Path]) -> Result<Self> {
        let failure = |cause| write_failure(path, &cause);
        if let Some(input) = inputs.iter().find(|input| is_same_regular_file(path, input)) {
            let name = crate::input::display_name(input);
            let message = format!("will not write over an input ({name}); choose another path");
            return Err(Error::usage(message).in_file(path.display()));
        }
        let destination = Destination::of(path).map_err(failure)?;
        if let Destination::Replaced(file) = &destination {
            temporary_for(file).map_err(failure)?;
        }
        Ok(Self { path: path.to_owned(), destination })
    }

    /// The path as it was given.
    pub fn path(&self) -> &Path {
        &self.path
    }

    /// Replaces the file with what `body` writes. If anything fails, or the process is killed, the
    /// earlier file stays whole. A file that a rename cannot replace, such as a mount point, is
    /// overwritten once the new content is complete.
    pub fn write(&self, body: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> Result<()> {
        match &self.destination {
            Destination::Replaced(file) => {
                replace_by(file, true, |temporary| buffered(temporary.as_file(), body))
            }
            Destination::Direct => OpenOptions::new()
                .append(true)
                .open(&self.path)
                .and_then(|device| buffered(device, body)),
            Destination::StandardOutput => buffered(io::stdout().lock(), body),
            Destination::StandardError => buffered(io::stderr().lock(), body),
        }
        .map_err(|cause| write_failure(&self.path, &cause))
    }

    /// As [`write`](Self::write), for a body that needs random access. `body` gets the temporary
    /// file and its path. The earlier file is never overwritten in place, since another process may
    /// have mapped it.
    pub(crate) fn write_anywhere<T>(
        &self,
        body: impl FnOnce((&File, &Path)) -> Result<T>,
    ) -> Result<T> {
        let Destination::Replaced(file) = &self.destination else {
            return Err(Error::usage("expected a regular file, and not a pipe or a device")
                .in_file(self.path.display()));
        };
        let mut outcome = None;
        let replaced = replace_by(file, false, |temporary| {
            let found = outcome.insert(body((temporary.as_file(), temporary.path())));
            found.as_ref().map(drop).map_err(|_| io::ErrorKind::Other.into())
        });
        let failure = |cause| write_failure(&self.path, &cause);
        match (outcome, replaced) {
            (Some(Err(error)), _) => Err(error),
            (Some(Ok(value)), Ok(())) => Ok(value),
            (_, replaced) => Err(failure(replaced.err().unwrap_or(io::ErrorKind::Other.into()))),
        }
    }
}

impl Destination {
    fn of(path: &Path) -> io::Result<Self> {
        if is_standard_stream(path) {
            return Ok(Self::StandardOutput);
        }
        if path.is_dir() || path.to_string_lossy().ends_with(std::path::is_separator) {
            return Err(io::Error::new(io::ErrorKind::IsADirectory, "it is a folder, not a file"));
        }
        let mut file = std::path::absolute(path)?;
        for _ in 0..MAX_LINKS {
            match file.to_str() {
                Some("/dev/stdout" | "/dev/fd/1" | "/proc/self/fd/1") => {
                    return Ok(Self::StandardOutput);
                }
                Some("/dev/stderr" | "/dev/fd/2" | "/proc/self/fd/2") => {
                    return Ok(Self::StandardError);
                }
                _ if file.starts_with("/dev/fd") || file.starts_with("/proc/self/fd") => {
                    return fs::metadata(&file).map(|_| Self::Direct);
                }
                _ => {}
            }
            match fs::read_link(&file) {
                Ok(target) => file = folder_of(&file).join(target),
                Err(_) => return Self::of_unlinked(file),
            }
        }
        Err(io::Error::other("its symbolic links form a loop"))
    }

    fn of_unlinked(file: PathBuf) -> io::Result<Self> {
        match fs::metadata(&file) {
            Ok(metadata) if !metadata.is_file() => Ok(Self::Direct),
            // A rename would succeed, against the wish of whoever protected the file.
            Ok(metadata) if metadata.permissions().readonly() => {
                Err(io::Error::new(io::ErrorKind::PermissionDenied, "the file is read-only"))
            }
            Err(cause) if cause.kind() != io::ErrorKind::NotFound => Err(cause),
            Err(cause) if !folder_of(&file).is_dir() => {
                let message = format!("the folder {} does not exist", folder_of(&file).display());
                Err(io::Error::new(cause.kind(), message))
            }
            _ => Ok(Self::Replaced(file)),
        }
    }
}

/// Fills a temporary file and renames it to `file`. With `may_overwrite`, the content is copied
/// into `file` instead if a rename is impossible or would change the owner.
fn replace_by(
    file: &Path,
    may_overwrite: bool,
    fill: impl FnOnce(&NamedTempFile) -> io::Result<()>,
) -> io::Result<()> {
    let (mut temporary, mut may_rename) = temporary_for(file)?;
    if !may_rename && !may_overwrite {
        let message =
            "its folder cannot be written, so it cannot be replaced safely; choose another path";
        return Err(io::Error::new(io::ErrorKind::PermissionDenied, message));
    }
    if let Ok(earlier) = fs::metadata(file) {
        let keeps_owner = take_owner(temporary.as_file(), &earlier).is_ok();
        may_rename &= keeps_owner || !may_overwrite || writable(file).is_err();
        // Some file systems have no permissions to set, which is no reason to lose a result.
        let _ = temporary.as_file().set_permissions(earlier.permissions());
    }
    fill(&temporary)?;
    if may_rename {
        // Otherwise a power cut could keep the rename and lose the content.
        temporary.as_file().sync_all()?;
        match temporary.persist(file) {
            Ok(_) => return Ok(()),
            Err(failure) if may_overwrite && file.is_file() => temporary = failure.file,
            Err(failure) => return Err(failure.error),
        }
    }
    let mut earlier = writable(file)?;
    temporary.rewind()?;
    let length = io::copy(temporary.as_file_mut(), &mut earlier)?;
    earlier.set_len(length)?;
    earlier.sync_all()
}

fn writable(file: &Path) -> io::Result<File> {
    OpenOptions::new().write(true).open(file)
}

#[cfg(unix)]
fn take_owner(file: &File, earlier: &fs::Metadata) -> io::Result<()> {
    use std::os::unix::fs::{MetadataExt, fchown};

    let (current, wanted) = (file.metadata()?, (earlier.uid(), earlier.gid()));
    if (current.uid(), current.gid()) == wanted {
        Ok(())
    } else {
        fchown(file, Some(wanted.0), Some(wanted.1))
    }
}

#[cfg(not(unix))]
fn take_owner(_: &File, _: &fs::Metadata) -> io::Result<()> {
    Ok(())
}

fn buffered(
    sink: impl Write,
    body: impl FnOnce(&mut dyn Write) -> io::Result<()>,
) -> io::Result<()> {
    let mut writer = BufWriter::with_capacity(BUFFER_BYTES, sink);
    body(&mut writer)?;
    writer.flush()
}

/// Creates a temporary file, and says whether it is in `file`'s folder, as an atomic rename needs.
/// There it is opened like any new file, so that the umask decides its permissions.
fn temporary_for(file: &Path) -> io::Result<(NamedTempFile, bool)> {
    let access = writable(file).map(drop).map_err(|cause| cause.kind());
    if access == Err(io::ErrorKind::ReadOnlyFilesystem) {
        return Err(io::ErrorKind::ReadOnlyFilesystem.into());
    }
    let create =
        |path: &Path| OpenOptions::new().read(true).write(true).create_new(true).open(path);
    match tempfile::Builder::new()
        .prefix(".descant-")
        .suffix(".tmp")
        .make_in(folder_of(file), create)
    {
        Ok(beside) => Ok((beside, true)),
        // A container may have one writable file in a folder that is not.
        Err(cause) if access.is_ok() && cause.kind() != io::ErrorKind::StorageFull => {
            NamedTempFile::new().map(|elsewhere| (elsewhere, false)).map_err(|_| cause)
        }
        Err(cause) => Err(cause),
    }
}

fn folder_of(file: &Path) -> &Path {
    file.parent().unwrap_or(file)
}

fn write_failure(path: &Path, cause: &io::Error) -> Error {
    Error::io("cannot write", cause).in_file(path.display())
}

#[cfg(unix)]
fn is_same_regular_file(output: &Path, input: &Path) -> bool {
    use std::os::unix::fs::MetadataExt;

    let identity = |path: &Path, stream: &str| {
        let metadata = fs::metadata(if is_standard_stream(path) { stream.as_ref() } else { path });
        metadata.ok().filter(fs::Metadata::is_file).map(|file| (file.dev(), file.ino()))
    };
    identity(output, "/dev/stdout").is_some_and(|file| Some(file) == identity(input, "/dev/stdin"))
}

#[cfg(not(unix))]
fn is_same_regular_file(output: &Path, input: &Path) -> bool {
    matches!((output.canonicalize(), input.canonicalize()), (Ok(a), Ok(b)) if a == b)
}
