//! The one error type of the crate.

use std::fmt::Display;
use std::io;

use crate::text::quoted;

/// The result of reading or writing a file.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// What went wrong and where. It prints as one complete message.
#[derive(Debug, Clone, thiserror::Error)]
#[error("{}{message}", place(.file, *.line))]
pub struct Error {
    kind: ErrorKind,
    file: Option<String>,
    line: Option<u64>,
    message: String,
}

/// The broad cause of an [`Error`].
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum ErrorKind {
    /// The system could not open, read or write the file, or its compression is damaged.
    Io(io::ErrorKind),
    /// The content is malformed or ambiguous.
    Content,
    /// An option is missing, is invalid or does not suit the file.
    Usage,
    /// The data is past a stated limit, or too large for the memory.
    Limit,
}

impl Error {
    /// The broad cause.
    pub fn kind(&self) -> ErrorKind {
        self.kind
    }

    /// The line at fault, counted from 1, if there is one.
    pub fn line(&self) -> Option<u64> {
        self.line
    }

    fn new(kind: ErrorKind, message: impl Into<String>) -> Self {
        Self { kind, file: None, line: None, message: message.into() }
    }

    pub(crate) fn content(message: impl Into<String>) -> Self {
        Self::new(ErrorKind::Content, message)
    }

    pub(crate) fn usage(message: impl Into<String>) -> Self {
        Self::new(ErrorKind::Usage, message)
    }

    pub(crate) fn limit(message: impl Into<String>) -> Self {
        Self::new(ErrorKind::Limit, message)
    }

    pub(crate) fn io(action: &str, cause: &io::Error) -> Self {
        Self::new(ErrorKind::Io(cause.kind()), format!("{action}: {cause}"))
    }

    #[cold]
    pub(crate) fn unexpected(found: &[u8], expected: impl Display) -> Self {
        Self::content(format!("found {}, expected {expected}", quoted(found)))
    }

    pub(crate) fn at_line(mut self, line: u64) -> Self {
        self.line = Some(line);
        self
    }

    /// Turns a line counted within a chunk into one counted within the file.
    pub(crate) fn after_lines(mut self, earlier_lines: u64) -> Self {
        self.line = self.line.map(|line| line + earlier_lines);
        self
    }

    pub(crate) fn in_column(mut self, name: &str) -> Self {
        self.message = format!("column {}: {}", quoted(name.as_bytes()), self.message);
        self
    }

    pub(crate) fn in_file(mut self, file: impl Display) -> Self {
        self.file = Some(file.to_string());
        self
    }
}

fn place(file: &Option<String>, line: Option<u64>) -> String {
    match (file, line) {
        (Some(file), Some(line)) => format!("{file}, line {line}: "),
        (Some(file), None) => format!("{file}: "),
        (None, Some(line)) => format!("line {line}: "),
        (None, None) => String::new(),
    }
}
