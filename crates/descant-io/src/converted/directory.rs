//! What a converted file holds, and where.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use crate::{Error, ReadOptions, Result, Schema, Side, parallel};

/// As in PNG, its bytes show a transfer that has changed line ends or dropped the high bit.
pub(super) const MAGIC: &[u8; 12] = b"\x89descant\r\n\x1a\n";
/// The latest, which adds the units of durations. A file's version follows the magic number, as 4 bytes.
pub(super) const VERSION: u32 = 2;
/// Every section begins at a multiple of this, as does the first after the version.
pub(super) const ALIGNMENT: usize = 64;
/// The directory's length in 8 bytes, its checksum in 4, and the magic number again.
pub(super) const FOOTER_BYTES: usize = 12 + MAGIC.len();
/// A section has a checksum for each stretch of this many bytes, so that threads can share it.
const STRETCH_BYTES: usize = 8 << 20;

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Directory {
    pub rows: usize,
    pub columns: usize,
    pub by_rows: Lines,
    pub by_columns: Lines,
    pub targets: Option<Section>,
    pub target_name: Option<String>,
    pub side_columns: Vec<(Side, String, Section)>,
    pub schema: Option<Schema>,
    pub has_names: bool,
    pub index_base: u32,
    pub decimal: Option<char>,
    /// Pairs of a row and a column.
    pub imputed: Section,
    pub rows_left_out: Section,
    pub columns_left_out: Vec<String>,
    /// Those that it was read with, as [`flags_of`] gives them.
    pub flags: Vec<(String, String)>,
}

/// The three arrays of CSR or CSC: of `u64`, `u32` and `f64`.
#[derive(Default, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Lines {
    pub starts: Section,
    pub indices: Section,
    pub values: Section,
}

#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Section {
    pub bytes: Range<usize>,
    pub checksums: Vec<u32>,
}

impl Section {
    /// The whole stretches that hold these bytes of the file; `None` if they are not all its own.
    pub(super) fn around(&self, bytes: &Range<usize>) -> Option<Self> {
        (self.bytes.start <= bytes.start && bytes.end <= self.bytes.end).then_some(())?;
        let (start, end) = (bytes.start - self.bytes.start, bytes.end - self.bytes.start);
        let stretches = start / STRETCH_BYTES..end.div_ceil(STRETCH_BYTES);
        let checksums = self.checksums.get(stretches.clone())?.to_vec();
        let place = |stretch: usize| self.bytes.end.min(self.bytes.start + stretch * STRETCH_BYTES);
        Some(Self { bytes: place(stretches.start)..place(stretches.end), checksums })
    }
}

impl Directory {
    /// The earliest that can hold it.
    pub(super) fn version(&self) -> u32 {
        if self.schema.as_ref().is_none_or(|schema| schema.units.is_empty()) { 1 } else { VERSION }
    }

    pub(super) fn sections(&mut self) -> impl Iterator<Item = &mut Section> {
        let both = [&mut self.by_rows, &mut self.by_columns].into_iter();
        (both.flat_map(|Lines { starts, indices, values }| [starts, indices, values]))
            .chain(self.side_columns.iter_mut().map(|own| &mut own.2))
            .chain([&mut self.imputed, &mut self.rows_left_out])
            .chain(&mut self.targets)
    }
}

/// `is_wanted` is asked before each stretch, and is given its length.
pub(super) fn checksums(
    bytes: &[u8],
    threads: usize,
    is_wanted: impl Fn(usize) -> bool + Sync,
) -> Vec<u32> {
    let sum = |stretch: &[u8]| if is_wanted(stretch.len()) { crc32fast::hash(stretch) } else { 0 };
    parallel::map(threads, bytes.chunks(STRETCH_BYTES).collect(), sum)
}

pub(super) fn check_platform() -> Result<()> {
    match cfg!(all(target_endian = "little", target_pointer_width = "64")) {
        true => Ok(()),
        false => Err(Error::usage("converted files need a little-endian, 64-bit machine")),
    }
}

/// The options that decide how a file is read, each with its value, if it was given.
pub(super) fn flags_of(options: &ReadOptions) -> Vec<(String, String)> {
    let list = |names: &[String]| (!names.is_empty()).then(|| names.join(","));
    let flags = [
        ("--target", options.target.clone()),
        ("--ignore", list(&options.ignore)),
        ("--categorical", list(&options.categorical)),
        ("--numeric", list(&options.numeric)),
        ("--keep", list(&options.keep)),
        ("--missing", options.missing.map(|_| "mean".to_owned())),
        ("--header", options.header.map(|is_there| if is_there { "yes" } else { "no" }.to_owned())),
        ("--separator", options.separator.map(String::from)),
        ("--quotes", options.quotes.map(|quoting| quoting.name().to_owned())),
        ("--decimal", options.decimal.map(String::from)),
        ("--encoding", options.encoding.clone()),
        ("--index-base", options.index_base.map(|base| base.to_string())),
    ];
    let sides = options.side_columns.iter().map(|(side, name)| (side.flag(), Some(name.clone())));
    (flags.into_iter().chain(sides))
        .filter_map(|(flag, value)| Some((flag.to_owned(), value?)))
        .collect()
}
