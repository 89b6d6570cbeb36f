//! Options for reading a data file.

use crate::limits::MAX_THREADS;
use crate::{Error, Format, Quoting, Result, Side};

/// Options that settle what a file's content leaves open. Each field is named after its flag.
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
    /// Columns of a table whose cells are levels, whatever they hold.
    pub categorical: Vec<String>,
    /// Columns of a table whose cells must be numbers.
    pub numeric: Vec<String>,
    /// Whether every feature must hold numbers, as in a table that stands for a matrix.
    #[doc(hidden)]
    pub all_numeric: bool,
    /// What becomes of missing values in a table or an array. By default they are errors.
    pub missing: Option<Missing>,
    /// A table whose columns go in front of the variants of a PLINK fileset.
    pub covariates: Option<std::path::PathBuf>,
    /// Columns of a table whose text each [`Batch`](crate::Batch) carries along.
    pub keep: Vec<String>,
    /// Whether a table of text has a header, in place of detection.
    pub header: Option<bool>,
    /// The character between a table's cells. A space stands for any run of spaces.
    pub separator: Option<char>,
    /// What a table's quotation marks mean, in place of detection.
    pub quotes: Option<Quoting>,
    /// A table's decimal mark, `.` or `,`. The other mark may then group thousands.
    pub decimal: Option<char>,
    /// The text encoding by its WHATWG label, such as `windows-1252` or `shift_jis`.
    pub encoding: Option<String>,
    /// The index of the first column of a LIBSVM file, 0 or 1. By default it is 0 only if an
    /// index 0 occurs.
    pub index_base: Option<u32>,
    /// The threads that parse the file; 0 means one for each core the process may use.
    pub threads: usize,
    /// If set, the entries of a converted or PLINK file stay on disk, as
    /// [`Dataset::design`](crate::Dataset::design). The value is the layout likely to be used; the
    /// other is verified only if the solver asks for it.
    pub in_place: Option<descant::Layout>,
}

/// A way to deal with missing values.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Missing {
    /// Rows with no target are left out, and a missing number is its column's mean over the rest.
    Mean,
}

impl ReadOptions {
    /// Every column that an option names.
    pub(crate) fn named_columns(&self) -> impl Iterator<Item = &String> {
        let lists = [&self.ignore, &self.categorical, &self.numeric, &self.keep];
        let sides = self.side_columns.iter().map(|named| &named.1);
        self.target.iter().chain(lists.into_iter().flatten()).chain(sides)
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
        const TEXT: &[Format] =
            &[Format::Libsvm, Format::Table, Format::MatrixMarket, Format::Parquet];
        const TABLES: &[Format] = &[Format::Table, Format::Parquet];
        const WITH_MISSING: &[Format] =
            &[Format::Table, Format::Parquet, Format::Npy, Format::Npz, Format::Plink];
        let options = [
            ("--target", self.target.is_some(), TABLES),
            ("--ignore", !self.ignore.is_empty(), TABLES),
            ("--categorical", !self.categorical.is_empty(), TABLES),
            ("--numeric", !self.numeric.is_empty(), TABLES),
            ("--keep", !self.keep.is_empty(), TABLES),
            ("--missing", self.missing.is_some(), WITH_MISSING),
            ("--covariates", self.covariates.is_some(), &[Format::Plink]),
            ("--header", self.header.is_some(), &[Format::Table]),
            ("--separator", self.separator.is_some(), &[Format::Table]),
            ("--quotes", self.quotes.is_some(), &[Format::Table]),
            ("--decimal", self.decimal.is_some(), TABLES),
            ("--encoding", self.encoding.is_some(), TEXT),
            ("--index-base", self.index_base.is_some(), &[Format::Libsvm]),
        ];
        let sides = self.side_columns.iter().map(|named| (named.0.flag(), true, TABLES));
        let mut all = sides.chain(options);
        let Some((flag, _, owners)) = all.find(|option| option.1 && !option.2.contains(&format))
        else {
            return Ok(());
        };
        Err(Error::usage(format!(
            "{flag} applies only to the {} format, and this file's is {format}; \
             leave the flag out, or set --format",
            Vec::from_iter(owners.iter().map(Format::to_string)).join(" or ")
        )))
    }
}
