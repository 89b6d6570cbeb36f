//! Out-of-core transpose from CSR to CSC. The entries are scattered into bands of consecutive
//! columns, each at its final offset in the file, and then each band is sorted in memory.

use std::ops::Range;

use super::directory::{Lines, Section};
use super::progress::ConversionStage;
use crate::positioned::Positioned;
use crate::{Result, memory, parallel};

/// A thread holds about this many entries at a time, as a slab of rows or a band of columns.
const HELD_ENTRIES: usize = 1 << 20;
/// With more bands, the scatter step's writes would be too short to be efficient.
const MAX_BANDS: usize = 1 << 10;
/// Bands are made of buckets of columns. The bucket-to-band table should stay in cache.
const MAX_BUCKETS: usize = 1 << 18;
/// The transpose is disk-bound, and each further thread costs a slab of memory.
const MAX_THREADS: usize = 8;

pub(super) struct Storage<'a> {
    pub out: Positioned<'a>,
    /// Holds each entry's column index between the scatter and the sort.
    pub scratch: Positioned<'a>,
    pub by_rows: &'a Lines,
    pub by_columns: &'a Lines,
}

type Progress<'a> = dyn Fn(ConversionStage, usize) -> Result<()> + Sync + 'a;

struct Bands {
    bucket_bits: u32,
    band_of_bucket: Vec<u32>,
    /// Each band's range of columns and range of entries.
    spans: Vec<(Range<usize>, Range<usize>)>,
}

/// Entries in coordinate form, sorted by group, and where each group ends.
#[derive(Default)]
struct Entries {
    rows: Vec<u32>,
    columns: Vec<u32>,
    values: Vec<f64>,
    ends: Vec<usize>,
}

/// The byte offset in the file of an item of a section.
fn offset<T>(section: &Section, item: usize) -> usize {
    section.bytes.start + item * size_of::<T>()
}

pub(super) fn transpose(
    storage: &Storage,
    row_starts: &[usize],
    columns: usize,
    threads: usize,
    progress: &Progress,
) -> Result<()> {
    let threads = parallel::workers(threads).min(MAX_THREADS);
    let nonzeros = row_starts[row_starts.len() - 1];
    let bands = Bands::new(storage, nonzeros, columns, progress)?;
    scatter(storage, row_starts, &bands, threads, progress)?;
    let Storage { out, scratch, by_columns: to, .. } = storage;
    out.write(offset::<usize>(&to.starts, 0), &[0_usize])?;
    let sort = |(columns, entries): &(Range<usize>, Range<usize>)| {
        progress(ConversionStage::Sorting, entries.len())?;
        let mut scattered = Entries::default();
        let mut sorted = Entries::default();
        let first = entries.start;
        if columns.len() == 1 {
            return out.write(offset::<usize>(&to.starts, columns.end), &[entries.end]);
        }
        out.read(offset::<u32>(&to.indices, first), entries.len(), &mut scattered.rows)?;
        out.read(offset::<f64>(&to.values, first), entries.len(), &mut scattered.values)?;
        scratch.read(first * size_of::<u32>(), entries.len(), &mut scattered.columns)?;
        sorted.group(&scattered, columns.len(), |column| column as usize - columns.start)?;
        sorted.ends.iter_mut().for_each(|end| *end += first);
        out.write(offset::<u32>(&to.indices, first), &sorted.rows)?;
        out.write(offset::<f64>(&to.values, first), &sorted.values)?;
        out.write(offset::<usize>(&to.starts, columns.start + 1), &sorted.ends)
    };
    parallel::map(threads, bands.spans.iter().collect(), sort).into_iter().collect()
}

fn scatter(
    storage: &Storage,
    row_starts: &[usize],
    bands: &Bands,
    threads: usize,
    progress: &Progress,
) -> Result<()> {
    let Storage { out, scratch, by_rows: from, by_columns: to } = storage;
    let nonzeros = row_starts[row_starts.len() - 1];
    let mut slabs = (0..nonzeros).step_by(HELD_ENTRIES);
    let mut next = Vec::from_iter(bands.spans.iter().map(|span| span.1.start));
    parallel::for_each_block(
        threads,
        |first: &mut usize| Ok(slabs.next().map(|start| *first = start).is_some()),
        |&first, scattered: &mut Entries| {
            let mut slab = Entries::default();
            let len = HELD_ENTRIES.min(nonzeros - first);
            out.read(offset::<u32>(&from.indices, first), len, &mut slab.columns)?;
            out.read(offset::<f64>(&from.values, first), len, &mut slab.values)?;
            memory::reserve(&mut slab.rows, len)?;
            let mut row = row_starts.partition_point(|&start| start <= first) - 1;
            while slab.rows.len() < len {
                slab.rows.resize(len.min(row_starts[row + 1] - first), row as u32);
                row += 1;
            }
            let band =
                |column: u32| bands.band_of_bucket[column as usize >> bands.bucket_bits] as usize;
            scattered.group(&slab, bands.spans.len(), band)
        },
        |scattered| {
            let starts = std::iter::once(&0).chain(&scattered.ends);
            for ((&start, &end), next) in starts.zip(&scattered.ends).zip(&mut next) {
                out.write(offset::<u32>(&to.indices, *next), &scattered.rows[start..end])?;
                out.write(offset::<f64>(&to.values, *next), &scattered.values[start..end])?;
                scratch.write(*next * size_of::<u32>(), &scattered.columns[start..end])?;
                *next += end - start;
            }
            progress(ConversionStage::Dealing, scattered.values.len())
        },
    )
}

impl Bands {
    fn new(
        storage: &Storage,
        nonzeros: usize,
        columns: usize,
        progress: &Progress,
    ) -> Result<Self> {
        let bucket_bits = columns.div_ceil(MAX_BUCKETS).next_power_of_two().ilog2();
        let mut counts = vec![0; columns.div_ceil(1 << bucket_bits)];
        let mut indices = Vec::<u32>::new();
        for first in (0..nonzeros).step_by(HELD_ENTRIES) {
            storage.out.read(
                offset::<u32>(&storage.by_rows.indices, first),
                HELD_ENTRIES.min(nonzeros - first),
                &mut indices,
            )?;
            indices.iter().for_each(|&column| counts[column as usize >> bucket_bits] += 1);
            progress(ConversionStage::Dealing, 0)?;
        }
        let capacity = HELD_ENTRIES.max((nonzeros + columns) / MAX_BANDS);
        let (mut band_of_bucket, mut spans) = (Vec::new(), vec![(0..0, 0..0)]);
        for (bucket, count) in counts.into_iter().enumerate() {
            let (band, entries) = spans[spans.len() - 1].clone();
            if !band.is_empty() && band.len() + entries.len() + count > capacity {
                spans.push((band.end..band.end, entries.end..entries.end));
            }
            let last = spans.len() - 1;
            (spans[last].0.end, spans[last].1.end) =
                (columns.min((bucket + 1) << bucket_bits), entries.end + count);
            band_of_bucket.push(last as u32);
        }
        Ok(Self { bucket_bits, band_of_bucket, spans })
    }
}

impl Entries {
    /// Fills `self` with the entries of `other`, by a stable counting sort on `group_of(column)`.
    fn group(
        &mut self,
        other: &Self,
        groups: usize,
        group_of: impl Fn(u32) -> usize,
    ) -> Result<()> {
        let len = other.values.len();
        memory::resize(&mut self.rows, len)?;
        memory::resize(&mut self.columns, len)?;
        memory::resize(&mut self.values, len)?;
        self.ends = memory::filled(0, groups)?;
        other.columns.iter().for_each(|&column| self.ends[group_of(column)] += 1);
        self.ends.iter_mut().fold(0, |start, count| start + std::mem::replace(count, start));
        for ((&row, &column), &value) in other.rows.iter().zip(&other.columns).zip(&other.values) {
            let place = &mut self.ends[group_of(column)];
            (self.rows[*place], self.columns[*place], self.values[*place]) = (row, column, value);
            *place += 1;
        }
        Ok(())
    }
}
