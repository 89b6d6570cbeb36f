//! From a path to bytes or lines of UTF-8: decompression, decoding and cutting at line ends.
//!
//! Text streams through every stage, so memory does not grow with the file.

mod binary;
mod chunks;
mod compression;
mod encoding;
mod folder;
mod lines;
mod share;
mod stream;

use std::path::Path;

pub(crate) use binary::Binary;
pub(crate) use chunks::Chunks;
#[cfg(feature = "parquet")]
pub(crate) use encoding::by_label as encoding_by_label;
pub(crate) use folder::ParquetPart;
pub(crate) use lines::Lines;
pub(crate) use share::text_of_share;
pub(crate) use stream::{Stream, display_name, is_standard_stream, read_failure};

use crate::converted::ConvertedFile;
use crate::{Error, Format, ReadOptions, Result};
use compression::open;
use stream::{MAGIC_BYTES, peek};

/// A data file that is open at its start.
pub(crate) enum Content<'a> {
    Libsvm(&'a mut Chunks),
    Table(&'a mut Chunks),
    MatrixMarket(&'a mut Chunks),
    Parquet(Vec<ParquetPart>),
    Npy(Stream),
    Npz(Binary),
    Converted(ConvertedFile),
    Plink(&'a Path),
}

impl Content<'_> {
    pub(crate) fn format(&self) -> Format {
        match self {
            Self::Libsvm(_) => Format::Libsvm,
            Self::Table(_) => Format::Table,
            Self::MatrixMarket(_) => Format::MatrixMarket,
            Self::Parquet(_) => Format::Parquet,
            Self::Npy(_) => Format::Npy,
            Self::Npz(_) => Format::Npz,
            Self::Converted(_) => Format::Converted,
            Self::Plink(_) => Format::Plink,
        }
    }
}

/// Hands the text of a file to `parse`, and puts the file's name on any error.
pub(crate) fn with_text<T>(path: &Path, parse: impl FnOnce(&mut Chunks) -> Result<T>) -> Result<T> {
    with_stream(path, |stream, _| parse(&mut text(stream, None)?))
}

/// Like [`with_text`], but passes the decompressed bytes and their binary format, if any.
pub(crate) fn with_stream<T>(
    path: &Path,
    parse: impl FnOnce(Stream, Option<Format>) -> Result<T>,
) -> Result<T> {
    open(path)
        .and_then(|stream| peek(stream, MAGIC_BYTES))
        .and_then(|(start, stream)| parse(stream, Format::by_magic(&start)))
        .map_err(|error| error.in_file(display_name(path)))
}

/// Like [`with_text`], but detects the format of a data file, and checks that the options suit it.
pub(crate) fn with_content<T>(
    path: &Path,
    options: &ReadOptions,
    parse: impl FnOnce(Content) -> Result<T>,
) -> Result<T> {
    options.check_values()?;
    if path.is_dir() && options.format.is_none_or(|format| format == Format::Parquet) {
        let outcome = folder::parts_in(path).and_then(|parts| {
            options.check_applies_to(Format::Parquet)?;
            parse(Content::Parquet(parts))
        });
        return outcome.map_err(|error| error.in_file(display_name(path)));
    }
    with_stream(path, |stream, binary| {
        let mut chunks;
        let content = match binary
            .filter(|&format| format == Format::Converted)
            .or(options.format)
            .or(binary)
        {
            Some(Format::Converted) if binary == Some(Format::Converted) => {
                return parse(Content::Converted(ConvertedFile::open(path, options.threads)?));
            }
            Some(Format::Converted) => return Err(Error::content("found no converted file")),
            Some(Format::Parquet) => {
                Content::Parquet(vec![ParquetPart::alone(Binary::of(path, stream)?)])
            }
            Some(Format::Plink) => Content::Plink(path),
            Some(Format::Npy) => Content::Npy(stream),
            Some(Format::Npz) => Content::Npz(Binary::of(path, stream)?),
            stated => {
                chunks = text(stream, options.encoding.as_deref())?;
                text_content(&mut chunks, stated)?
            }
        };
        options.check_applies_to(content.format())?;
        parse(content)
    })
}

fn text_content(text: &mut Chunks, stated: Option<Format>) -> Result<Content<'_>> {
    if text.head()?.trim_ascii().is_empty() && text.fits_in_head() {
        return Err(Error::content("the file is empty, expected rows of data"));
    }
    Ok(match stated.map_or_else(|| text.head().map(Format::detect), Ok)? {
        Format::Libsvm => Content::Libsvm(text),
        Format::MatrixMarket => Content::MatrixMarket(text),
        _ => Content::Table(text),
    })
}

pub(crate) fn text(stream: Stream, label: Option<&str>) -> Result<Chunks> {
    let (stream, encoding) = encoding::decoded(stream, label)?;
    Ok(Chunks::new(stream, encoding, label.is_some()))
}
