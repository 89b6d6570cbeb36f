//! A compressed sparse matrix under construction.

use std::ops::Range;

use sprs::{CompressedStorage, CsMatI};

use crate::{Error, Result, memory, parallel};

/// A parallel pass gives each part about this many entries or more, to be worth a thread.
const PART_ENTRIES: usize = 1 << 18;
/// The maximum number of parts in a parallel pass, since each may have its own totals.
const MAX_PARTS: usize = 256;

/// Rows (or columns) one after another. Entries after the last end belong to the open row.
#[derive(Default)]
pub(crate) struct SparseRows {
    pub(crate) ends: Vec<usize>,
    pub(crate) indices: Vec<u32>,
    pub(crate) values: Vec<f64>,
}

/// Receives a conversion's rows as they are read, instead of a matrix in memory.
pub(crate) trait RowSink: Send {
    fn take(&mut self, rows: &SparseRows) -> Result<()>;

    /// Sets the index base, which is to be subtracted from the indices of all rows.
    fn set_index_base(&mut self, index_base: u32);

    /// Creates a scratch file for rows that cannot be passed to the sink yet.
    fn scratch(&self) -> Result<std::fs::File>;

    /// Fails if the conversion has been stopped.
    fn check_cancelled(&self) -> Result<()>;
}

impl SparseRows {
    pub(crate) fn of_matrix(matrix: CsMatI<f64, u32, usize>) -> Self {
        let (mut ends, indices, values) = matrix.into_csr().into_raw_storage();
        ends.remove(0);
        Self { ends, indices, values }
    }

    pub(crate) fn clear(&mut self) {
        self.ends.clear();
        self.indices.clear();
        self.values.clear();
    }

    #[inline]
    pub(crate) fn push(&mut self, index: u32, value: f64) -> Result<()> {
        memory::push(&mut self.indices, index)?;
        memory::push(&mut self.values, value)
    }

    /// Adds the nonzeros of a dense row, whose first element has the index `first`.
    #[inline]
    pub(crate) fn push_nonzeros(&mut self, first: u32, row: &[f64]) -> Result<()> {
        memory::reserve(&mut self.indices, row.len())?;
        memory::reserve(&mut self.values, row.len())?;
        let (start, mut count) = (self.values.len(), 0);
        self.indices.resize(start + row.len(), 0);
        self.values.resize(start + row.len(), 0.0);
        let (indices, values) = (&mut self.indices[start..], &mut self.values[start..]);
        for (index, &value) in (first..=u32::MAX).zip(row) {
            (indices[count], values[count]) = (index, value);
            count += usize::from(value != 0.0);
        }
        self.indices.truncate(start + count);
        self.values.truncate(start + count);
        Ok(())
    }

    pub(crate) fn sort_open_row(&mut self) {
        let start = self.start(self.ends.len());
        if !self.indices[start..].is_sorted() {
            let mut pairs: Vec<_> =
                self.indices.drain(start..).zip(self.values.drain(start..)).collect();
            pairs.sort_unstable_by_key(|&(index, _)| index);
            self.indices.extend(pairs.iter().map(|pair| pair.0));
            self.values.extend(pairs.iter().map(|pair| pair.1));
        }
    }

    pub(crate) fn end_row(&mut self) -> Result<()> {
        memory::push(&mut self.ends, self.indices.len())
    }

    pub(crate) fn append(&mut self, later: &Self) -> Result<()> {
        let offset = self.indices.len();
        memory::reserve(&mut self.ends, later.ends.len())?;
        self.ends.extend(later.ends.iter().map(|end| offset + end));
        memory::extend(&mut self.indices, &later.indices)?;
        memory::extend(&mut self.values, &later.values)
    }

    /// Calls `add(totals, row, indices, values)` on each row, and returns the totals of each part,
    /// which hold about `width` numbers. The parts do not depend on the number of threads.
    pub(crate) fn fold<T: Clone + Send + Sync>(
        &self,
        threads: usize,
        (zero, width): (T, usize),
        add: impl Fn(&mut T, usize, &[u32], &[f64]) + Sync,
    ) -> Vec<T> {
        parallel::map(threads, self.parts(width), |rows| {
            let mut totals = zero.clone();
            for row in rows {
                let entries = self.start(row)..self.ends[row];
                add(&mut totals, row, &self.indices[entries.clone()], &self.values[entries]);
            }
            totals
        })
    }

    /// Replaces each entry by `change(index, value)`, and drops those whose value is then 0.
    pub(crate) fn rewrite(
        &mut self,
        threads: usize,
        change: impl Fn(u32, f64) -> (u32, f64) + Copy + Sync,
    ) {
        let spans = Vec::from_iter(
            self.parts(0)
                .into_iter()
                .map(|rows| (self.start(rows.start)..self.start(rows.end), rows)),
        );
        let (mut ends, mut indices, mut values) =
            (&mut self.ends[..], &mut self.indices[..], &mut self.values[..]);
        let parts = Vec::from_iter(spans.iter().filter_map(|(entries, rows)| {
            let slices =
                (indices.split_off_mut(..entries.len())?, values.split_off_mut(..entries.len())?);
            Some((entries.start, ends.split_off_mut(..rows.len())?, slices))
        }));
        let counts = parallel::map(threads, parts, |(offset, ends, (indices, values))| {
            // A local copy of the closure stays in registers.
            let (change, mut has_zeros) = (change, false);
            for (index, value) in indices.iter_mut().zip(&mut *values) {
                (*index, *value) = change(*index, *value);
                has_zeros |= *value == 0.0;
            }
            ends.iter_mut().for_each(|end| *end -= offset);
            if has_zeros { drop_zeros(ends, indices, values) } else { values.len() }
        });
        let mut total = 0;
        for ((entries, rows), count) in spans.into_iter().zip(counts) {
            if total < entries.start {
                self.indices.copy_within(entries.start..entries.start + count, total);
                self.values.copy_within(entries.start..entries.start + count, total);
            }
            self.ends[rows].iter_mut().for_each(|end| *end += total);
            total += count;
        }
        self.indices.truncate(total);
        self.values.truncate(total);
    }

    /// Changes the value of an existing entry.
    pub(crate) fn replace(&mut self, row: usize, index: u32, value: f64) {
        let start = self.start(row);
        let place = self.indices[start..self.ends[row]].partition_point(|&stored| stored < index);
        self.values[start + place] = value;
    }

    /// Removes these rows, which must ascend.
    pub(crate) fn remove_rows(&mut self, rows: &[usize]) {
        let removed = Vec::from_iter(rows.iter().map(|&row| self.start(row)..self.ends[row]));
        remove_spans(&mut self.indices, &removed);
        remove_spans(&mut self.values, &removed);
        let mut shift = 0;
        for (place, (&row, entries)) in rows.iter().zip(&removed).enumerate() {
            shift += entries.len();
            let next = rows.get(place + 1).copied().unwrap_or(self.ends.len());
            self.ends[row..next].iter_mut().for_each(|end| *end -= shift);
        }
        remove_indices(&mut self.ends, rows);
    }

    pub(crate) fn start(&self, row: usize) -> usize {
        row.checked_sub(1).map_or(0, |before| self.ends[before])
    }

    /// Splits the rows into ranges that have, on average, many more entries than `width`.
    fn parts(&self, width: usize) -> Vec<Range<usize>> {
        let count = (self.values.len() / PART_ENTRIES.max(16 * width)).clamp(1, MAX_PARTS);
        let bound = |part: usize| (part as u64 * self.ends.len() as u64 / count as u64) as usize;
        (0..count).map(|part| bound(part)..bound(part + 1)).collect()
    }

    pub(crate) fn into_matrix(
        mut self,
        storage: CompressedStorage,
        shape: (usize, usize),
    ) -> Result<CsMatI<f64, u32, usize>> {
        memory::reserve(&mut self.ends, 1)?;
        self.ends.insert(0, 0);
        self.ends.shrink_to_fit();
        self.indices.shrink_to_fit();
        self.values.shrink_to_fit();
        let build = match storage {
            CompressedStorage::CSR => CsMatI::try_new,
            CompressedStorage::CSC => CsMatI::try_new_csc,
        };
        build(shape, self.ends, self.indices, self.values)
            .map_err(|(.., cause)| Error::content(format!("cannot build the matrix: {cause}")))
    }
}

/// An empty matrix of this shape, compressed along its shorter side to keep `indptr` small.
pub(crate) fn without_entries(shape: (usize, usize)) -> CsMatI<f64, u32, usize> {
    let (lines, places) = (shape.0.min(shape.1), shape.0.max(shape.1));
    let matrix = CsMatI::new((lines, places), vec![0; lines + 1], Vec::new(), Vec::new());
    if lines == shape.0 { matrix } else { matrix.transpose_into() }
}

/// Splits rows into `parts` ranges with about equal nonzeros, and returns the boundaries. `starts`
/// is the CSR `indptr`.
pub(crate) fn balanced_cuts(starts: &[usize], parts: usize) -> Vec<usize> {
    let rows = starts.len() - 1;
    let cut = |part: usize| starts.partition_point(|&start| start < starts[rows] / parts * part);
    (0..parts).map(cut).chain([rows]).collect()
}

/// Moves the nonzero entries to the front, updates `ends`, and returns the number kept.
fn drop_zeros(ends: &mut [usize], indices: &mut [u32], values: &mut [f64]) -> usize {
    let (mut start, mut kept) = (0, 0);
    for end in ends {
        for entry in std::mem::replace(&mut start, *end)..start {
            (indices[kept], values[kept]) = (indices[entry], values[entry]);
            kept += usize::from(values[kept] != 0.0);
        }
        *end = kept;
    }
    kept
}

/// Removes the items at these indices, which must ascend.
pub(crate) fn remove_indices<T: Copy>(items: &mut Vec<T>, places: &[usize]) {
    remove_spans(items, &Vec::from_iter(places.iter().map(|&place| place..place + 1)));
}

/// Removes the items in these ranges, which must ascend.
pub(crate) fn remove_spans<T: Copy>(items: &mut Vec<T>, spans: &[Range<usize>]) {
    let mut shift = 0;
    for (place, span) in spans.iter().enumerate() {
        let kept = span.end..spans.get(place + 1).map_or(items.len(), |next| next.start);
        shift += span.len();
        if shift > 0 {
            items.copy_within(kept.clone(), kept.start - shift);
        }
    }
    items.truncate(items.len() - shift);
}
