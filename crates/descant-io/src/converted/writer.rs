//! Writing a converted file, with no more of the matrix in memory than a few slabs of it.

use std::fs::File;
use std::path::Path;
use std::sync::Mutex;

use bytemuck::Pod;

use super::directory::{ALIGNMENT, Directory, Lines, MAGIC, Section};
use super::directory::{check_platform, checksums, flags_of};
use super::mapping::Mapping;
use super::progress::{Conversion, ConversionStage, Progress, Watcher};
use super::transposing::{Storage, transpose};
use crate::positioned::Positioned;
use crate::sparse::{RowSink, SparseRows};
use crate::{Dataset, Error, ReadOptions, Result, memory};

/// Indices are copied from the scratch file this many at a time.
const MOVED_INDICES: usize = 1 << 20;

/// Writes values straight to their section, and indices to a scratch file until the index base is
/// known.
struct RowWriter<'a> {
    out: Positioned<'a>,
    indices: Positioned<'a>,
    starts: Vec<usize>,
    index_base: u32,
    folder: &'a Path,
    progress: &'a (dyn Fn(usize) -> Result<()> + Sync),
}

impl RowSink for RowWriter<'_> {
    fn take(&mut self, rows: &SparseRows) -> Result<()> {
        let before = self.starts[self.starts.len() - 1];
        memory::reserve(&mut self.starts, rows.ends.len())?;
        self.starts.extend(rows.ends.iter().map(|end| before + end));
        self.out.write(ALIGNMENT + before * size_of::<f64>(), &rows.values)?;
        self.indices.write(before * size_of::<u32>(), &rows.indices)?;
        (self.progress)(rows.values.len())
    }

    fn set_index_base(&mut self, index_base: u32) {
        self.index_base = index_base;
    }

    fn scratch(&self) -> Result<File> {
        (self.progress)(0).and_then(|()| scratch(self.folder))
    }

    fn check_cancelled(&self) -> Result<()> {
        (self.progress)(0)
    }
}

/// Creates an unnamed temporary file, which disappears however the process ends.
fn scratch(folder: &Path) -> Result<File> {
    tempfile::tempfile_in(folder)
        .map_err(|cause| Error::io("cannot make a scratch file", &cause).in_file(folder.display()))
}

/// Allocates aligned sections of the output file, one after another.
struct Sections<'a> {
    out: Positioned<'a>,
    end: usize,
}

impl Sections<'_> {
    fn reserve<T>(&mut self, len: usize) -> Section {
        let start = self.end.next_multiple_of(ALIGNMENT);
        self.end = start + len * size_of::<T>();
        Section { bytes: start..self.end, checksums: Vec::new() }
    }

    fn write<T: Pod>(&mut self, items: &[T]) -> Result<Section> {
        let section = self.reserve::<T>(items.len());
        self.out.write(section.bytes.start, items).map(|()| section)
    }
}

/// Writes a converted file. `read` returns the data set, with its rows either in the matrix or
/// passed to the sink.
pub(crate) fn write(
    (file, partial_file): (&File, &Path),
    path: &Path,
    options: &ReadOptions,
    read: &mut dyn FnMut(&mut dyn RowSink) -> Result<Dataset>,
    watch: &mut Watcher,
) -> Result<Dataset> {
    check_platform()?;
    let folder = partial_file.parent().unwrap_or(partial_file);
    let first = Conversion {
        partial_file: partial_file.into(),
        stage: ConversionStage::Reading,
        done: 0,
        nonzeros: 0,
    };
    let progress = &Progress(Mutex::new((first, watch)));
    let spool = scratch(folder)?;
    let (out, spooled) = (Positioned::new(file, path), Positioned::new(&spool, path));
    let reading = &|count| progress.add(ConversionStage::Reading, count);
    let mut rows = RowWriter {
        out,
        indices: spooled,
        starts: vec![0],
        index_base: 0,
        folder,
        progress: reading,
    };
    reading(0)?;
    let mut data = read(&mut rows)?;
    let shape = data.matrix.shape();
    if rows.starts.len() == 1 {
        rows.take(&SparseRows::of_matrix(data.take_matrix()))?;
    }

    let nonzeros = rows.starts[shape.0];
    let mut sections = Sections { out, end: ALIGNMENT };
    let (values, indices) = (sections.reserve::<f64>(nonzeros), sections.reserve::<u32>(nonzeros));
    let mut moved = Vec::new();
    for first in (0..nonzeros).step_by(MOVED_INDICES) {
        spooled.read::<u32>(
            first * size_of::<u32>(),
            MOVED_INDICES.min(nonzeros - first),
            &mut moved,
        )?;
        moved.iter_mut().for_each(|index| *index -= rows.index_base);
        out.write(indices.bytes.start + first * size_of::<u32>(), &moved)?;
        reading(0)?;
    }
    let by_rows = Lines { starts: sections.write(&rows.starts)?, indices, values };
    let by_columns = Lines {
        values: sections.reserve::<f64>(nonzeros),
        indices: sections.reserve::<u32>(nonzeros),
        starts: sections.reserve::<usize>(shape.1 + 1),
    };
    let storage = Storage { out, scratch: spooled, by_rows: &by_rows, by_columns: &by_columns };
    transpose(&storage, &rows.starts, shape.1, options.threads, &|stage, count| {
        progress.add(stage, count)
    })?;

    let mut side_columns = Vec::new();
    for column in &data.side_columns {
        side_columns.push((column.side, column.name.clone(), sections.write(&column.values)?));
    }
    let mut directory = Directory {
        rows: shape.0,
        columns: shape.1,
        targets: data
            .targets
            .as_ref()
            .map(|targets| sections.write(&targets.to_bytes()))
            .transpose()?,
        imputed: sections
            .write(&Vec::from_iter(data.imputed.iter().flat_map(|entry| [entry.0, entry.1])))?,
        rows_left_out: sections.write(&data.rows_left_out)?,
        target_name: data.target_name.clone(),
        strata: data.side_columns.iter().flat_map(|column| column.labels.clone()).collect(),
        schema: data.schema.clone(),
        has_names: data.column_names.is_some(),
        index_base: data.index_base,
        decimal: data.decimal,
        columns_left_out: data.columns_left_out.clone(),
        flags: flags_of(options),
        by_rows,
        by_columns,
        side_columns,
    };
    let start = sections.write(&[0_u8])?.bytes.start;
    let mapping = Mapping::new(file)?;
    let entry_bytes = 2 * (size_of::<f64>() + size_of::<u32>());
    for section in directory.sections() {
        let is_wanted = |len| progress.add(ConversionStage::Finishing, len / entry_bytes).is_ok();
        section.checksums =
            checksums(&mapping.bytes()[section.bytes.clone()], options.threads, is_wanted);
        progress.add(ConversionStage::Finishing, 0)?;
    }
    drop(mapping);
    let text = serde_json::to_vec(&directory).map_err(|cause| Error::content(cause.to_string()))?;
    let (len, checksum) = ((text.len() as u64).to_le_bytes(), crc32fast::hash(&text).to_le_bytes());
    out.write(start, &[&text, &len[..], &checksum, MAGIC].concat())?;
    out.write(0, &[&MAGIC[..], &directory.version().to_le_bytes()].concat())?;
    Ok(data)
}
