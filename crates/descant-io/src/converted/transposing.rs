//! Turning the rows on disk into columns: the entries are dealt into bands of columns, each in the
//! place that it will end in, and then each band is sorted in memory.

use std::ops::Range;

use super::directory::{Lines, Section};
use super::writer::ConversionStage;
use crate::positioned::Positioned;
use crate::{Result, memory, parallel};

/// A thread holds about this many entries at a time, as a slab of rows or a band of columns.
const HELD_ENTRIES: usize = 1 << 20;
/// With more bands, each slab's piece of one would be too short to write well.
const MOST_BANDS: usize = 1 << 10;
/// Bands are made of cells of columns, whose table should stay in cache.
const MOST_CELLS: usize = 1 << 18;
/// The disk sets the pace, and each further thread holds a slab.
const MOST_THREADS: usize = 8;

pub(super) struct Places<'a> {
    pub out: Positioned<'a>,
    /// It takes each entry's column between the two steps.
    pub scratch: Positioned<'a>,
    pub by_rows: &'a Lines,
    pub by_columns: &'a Lines,
}

type Progress<'a> = dyn Fn(ConversionStage, usize) -> Result<()> + Sync + 'a;

struct Bands {
    cell_bits: u32,
    of_cell: Vec<u32>,
    /// Each one's columns and entries.
    spans: Vec<(Range<usize>, Range<usize>)>,
}

/// Entries in the order of their groups, and where each group ends.
#[derive(Default)]
struct Entries {
    rows: Vec<u32>,
    columns: Vec<u32>,
    values: Vec<f64>,
    ends: Vec<usize>,
}

fn at<T>(section: &Section, item: usize) -> usize {
    section.bytes.start + item * size_of::<T>()
}

pub(super) fn transpose(
    places: &Places,
    row_starts: &[usize],
    columns: usize,
    threads: usize,
    progress: &Progress,
) -> Result<()> {
    let (threads, nonzeros) =
        (parallel::workers(threads).min(MOST_THREADS), row_starts[row_starts.len() - 1]);
    let bands = Bands::new(places, nonzeros, columns, progress)?;
    deal(places, row_starts, &bands, threads, progress)?;
    let Places { out, scratch, by_columns: to, .. } = places;
    out.write(at::<usize>(&to.starts, 0), &[0_usize])?;
    let sort = |(columns, entries): &(Range<usize>, Range<usize>)| {
        progress(ConversionStage::Sorting, entries.len())?;
        let (mut dealt, mut sorted, first) =
            (Entries::default(), Entries::default(), entries.start);
        if columns.len() == 1 {
            return out.write(at::<usize>(&to.starts, columns.end), &[entries.end]);
        }
        out.read(at::<u32>(&to.indices, first), entries.len(), &mut dealt.rows)?;
        out.read(at::<f64>(&to.values, first), entries.len(), &mut dealt.values)?;
        scratch.read(first * size_of::<u32>(), entries.len(), &mut dealt.columns)?;
        sorted.group(&dealt, columns.len(), |column| column as usize - columns.start)?;
        sorted.ends.iter_mut().for_each(|end| *end += first);
        out.write(at::<u32>(&to.indices, first), &sorted.rows)?;
        out.write(at::<f64>(&to.values, first), &sorted.values)?;
        out.write(at::<usize>(&to.starts, columns.start + 1), &sorted.ends)
    };
    parallel::map(threads, bands.spans.iter().collect(), sort).into_iter().collect()
}

fn deal(
    places: &Places,
    row_starts: &[usize],
    bands: &Bands,
    threads: usize,
    progress: &Progress,
) -> Result<()> {
    let (Places { out, scratch, by_rows: from, by_columns: to }, nonzeros) =
        (places, row_starts[row_starts.len() - 1]);
    let mut slabs = (0..nonzeros).step_by(HELD_ENTRIES);
    let mut next = Vec::from_iter(bands.spans.iter().map(|span| span.1.start));
    parallel::for_each_block(
        threads,
        |first: &mut usize| Ok(slabs.next().map(|own| *first = own).is_some()),
        |&first, dealt: &mut Entries| {
            let (mut slab, len) = (Entries::default(), HELD_ENTRIES.min(nonzeros - first));
            out.read(at::<u32>(&from.indices, first), len, &mut slab.columns)?;
            out.read(at::<f64>(&from.values, first), len, &mut slab.values)?;
            memory::reserve(&mut slab.rows, len)?;
            let mut row = row_starts.partition_point(|&start| start <= first) - 1;
            while slab.rows.len() < len {
                slab.rows.resize(len.min(row_starts[row + 1] - first), row as u32);
                row += 1;
            }
            let band = |column: u32| bands.of_cell[column as usize >> bands.cell_bits] as usize;
            dealt.group(&slab, bands.spans.len(), band)
        },
        |dealt| {
            let starts = std::iter::once(&0).chain(&dealt.ends);
            for ((&start, &end), next) in starts.zip(&dealt.ends).zip(&mut next) {
                out.write(at::<u32>(&to.indices, *next), &dealt.rows[start..end])?;
                out.write(at::<f64>(&to.values, *next), &dealt.values[start..end])?;
                scratch.write(*next * size_of::<u32>(), &dealt.columns[start..end])?;
                *next += end - start;
            }
            progress(ConversionStage::Dealing, dealt.values.len())
        },
    )
}

impl Bands {
    fn new(places: &Places, nonzeros: usize, columns: usize, progress: &Progress) -> Result<Self> {
        let cell_bits = columns.div_ceil(MOST_CELLS).next_power_of_two().ilog2();
        let (mut counts, mut indices) =
            (vec![0; columns.div_ceil(1 << cell_bits)], Vec::<u32>::new());
        for first in (0..nonzeros).step_by(HELD_ENTRIES) {
            places.out.read(
                at::<u32>(&places.by_rows.indices, first),
                HELD_ENTRIES.min(nonzeros - first),
                &mut indices,
            )?;
            indices.iter().for_each(|&column| counts[column as usize >> cell_bits] += 1);
            progress(ConversionStage::Dealing, 0)?;
        }
        let room = HELD_ENTRIES.max((nonzeros + columns) / MOST_BANDS);
        let (mut of_cell, mut spans) = (Vec::new(), vec![(0..0, 0..0)]);
        for (cell, count) in counts.into_iter().enumerate() {
            let (own, entries) = spans[spans.len() - 1].clone();
            if !own.is_empty() && own.len() + entries.len() + count > room {
                spans.push((own.end..own.end, entries.end..entries.end));
            }
            let last = spans.len() - 1;
            (spans[last].0.end, spans[last].1.end) =
                (columns.min((cell + 1) << cell_bits), entries.end + count);
            of_cell.push(last as u32);
        }
        Ok(Self { cell_bits, of_cell, spans })
    }
}

impl Entries {
    /// Becomes the other entries, in a stable order by the groups of their columns.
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
        self.ends.iter_mut().fold(0, |start, own| start + std::mem::replace(own, start));
        for ((&row, &column), &value) in other.rows.iter().zip(&other.columns).zip(&other.values) {
            let place = &mut self.ends[group_of(column)];
            (self.rows[*place], self.columns[*place], self.values[*place]) = (row, column, value);
            *place += 1;
        }
        Ok(())
    }
}
