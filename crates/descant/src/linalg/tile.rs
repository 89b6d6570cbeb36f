//! Flat tiles: the entries that a block of columns has in one panel of rows, and their kernels.
//!
//! Kernels loop over entries and never over columns, so a thread's cost depends only on its own
//! entries of a block. Entries are stored as octets, eight entries of one column that share one
//! access to that column's sum or step, and as singles for the remainder. Values are `f32`, or
//! omitted if all are 1. A column's place is its index within the block.
//!
//! Every row is below the height of its panel, by the invariant of [`RowDeal`], and every place is
//! below the block's width. Each kernel checks those two lengths once, and then indexes unchecked.
#![allow(unsafe_code)]

use std::ops::Range;

use super::cache::{CACHE_LINE, prefetch};
use super::column::Column;
use super::row_deal::{PANEL_BITS, PANEL_ROWS, RowDeal};
use crate::parallel::spares::{Recycled, Spares};

const OCTET: usize = 8;
/// The most columns in a block.
pub(crate) const MOST_PLACES: usize = 1 << u16::BITS;
/// The prefetch distance for singles: about the cache misses that a core can have in flight.
const ROWS_AHEAD: usize = 24;
/// How many bytes ahead octets are fetched.
const STREAM_AHEAD: usize = 1024;
/// The cache lines prefetched at the start of a tile. The hardware prefetcher fetches the rest.
const HEAD_LINES: usize = 6;

/// The type in which a tile stores an entry's value.
pub(crate) trait TileValue: Copy + Default + Send + Sync + 'static {
    fn of(value: f64) -> Self;

    /// The divisor applied to the entries of a column with this norm before they are stored.
    fn scale(norm: f64) -> f64;

    /// This value times `number`.
    fn times(self, number: f64) -> f64;
}

/// The value of every entry of a binary matrix.
#[derive(Clone, Copy, Default)]
pub(crate) struct One;

impl TileValue for One {
    #[inline(always)]
    fn of(_: f64) -> Self {
        Self
    }

    fn scale(_: f64) -> f64 {
        1.0
    }

    #[inline(always)]
    fn times(self, number: f64) -> f64 {
        number
    }
}

impl TileValue for f32 {
    #[inline(always)]
    fn of(value: f64) -> Self {
        value as f32
    }

    /// A power of two, which brings any column into range and rounds nothing.
    fn scale(norm: f64) -> f64 {
        const EXPONENT: u64 = f64::INFINITY.to_bits();
        if norm.is_normal() { f64::from_bits(norm.to_bits() & EXPONENT) } else { 1.0 }
    }

    #[inline(always)]
    fn times(self, number: f64) -> f64 {
        f64::from(self) * number
    }
}

#[derive(Clone, Copy)]
struct Octet<V> {
    rows: [u16; OCTET],
    values: [V; OCTET],
    /// The column's place in its block.
    place: u16,
}

#[derive(Clone, Copy, Default)]
struct Single<V> {
    row: u16,
    place: u16,
    value: V,
}

#[derive(Clone, Copy)]
pub(crate) struct Tile<'a, V> {
    octets: &'a [Octet<V>],
    singles: &'a [Single<V>],
    height: usize,
    width: usize,
}

impl<V: TileValue> Tile<'_, V> {
    pub(crate) fn len(self) -> usize {
        OCTET * self.octets.len() + self.singles.len()
    }

    /// The memory that the tile's entries occupy.
    pub(crate) fn bytes(self) -> usize {
        size_of_val(self.octets) + size_of_val(self.singles)
    }

    /// Adds `finish(Σ_j A_ji·read(j, cell_j))` to each column's sum, where `finish` is linear.
    #[inline(always)]
    pub(crate) fn gather<C, const W: usize>(
        self,
        cells: &[C],
        sums: &mut [f64],
        read: impl Fn(usize, &C) -> [f64; W],
        finish: impl Fn([f64; W]) -> f64,
    ) {
        assert!(self.height <= cells.len() && self.width <= sums.len());
        // SAFETY: every row is below `height`.
        let read = |row: u16| read(row.into(), unsafe { cells.get_unchecked(usize::from(row)) });
        // SAFETY: every place is below `width`.
        let mut add =
            |place: u16, term| unsafe { *sums.get_unchecked_mut(usize::from(place)) += term };
        for octet in self.octets {
            prefetch(std::ptr::from_ref(octet).wrapping_byte_add(STREAM_AHEAD));
            let term = |k: usize| read(octet.rows[k]).map(|number| octet.values[k].times(number));
            let plus = |a: [f64; W], b: [f64; W]| std::array::from_fn(|k| a[k] + b[k]);
            let four = |k: usize| plus(plus(term(k), term(k + 1)), plus(term(k + 2), term(k + 3)));
            add(octet.place, finish(plus(four(0), four(4))));
        }
        self.for_each_single(cells.as_ptr(), |single| {
            add(single.place, single.value.times(finish(read(single.row))));
        });
    }

    /// Adds `A_ji·changes_i` to each cell j, for every column i.
    #[inline(always)]
    pub(crate) fn scatter<const W: usize>(self, changes: &[[f64; W]], cells: &mut [[f64; W]]) {
        assert!(self.height <= cells.len() && self.width <= changes.len());
        let first_cell = cells.as_ptr();
        // SAFETY: every place is below `width`.
        let change_at = |place: u16| unsafe { *changes.get_unchecked(usize::from(place)) };
        let mut add = |row: u16, value: V, change: [f64; W]| {
            // SAFETY: every row is below `height`.
            let cell = unsafe { cells.get_unchecked_mut(usize::from(row)) };
            *cell = std::array::from_fn(|k| cell[k] + value.times(change[k]));
        };
        for octet in self.octets {
            let change = change_at(octet.place);
            if change[0] != 0.0 {
                (0..OCTET).for_each(|k| add(octet.rows[k], octet.values[k], change));
            }
        }
        self.for_each_single(first_cell, |single| {
            add(single.row, single.value, change_at(single.place));
        });
    }

    /// Adds `Σ_j weight(j)·A_ji²` to each column's sum.
    pub(crate) fn add_squares(self, weight: impl Fn(usize) -> f64, sums: &mut [f64]) {
        let term = |row: u16, value: V| value.times(value.times(weight(row.into())));
        for Octet { rows, values, place } in self.octets {
            sums[usize::from(*place)] += (0..OCTET).map(|k| term(rows[k], values[k])).sum::<f64>();
        }
        for &Single { row, place, value } in self.singles {
            sums[usize::from(place)] += term(row, value);
        }
    }

    /// Zeroes the cell of every row in which the tile has an entry.
    pub(crate) fn clear(self, cells: &mut [[f64; 1]]) {
        let rows = self.octets.iter().flat_map(|octet| octet.rows);
        rows.chain(self.singles.iter().map(|single| single.row))
            .for_each(|row| cells[usize::from(row)] = [0.0]);
    }

    #[inline(always)]
    fn for_each_single<C>(self, first_cell: *const C, mut visit: impl FnMut(&Single<V>)) {
        let later = self.singles.get(ROWS_AHEAD..).unwrap_or_default();
        for (single, later) in self.singles.iter().zip(later) {
            prefetch(first_cell.wrapping_add(later.row.into()));
            visit(single);
        }
        self.singles[later.len()..].iter().for_each(visit);
    }

    /// Prefetches the tile's first entries.
    #[inline(always)]
    pub(crate) fn prefetch(self) {
        for offset in (0..HEAD_LINES).map(|line| line * CACHE_LINE) {
            prefetch(self.octets.as_ptr().wrapping_byte_add(offset));
            prefetch(self.singles.as_ptr().wrapping_byte_add(offset));
        }
    }
}

/// The tiles of some blocks, by block and then by panel.
pub(crate) struct TileShard<V> {
    octets: Recycled<Octet<V>>,
    singles: Recycled<Single<V>>,
    /// Where each tile's octets and singles begin, and where the last one's end.
    starts: Vec<[usize; 2]>,
    /// The number of columns in each block.
    widths: Vec<usize>,
    /// The number of rows in each of an owner's panels.
    heights: Vec<usize>,
    owners: usize,
}

/// Writes a [`TileShard`], one block after another.
pub(crate) struct ShardBuilder<'a, V> {
    shard: TileShard<V>,
    deal: &'a RowDeal,
    /// The slot of each of a block's entries, by column.
    slots: Vec<u32>,
    /// The block's entries, sorted by panel and then by column.
    sorted: Vec<Single<V>>,
    /// Where each panel's entries end in `sorted`.
    ends: Vec<usize>,
}

impl<V: TileValue> TileShard<V> {
    /// An upper bound on the bytes that a builder reserves for each entry.
    pub(crate) const BYTES_PER_ENTRY: usize =
        size_of::<Single<V>>() + size_of::<Octet<V>>() / OCTET;

    /// An owner's tiles of a block, one for each of its panels.
    #[inline(always)]
    pub(crate) fn tiles(&self, block: usize, owner: usize) -> impl Iterator<Item = Tile<'_, V>> {
        let first = (block * self.owners + owner) * self.heights.len();
        let width = self.widths[block];
        self.starts[first..].windows(2).zip(&self.heights).map(move |(ends, &height)| Tile {
            octets: &self.octets[ends[0][0]..ends[1][0]],
            singles: &self.singles[ends[0][1]..ends[1][1]],
            height,
            width,
        })
    }

    /// Starts loading what [`tiles`](Self::tiles) reads.
    #[inline(always)]
    pub(crate) fn prefetch_starts(&self, block: usize, owner: usize) {
        let first = (block * self.owners + owner) * self.heights.len();
        prefetch(self.starts.as_ptr().wrapping_add(first));
        prefetch(self.starts.as_ptr().wrapping_add(first + self.heights.len()));
    }
}

impl TileShard<f32> {
    /// Multiplies each entry by its row's factor, which is `factors[owner][cell]`. Returns the sums of
    /// squares of the changes, and of the entries before them.
    pub(crate) fn scale_rows(&mut self, factors: &[Vec<f32>]) -> [f64; 2] {
        let panels = factors.iter().flat_map(|owned| owned.chunks(PANEL_ROWS)).cycle();
        let mut squares = [0.0; 2];
        for (ends, factors) in self.starts.windows(2).zip(panels) {
            let mut lanes = [[0.0; OCTET]; 2];
            let mut scale = |lane: usize, row: u16, value: &mut f32| {
                let old = std::mem::replace(value, *value * factors[usize::from(row)]);
                lanes[0][lane] += (*value - old).powi(2);
                lanes[1][lane] += old.powi(2);
            };
            for Octet { rows, values, .. } in &mut self.octets[ends[0][0]..ends[1][0]] {
                (0..OCTET).for_each(|k| scale(k, rows[k], &mut values[k]));
            }
            for Single { row, value, .. } in &mut self.singles[ends[0][1]..ends[1][1]] {
                scale(0, *row, value);
            }
            (0..2).for_each(|k| squares[k] += f64::from(lanes[k].iter().sum::<f32>()));
        }
        squares
    }
}

impl<'a, V: TileValue> ShardBuilder<'a, V> {
    /// A builder with capacity for `nonzeros` entries over all blocks.
    pub(crate) fn new(deal: &'a RowDeal, nonzeros: usize, spares: &Spares) -> Self {
        let panel_height = |panel: usize| (deal.height() - panel * PANEL_ROWS).min(PANEL_ROWS);
        let shard = TileShard {
            octets: spares.with_capacity(nonzeros / OCTET),
            singles: spares.with_capacity(nonzeros),
            starts: vec![[0; 2]],
            widths: Vec::new(),
            heights: (0..deal.panels_per_owner()).map(panel_height).collect(),
            owners: deal.owners(),
        };
        let ends = vec![0; deal.owners() * deal.panels_per_owner()];
        Self { shard, deal, slots: Vec::new(), sorted: Vec::new(), ends }
    }

    /// Adds a block of columns, each divided by its scale.
    pub(crate) fn push(&mut self, columns: &[Column], scales: &[f64]) {
        assert!(columns.len() <= MOST_PLACES && columns.len() == scales.len());
        self.sort_by_panel(columns, scales);
        let mut first = 0;
        for panel in 0..self.ends.len() {
            let entries = std::mem::replace(&mut first, self.ends[panel])..self.ends[panel];
            self.push_tile(entries);
        }
        self.shard.widths.push(columns.len());
    }

    /// A counting sort of the block's entries.
    fn sort_by_panel(&mut self, columns: &[Column], scales: &[f64]) {
        let Self { deal, slots, sorted, ends, .. } = self;
        slots.clear();
        for column in columns {
            slots.extend(column.rows().iter().map(|&row| deal.slots()[row as usize]));
        }
        let ends = ends.as_mut_slice();
        let mut slots = slots.as_slice();
        ends.fill(0);
        slots.iter().for_each(|slot| ends[(slot >> PANEL_BITS) as usize] += 1);
        // Each count becomes its panel's start here, and its end once the panel is written.
        ends.iter_mut().fold(0, |start, count| start + std::mem::replace(count, start));
        sorted.resize(sorted.len().max(slots.len()), Single::default());
        let sorted = sorted.as_mut_slice();
        for (place, (column, scale)) in (0..=u16::MAX).zip(columns.iter().zip(scales)) {
            let factor = scale.recip();
            let column_slots: &[u32];
            (column_slots, slots) = slots.split_at(column.len());
            for (&slot, a) in column_slots.iter().zip(column.values()) {
                let end = &mut ends[(slot >> PANEL_BITS) as usize];
                let at = *end;
                *end = at + 1;
                sorted[at] = Single { row: slot as u16, place, value: V::of(a * factor) };
            }
        }
    }

    fn push_tile(&mut self, entries: Range<usize>) {
        let TileShard { octets, singles, starts, .. } = &mut self.shard;
        let singles: &mut Vec<_> = singles;
        let mut remaining = &self.sorted[entries];
        while let Some((eight, rest)) = remaining.split_first_chunk::<OCTET>() {
            let place = eight[0].place;
            if eight[OCTET - 1].place == place {
                let (rows, values) = (eight.map(|entry| entry.row), eight.map(|entry| entry.value));
                octets.push(Octet { rows, values, place });
                remaining = rest;
            } else {
                // Only the last of these columns can go on to fill an octet. All eight are
                // copied, since a copy of fixed length needs no loop.
                let last = eight[OCTET - 1].place;
                let taken = eight.iter().filter(|entry| entry.place != last).count();
                singles.extend_from_slice(eight);
                singles.truncate(singles.len() - (OCTET - taken));
                remaining = &remaining[taken..];
            }
        }
        singles.extend_from_slice(remaining);
        starts.push([octets.len(), singles.len()]);
    }

    /// Every owner's tiles of the latest block.
    pub(crate) fn latest_tiles(&self) -> impl Iterator<Item = Tile<'_, V>> {
        (0..self.shard.owners)
            .flat_map(|owner| self.shard.tiles(self.shard.widths.len() - 1, owner))
    }

    pub(crate) fn finish(self) -> TileShard<V> {
        self.shard
    }
}
