//! A folder of Parquet files, as Spark, Hive and pandas' `partition_cols` write one table.

use std::fs;
use std::path::{Path, PathBuf};

use percent_encoding::percent_decode_str;

use super::binary::Binary;
use super::compression::open;
use super::stream::{MAGIC_BYTES, peek};
use crate::{Error, Format, Result};

/// Hive's name for the partition of the rows that have no value.
const NULL_PARTITION: &str = "__HIVE_DEFAULT_PARTITION__";
/// Deeper folders are taken for a loop of links.
const MAX_DEPTH: usize = 32;

/// One Parquet file of a table.
#[cfg_attr(not(feature = "parquet"), allow(dead_code))]
pub(crate) struct ParquetPart {
    pub bytes: Binary,
    /// The file's path for messages; `None` if it is the table's only file.
    pub path: Option<PathBuf>,
    /// The column and the value of each `column=value` folder in the file's path.
    pub partition: Vec<(String, String)>,
}

impl ParquetPart {
    pub(super) fn alone(bytes: Binary) -> Self {
        Self { bytes, path: None, partition: Vec::new() }
    }
}

/// Lists a folder's Parquet files in path order. Names that start with `_` or `.` are the writer's
/// metadata, and are skipped.
pub(super) fn parts_in(folder: &Path) -> Result<Vec<ParquetPart>> {
    let mut parts = Vec::new();
    collect(folder, &[], MAX_DEPTH, &mut parts)?;
    match parts.is_empty() {
        true => {
            Err(Error::content("found a folder with no files, expected a file or Parquet parts"))
        }
        false => Ok(parts),
    }
}

fn collect(
    folder: &Path,
    partition: &[(String, String)],
    depth_left: usize,
    parts: &mut Vec<ParquetPart>,
) -> Result<()> {
    let located = |error: Error| error.in_file(folder.display());
    let depth_left = depth_left.checked_sub(1).ok_or_else(|| {
        located(Error::limit(format!("the folders are more than {MAX_DEPTH} deep")))
    })?;
    let listing =
        fs::read_dir(folder).and_then(|entries| entries.map(|entry| Ok(entry?.path())).collect());
    let mut paths: Vec<PathBuf> =
        listing.map_err(|cause| located(Error::io("cannot list", &cause)))?;
    paths.sort();
    for path in paths {
        let name = path.file_name().unwrap_or_default().to_string_lossy();
        let key = name.split_once('=').filter(|_| path.is_dir());
        if name.starts_with(['_', '.']) && key.is_none() {
            continue;
        }
        if path.is_dir() {
            let deeper = Vec::from_iter(partition.iter().cloned().chain(key.map(decoded)));
            collect(&path, &deeper, depth_left, parts)?;
        } else {
            let bytes = parquet_bytes(&path).map_err(|error| error.in_file(path.display()))?;
            parts.push(ParquetPart { bytes, path: Some(path), partition: partition.to_vec() });
        }
    }
    Ok(())
}

fn decoded((column, value): (&str, &str)) -> (String, String) {
    let value = if value == NULL_PARTITION { "" } else { value };
    [column, value]
        .map(|text| percent_decode_str(text).decode_utf8_lossy().trim().to_owned())
        .into()
}

fn parquet_bytes(path: &Path) -> Result<Binary> {
    let refusal = || {
        Error::content(
            "found no Parquet file, but a folder is read only if it holds the Parquet parts of one table",
        )
    };
    path.is_file().then_some(()).ok_or_else(refusal)?;
    let (start, stream) = peek(open(path)?, MAGIC_BYTES)?;
    if Format::by_magic(&start) == Some(Format::Parquet) {
        Binary::of(path, stream)
    } else {
        Err(refusal())
    }
}
