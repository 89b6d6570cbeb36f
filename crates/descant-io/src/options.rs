//! What the caller may say about a file.

use crate::Side;
use crate::limits::MAX_THREADS;
use crate::{Error, Format, Result};

/// Settles what the content of a file leaves open. Each field is named after its flag.
///
/// An option that does not apply to the file's format is refused.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct ReadOptions {
    /// The format, in place of detection.
    pub format: Option<Format>,
    /// A table's target column: its name in any letter case, or its number from 1.
    pub target: Option<String>,
    /// Whether a table without [`target`](Self::target) is an error. If not, every column is a
    /// feature. Other formats are not affected.
    pub target_required: bool,
    /// Columns of a table to leave out, given like the target.
    pub ignore: Vec<String>,
    /// Columns of a table that serve another purpose than as features, given like the target.
    pub side_columns: Vec<(Side, String)>,
    /// The character between a table's cells. A space stands for any run of spaces.
    pub separator: Option<char>,
    /// A table's decimal mark, `.` or `,`. The other mark may then group thousands.
    pub decimal: Option<char>,
    /// The text encoding by its WHATWG label, such as `windows-1252` or `shift_jis`.
    pub encoding: Option<String>,
    /// The index of the first column of a LIBSVM file, 0 or 1. By default it is 0 only if an
    /// index 0 occurs.
    pub index_base: Option<u32>,
    /// The threads that parse LIBSVM text; 0 means one for each core the process may use.
    pub threads: usize,
}

impl ReadOptions {
    /// Whether a cell spells the target or an ignored column, and so belongs to the header.
    pub(crate) fn names_column(&self, cell: &[u8]) -> bool {
        let mut names = self
            .target
            .iter()
            .chain(&self.ignore)
            .chain(self.side_columns.iter().map(|named| &named.1));
        names.any(|name| name.as_bytes().eq_ignore_ascii_case(cell))
    }

    /// Refuses values that suit no file.
    pub(crate) fn check_values(&self) -> Result<()> {
        let refuse = |message: String| Err(Error::usage(message));
        if let Some(base @ 2..) = self.index_base {
            return refuse(format!("--index-base is {base}, expected 0 or 1"));
        }
        if let Some(mark) = self.decimal.filter(|mark| !matches!(mark, '.' | ',')) {
            return refuse(format!("--decimal is {mark:?}, expected '.' or ','"));
        }
        let separates = |mark: &char| {
            matches!(mark, ' ' | '\t') || (mark.is_ascii_punctuation() && !"\".+-".contains(*mark))
        };
        if let Some(mark) = self.separator.filter(|mark| !separates(mark)) {
            return refuse(format!(
                "--separator is {mark:?}, expected a tab, a space or a mark such as ',', ';' or '|'"
            ));
        }
        if self.threads > MAX_THREADS {
            return refuse(format!(
                "--threads is {}, but the limit is {MAX_THREADS}",
                self.threads
            ));
        }
        Ok(())
    }

    /// Refuses options that would have no effect on a file of this format.
    pub(crate) fn check_applies_to(&self, format: Format) -> Result<()> {
        let options = [
            ("--target", self.target.is_some(), Format::Table),
            ("--ignore", !self.ignore.is_empty(), Format::Table),
            ("--separator", self.separator.is_some(), Format::Table),
            ("--decimal", self.decimal.is_some(), Format::Table),
            ("--index-base", self.index_base.is_some(), Format::Libsvm),
        ];
        let sides = self.side_columns.iter().map(|named| (named.0.flag(), true, Format::Table));
        match sides.chain(options).find(|(_, given, owner)| *given && *owner != format) {
            Some((flag, _, owner)) => Err(Error::usage(format!(
                "{flag} applies only to the {owner} format, and this file's is {format}; \
                 leave the flag out, or set --format"
            ))),
            None => Ok(()),
        }
    }
}
