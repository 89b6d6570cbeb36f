//! What a converted file holds, and where.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use crate::{Error, ReadOptions, Result, Schema, Side, parallel};

/// As in PNG, the magic number detects a transfer that changed line ends or dropped the high bit.
pub(super) const MAGIC: &[u8; 12] = b"\x89descant\r\n\x1a\n";
/// The latest format version, which a file stores in the 4 bytes after the magic number. Version 2
/// adds the units of durations, and version 3 exposures, strata, entry times and clusters.
pub(super) const VERSION: u32 = 3;
/// Every section starts at a multiple of this many bytes. The first starts at exactly this offset.
pub(super) const ALIGNMENT: usize = 64;
/// The directory's length in 8 bytes, its checksum in 4, and the magic number again.
pub(super) const FOOTER_BYTES: usize = 12 + MAGIC.len();
/// A section has one checksum per block of this many bytes, so that threads can verify it together.
const BLOCK_BYTES: usize = 8 << 20;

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
    /// The names of the strata, if a side column has those.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub strata: Vec<String>,
    pub schema: Option<Schema>,
    pub has_names: bool,
    pub index_base: u32,
    pub decimal: Option<char>,
    /// The (row, column) of each imputed entry.
    pub imputed: Section,
    pub rows_left_out: Section,
    pub columns_left_out: Vec<String>,
    /// The flags that the source data was read with, as [`flags_of`] gives them.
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
    /// The checksum blocks that cover these bytes of the file; `None` if any byte is outside the
    /// section.
    pub(super) fn covering(&self, bytes: &Range<usize>) -> Option<Self> {
        (self.bytes.start <= bytes.start && bytes.end <= self.bytes.end).then_some(())?;
        let (start, end) = (bytes.start - self.bytes.start, bytes.end - self.bytes.start);
        let blocks = start / BLOCK_BYTES..end.div_ceil(BLOCK_BYTES);
        let checksums = self.checksums.get(blocks.clone())?.to_vec();
        let place = |block: usize| self.bytes.end.min(self.bytes.start + block * BLOCK_BYTES);
        Some(Self { bytes: place(blocks.start)..place(blocks.end), checksums })
    }
}

impl Directory {
    /// The earliest format version that can represent this directory.
    pub(super) fn version(&self) -> u32 {
        let has_units = self.schema.as_ref().is_some_and(|schema| !schema.units.is_empty());
        let has_new_sides = self.side_columns.iter().any(|column| !column.0.is_original());
        if has_new_sides { VERSION } else { 1 + u32::from(has_units) }
    }

    pub(super) fn sections(&mut self) -> impl Iterator<Item = &mut Section> {
        let both = [&mut self.by_rows, &mut self.by_columns].into_iter();
        (both.flat_map(|Lines { starts, indices, values }| [starts, indices, values]))
            .chain(self.side_columns.iter_mut().map(|column| &mut column.2))
            .chain([&mut self.imputed, &mut self.rows_left_out])
            .chain(&mut self.targets)
    }
}

/// The CRC-32 of each block. `is_wanted` gets each block's length first; false gives a 0 instead.
pub(super) fn checksums(
    bytes: &[u8],
    threads: usize,
    is_wanted: impl Fn(usize) -> bool + Sync,
) -> Vec<u32> {
    let sum = |block: &[u8]| if is_wanted(block.len()) { crc32fast::hash(block) } else { 0 };
    parallel::map(threads, bytes.chunks(BLOCK_BYTES).collect(), sum)
}

pub(super) fn check_platform() -> Result<()> {
    match cfg!(all(target_endian = "little", target_pointer_width = "64")) {
        true => Ok(()),
        false => Err(Error::usage("converted files need a little-endian, 64-bit machine")),
    }
}

/// The (flag, value) of each given option that affects how a file is read.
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
