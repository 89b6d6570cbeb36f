//! Sorts a matrix's entries into rows through a scratch file, for a conversion.
//!
//! The rows are cut into slabs. Each slab collects its entries in a small buffer, which is written
//! out whenever it is full. A slab is then read back and sorted by itself.

use std::fs::File;
use std::ops::Range;

use crate::entries::{Entries, EntrySink};
use crate::limits::check_shape;
use crate::positioned::Positioned;
use crate::sparse::{RowSink, SparseRows};
use crate::{Error, Result};

/// A slab has about this many entries, unless that would make more than `MAX_SLABS` in one file.
const SLAB_ENTRIES: u64 = 1 << 20;
const MAX_SLABS: u64 = 1 << 12;
/// The entries in a slab's buffer, so that all buffers take at most 64 MB.
const BUFFER_ENTRIES: usize = 1 << 10;

/// One entry, as `[row in slab << 32 | column, bits of the value]`.
type Spooled = [u64; 2];

pub(crate) struct Spool<'a> {
    sink: &'a mut dyn RowSink,
    file: File,
    /// The number of entries in the file.
    written: usize,
    slabs: Vec<Slab>,
    /// The rows and columns of all parts so far.
    shape: (usize, usize),
    /// The first slab of the latest part, and the rows in each of its slabs.
    first_slab: usize,
    slab_rows: u32,
}

#[derive(Default)]
struct Slab {
    rows: Range<usize>,
    /// The ranges of the file, counted in entries, that hold the slab's entries.
    runs: Vec<Range<usize>>,
    buffer: Vec<Spooled>,
}

impl<'a> Spool<'a> {
    pub(crate) fn new(sink: &'a mut dyn RowSink) -> Result<Self> {
        let (file, slabs) = (sink.scratch()?, Vec::new());
        Ok(Self { sink, file, written: 0, slabs, shape: (0, 0), first_slab: 0, slab_rows: 1 })
    }

    pub(crate) fn shape(&self) -> (usize, usize) {
        self.shape
    }

    /// Begins a matrix of about this many `entries`, below the earlier ones. Its entries are then
    /// pushed with rows that count from 0.
    pub(crate) fn begin_part(&mut self, (rows, columns): (u64, u64), entries: u64) -> Result<()> {
        let (first_row, width) = self.shape;
        if first_row > 0 && columns != width as u64 {
            let message =
                format!("found {columns} columns, expected the {width} of the files before it");
            return Err(Error::content(message));
        }
        check_shape(rows.saturating_add(first_row as u64), columns, 0)?;
        self.end_part()?;
        let slab_rows = rows.div_ceil(entries.div_ceil(SLAB_ENTRIES).clamp(1, MAX_SLABS)).max(1);
        let end = first_row + rows as usize;
        (self.shape, self.first_slab) = ((end, columns as usize), self.slabs.len());
        self.slab_rows = slab_rows as u32;
        let slab =
            |first| Slab { rows: first..end.min(first + slab_rows as usize), ..Slab::default() };
        self.slabs.extend((first_row..end).step_by(slab_rows as usize).map(slab));
        Ok(())
    }

    /// Writes out and frees the latest part's buffers.
    pub(crate) fn end_part(&mut self) -> Result<()> {
        for slab in self.first_slab..self.slabs.len() {
            self.flush(slab)?;
            self.slabs[slab].buffer = Vec::new();
        }
        Ok(())
    }

    fn flush(&mut self, slab: usize) -> Result<()> {
        let Slab { runs, buffer, .. } = &mut self.slabs[slab];
        Positioned::scratch(&self.file).write(self.written * size_of::<Spooled>(), buffer)?;
        let first = self.written;
        self.written += buffer.len();
        buffer.clear();
        match runs.last_mut() {
            Some(last) if last.end == first => last.end = self.written,
            _ => runs.push(first..self.written),
        }
        self.sink.check_cancelled()
    }

    /// Calls `visit` with each slab's range of rows, those rows and the sink. Repeated entries are
    /// summed.
    pub(crate) fn for_each_slab(
        &mut self,
        threads: usize,
        mut visit: impl FnMut(Range<usize>, SparseRows, &mut dyn RowSink) -> Result<()>,
    ) -> Result<()> {
        let mut spooled = Vec::<Spooled>::new();
        for Slab { rows, runs, .. } in &self.slabs {
            let mut entries = Entries::default();
            for run in runs {
                Positioned::scratch(&self.file).read(
                    run.start * size_of::<Spooled>(),
                    run.len(),
                    &mut spooled,
                )?;
                for &[place, value] in &spooled {
                    entries.push(
                        (place >> u32::BITS) as u32,
                        place as u32,
                        f64::from_bits(value),
                    )?;
                }
            }
            self.sink.check_cancelled()?;
            visit(rows.clone(), entries.into_rows(rows.len(), threads)?, self.sink)?;
        }
        Ok(())
    }
}

impl EntrySink for Spool<'_> {
    #[inline]
    fn push(&mut self, row: u32, column: u32, value: f64) -> Result<()> {
        let slab = self.first_slab + (row / self.slab_rows) as usize;
        let place = u64::from(row % self.slab_rows) << u32::BITS | u64::from(column);
        self.slabs[slab].buffer.push([place, value.to_bits()]);
        if self.slabs[slab].buffer.len() == BUFFER_ENTRIES { self.flush(slab) } else { Ok(()) }
    }
}
