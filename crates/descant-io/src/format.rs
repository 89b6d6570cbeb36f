//! The formats, and how they are told apart.

use std::fmt;
use std::str::FromStr;

use crate::Error;
use crate::text::{lines, nearest, words};

/// The lines that vote on whether a file is LIBSVM text.
const VOTING_LINES: usize = 50;

/// The layout of a data file. It prints as the name that `--format` takes.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Format {
    /// A label and then `index:value` pairs on each line.
    Libsvm,
    /// CSV, TSV and their kin.
    Table,
    /// NIST's Matrix Market exchange format.
    MatrixMarket,
    /// A table in Apache Parquet.
    Parquet,
    /// An array that NumPy saved.
    Npy,
    /// A sparse matrix that SciPy saved, or an archive of one array.
    Npz,
    /// descant's own binary format, which [`convert`](crate::convert) writes.
    Converted,
    /// A PLINK 1 `.bed` file of genotypes, with its `.bim` and `.fam` beside it.
    Plink,
}

const NAMES: [(&str, Format); 13] = [
    ("libsvm", Format::Libsvm),
    ("svmlight", Format::Libsvm),
    ("svm", Format::Libsvm),
    ("table", Format::Table),
    ("csv", Format::Table),
    ("tsv", Format::Table),
    ("matrix-market", Format::MatrixMarket),
    ("mtx", Format::MatrixMarket),
    ("parquet", Format::Parquet),
    ("npy", Format::Npy),
    ("npz", Format::Npz),
    ("converted", Format::Converted),
    ("plink", Format::Plink),
];

impl fmt::Display for Format {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.pad(match self {
            Self::Libsvm => "libsvm",
            Self::Table => "table",
            Self::MatrixMarket => "matrix-market",
            Self::Parquet => "parquet",
            Self::Npy => "npy",
            Self::Npz => "npz",
            Self::Converted => "converted",
            Self::Plink => "plink",
        })
    }
}

impl FromStr for Format {
    type Err = Error;

    fn from_str(given: &str) -> Result<Self, Error> {
        if let Some((_, format)) = NAMES.iter().find(|(name, _)| name.eq_ignore_ascii_case(given)) {
            return Ok(*format);
        }
        let hint = nearest(given, NAMES.iter().map(|(name, _)| *name))
            .map_or(String::new(), |name| format!("; did you mean {name}?"));
        Err(Error::usage(format!(
            "found the format {given:?}, expected libsvm, table, matrix-market, parquet, npy, npz, converted or plink{hint}"
        )))
    }
}

impl Format {
    /// The binary format whose magic number begins `start`, if any.
    pub(crate) fn by_magic(start: &[u8]) -> Option<Self> {
        match start {
            [0x89, b'd', b'e', b's', b'c', b'a', b'n', b't', ..] => Some(Self::Converted),
            [0x6c, 0x1b, 0 | 1, ..] => Some(Self::Plink),
            [0x93, b'N', b'U', b'M', b'P', b'Y', ..] => Some(Self::Npy),
            [b'P', b'K', 3, 4, ..] => Some(Self::Npz),
            // PAR1 could also be a column's name.
            [b'P', b'A', b'R', b'1', rest @ ..]
                if rest.contains(&0) || rest.starts_with(&[0x15]) =>
            {
                Some(Self::Parquet)
            }
            _ => None,
        }
    }

    /// Detects a text format from the first lines. The tests are loose, so that a malformed file
    /// still reaches the reader that can say what is wrong with it.
    pub(crate) fn detect(head: &[u8]) -> Self {
        let first_word = words(head).next().unwrap_or_default().to_ascii_lowercase();
        if first_word.starts_with(b"%%") || first_word.starts_with(b"%matrixmarket") {
            Self::MatrixMarket
        } else if looks_like_libsvm(head) {
            Self::Libsvm
        } else {
            Self::Table
        }
    }
}

fn looks_like_libsvm(head: &[u8]) -> bool {
    let voters: Vec<&[u8]> = lines(head)
        .filter_map(|line| line.split(|&byte| byte == b'#').next())
        .filter(|line| !is_label_at_most(line))
        .take(VOTING_LINES)
        .collect();
    let opens_with_pair = |line: &[u8]| {
        // Several labels on a row still mean LIBSVM, whose reader names that fault.
        let is_whole = |word: &&[u8]| word.iter().all(u8::is_ascii_digit);
        words(line).take(2).any(is_pair)
            || words(line).find(|word| !is_whole(word)).is_some_and(is_pair)
                && words(line).last().is_some_and(is_pair)
    };
    let is_all_pairs =
        |line: &[u8]| words(line).nth(2).is_some() && words(line).skip(1).all(is_pair);
    let votes = voters.iter().filter(|line| opens_with_pair(line)).count();
    // Times of day look like pairs too, but stand below a header and beside other cells.
    votes * 2 >= voters.len()
        && (voters.first().is_some_and(|line| opens_with_pair(line))
            || voters.iter().any(|line| is_all_pairs(line)))
}

/// Whether a line is blank or a single word, which fits both LIBSVM and a table.
fn is_label_at_most(line: &[u8]) -> bool {
    words(line).nth(1).is_none() && !line.iter().any(|byte| b",;|:".contains(byte))
}

fn is_pair(word: &[u8]) -> bool {
    let mut parts = word.split(|&byte| byte == b':');
    let is_key = |key: &[u8]| !key.iter().any(|byte| b",;|\"".contains(byte));
    parts.next().is_some_and(is_key) && parts.count() == 1
}
