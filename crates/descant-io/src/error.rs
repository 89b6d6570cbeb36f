//! The one error type of the crate.

use std::fmt::Display;
use std::io;

/// The result of reading or writing a file.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// What went wrong and where. It prints as one complete message.
#[derive(Debug, Clone, thiserror::Error)]
#[error("{}{}", .0.location(), .0.message)]
pub struct Error(Box<Details>);

/// Boxed, so that the result of reading each cell fits in registers.
#[derive(Debug, Clone)]
struct Details {
    kind: ErrorKind,
    file: Option<String>,
    line: Option<u64>,
    /// Whether `line` is a row number, as in a binary file.
    counts_rows: bool,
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
        self.0.kind
    }

    /// The line at fault, counted from 1, if there is one. In a binary file it is the row.
    pub fn line(&self) -> Option<u64> {
        self.0.line
    }

    fn new(kind: ErrorKind, message: impl Into<String>) -> Self {
        Self(Box::new(Details {
            kind,
            file: None,
            line: None,
            counts_rows: false,
            message: message.into(),
        }))
    }

    pub(crate) fn content(message: impl Into<String>) -> Self {
        Self::new(ErrorKind::Content, message)
    }

    pub(crate) fn usage(message: impl Into<String>) -> Self {
        Self::new(ErrorKind::Usage, message)
    }

    pub(crate) fn duplicate_targets() -> Self {
        Self::usage("this file has its own targets; leave out --target-file")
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
        self.0.line = Some(line);
        self
    }

    pub(crate) fn counting_rows(mut self) -> Self {
        self.0.counts_rows |= self.0.file.is_none();
        self
    }

    /// Turns a line counted within a chunk into one counted within the file.
    pub(crate) fn after_lines(mut self, earlier_lines: u64) -> Self {
        self.0.line = self.0.line.map(|line| line + earlier_lines);
        self
    }

    /// Turns a line counted over several files into one counted within the latest.
    pub(crate) fn before_lines(mut self, earlier_lines: u64) -> Self {
        self.0.line = self.0.line.map(|line| line.saturating_sub(earlier_lines));
        self
    }

    pub(crate) fn in_column(mut self, name: &str) -> Self {
        self.0.message = format!("column {}: {}", quoted(name.as_bytes()), self.0.message);
        self
    }

    /// Names the file that the error is in, unless one is named already.
    pub(crate) fn in_file(mut self, file: impl Display) -> Self {
        self.0.file.get_or_insert_with(|| file.to_string());
        self
    }
}

impl Details {
    fn location(&self) -> String {
        let unit = if self.counts_rows { "row" } else { "line" };
        match (&self.file, self.line) {
            (Some(file), Some(line)) => format!("{file}, {unit} {line}: "),
            (Some(file), None) => format!("{file}: "),
            (None, Some(line)) => format!("{unit} {line}: "),
            (None, None) => String::new(),
        }
    }
}

/// Enough of a token to recognise it in a message.
const QUOTED_BYTES: usize = 60;

/// Quotes a token for a message, shortened and with invisible characters spelled out.
pub(crate) fn quoted(token: &[u8]) -> String {
    if token.is_empty() {
        return "nothing".into();
    }
    let shown = String::from_utf8_lossy(&token[..token.len().min(QUOTED_BYTES)]);
    let more = if token.len() > QUOTED_BYTES { "..." } else { "" };
    format!("{shown:?}{more}")
}
