//! Spills a table's rows to a scratch file during a conversion, until its words can be encoded.

use std::fs::File;

use crate::Result;
use crate::positioned::Positioned;
use crate::sparse::{RowSink, SparseRows};

/// Rows are spilled, as one slab, once they have this many entries.
const SLAB_ENTRIES: usize = 1 << 20;

#[derive(Default)]
pub(super) struct Slabs<'a> {
    pub sink: Option<&'a mut dyn RowSink>,
    file: Option<File>,
    /// The numbers of rows and entries of each slab in the file.
    sizes: Vec<(usize, usize)>,
    bytes: usize,
    pub rows: usize,
}

fn bytes_of((rows, entries): (usize, usize)) -> usize {
    rows * size_of::<usize>() + entries * (size_of::<u32>() + size_of::<f64>())
}

impl<'a> Slabs<'a> {
    pub(super) fn new(sink: Option<&'a mut dyn RowSink>) -> Self {
        Self { sink, ..Self::default() }
    }

    pub(super) fn spill_if_full(&mut self, last: &mut SparseRows) -> Result<()> {
        let SparseRows { ends, indices, values } = &*last;
        let Some(sink) = self.sink.as_ref().filter(|_| values.len() >= SLAB_ENTRIES) else {
            return Ok(());
        };
        sink.check_cancelled()?;
        let file = match &self.file {
            Some(file) => file,
            None => self.file.insert(sink.scratch()?),
        };
        let file = Positioned::scratch(file);
        let second = self.bytes + size_of_val(&ends[..]);
        file.write(self.bytes, ends)?;
        file.write(second, values)?;
        file.write(second + size_of_val(&values[..]), indices)?;
        self.sizes.push((ends.len(), values.len()));
        self.bytes += bytes_of((ends.len(), values.len()));
        self.rows += ends.len();
        last.clear();
        Ok(())
    }

    /// Calls `visit` with each spilled slab and the index of its first row. Changes to the slab are
    /// not written back.
    pub(super) fn for_each_spilled(
        &mut self,
        mut visit: impl FnMut(&mut SparseRows, usize, &mut dyn RowSink) -> Result<()>,
    ) -> Result<()> {
        let mut slab = SparseRows::default();
        let mut place = 0;
        let mut first = 0;
        let Some((file, sink)) = self.file.as_ref().zip(self.sink.as_mut()) else { return Ok(()) };
        let file = Positioned::scratch(file);
        for &(rows, entries) in &self.sizes {
            let second = place + rows * size_of::<usize>();
            sink.check_cancelled()?;
            file.read(place, rows, &mut slab.ends)?;
            file.read(second, entries, &mut slab.values)?;
            file.read(second + entries * size_of::<f64>(), entries, &mut slab.indices)?;
            visit(&mut slab, first, &mut **sink)?;
            (place, first) = (place + bytes_of((rows, entries)), first + rows);
        }
        Ok(())
    }
}
