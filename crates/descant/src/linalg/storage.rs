//! Compressed sparse column storage. Its indices are validated once, so kernels skip bounds checks.

use std::ops::Range;

use super::buffer::Buffer;
use super::column::{Column, Number};
use crate::parallel::ranges::{balanced_ranges, pieces, prefix_sums};
use crate::parallel::team::Team;
use crate::tuning::values::tuning;

/// Invariant: within each column the rows ascend strictly and are below `height`.
#[derive(Clone)]
pub(crate) struct Storage<V = f64> {
    pub(super) height: usize,
    pub(super) starts: Buffer<usize>,
    pub(super) rows: Buffer<u32>,
    pub(super) values: Buffer<V>,
    pub(super) packing: Packing,
    /// Keeps other modules from making one without [`of_parts`](Self::of_parts).
    _checked: (),
}

/// Which array, if any, all columns share.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Packing {
    Sparse,
    /// Every value is 1, so all columns share a prefix of `values`.
    Binary,
    /// Every column stores every row, zeros too, so all columns share `rows`.
    Dense,
}

/// Whether a column's rows ascend strictly and are below `height`.
fn is_ordered(rows: &[u32], height: usize) -> bool {
    // No early exit, so that this compiles to SIMD.
    let ascends = rows.iter().zip(rows.iter().skip(1)).fold(true, |all, (a, b)| all & (a < b));
    ascends && rows.last().is_none_or(|&last| (last as usize) < height)
}

impl<V: Number> Storage<V> {
    /// The only constructor. The caller guarantees the invariant, which debug builds check.
    pub(super) fn of_parts(
        height: usize,
        starts: Buffer<usize>,
        rows: Buffer<u32>,
        values: Buffer<V>,
        packing: Packing,
    ) -> Self {
        let storage = Self { height, starts, rows, values, packing, _checked: () };
        // Dense columns share their rows.
        let checked = if storage.is_dense() { storage.width().min(1) } else { storage.width() };
        debug_assert!((0..checked).all(|index| is_ordered(storage.column(index).rows(), height)));
        storage
    }

    /// `None` if the indices are out of order or out of range.
    pub(super) fn sparse(
        height: usize,
        starts: Buffer<usize>,
        rows: Buffer<u32>,
        values: Buffer<V>,
        team: &dyn Team,
    ) -> Option<Self> {
        let is_sorted = |lines: Range<usize>| starts[lines.start..=lines.end].is_sorted();
        let has_valid_starts = starts.first() == Some(&0)
            && !team.map_chunks(starts.len() - 1, is_sorted).contains(&false)
            && [rows.len(), values.len()] == [starts[starts.len() - 1]; 2];
        let is_ordered = |ends: &[usize]| is_ordered(&rows[ends[0]..ends[1]], height);
        (has_valid_starts && u32::try_from(height).is_ok()).then_some(())?;
        let shares = balanced_ranges(&starts, team.members_for(rows.len()));
        let are_ordered =
            team.map(shares, |lines| starts[lines.start..=lines.end].windows(2).all(is_ordered));
        (!are_ordered.contains(&false)).then_some(())?;
        let is_binary =
            tuning().binary_storage && first_place(&values, |value| value != 1.0, team).is_none();
        let packing = if is_binary { Packing::Binary } else { Packing::Sparse };
        Some(Self::of_parts(height, starts, rows, values, packing))
    }

    /// `values` holds `width` columns, one after another.
    pub(crate) fn dense(height: usize, width: usize, values: Buffer<V>) -> Self {
        assert!(u32::try_from(height).is_ok() && height.checked_mul(width) == Some(values.len()));
        let starts = Vec::from_iter((0..=width).map(|column| column * height)).into();
        let rows = Vec::from_iter(0..height as u32).into();
        Self::of_parts(height, starts, rows, values, Packing::Dense)
    }

    pub(super) fn width(&self) -> usize {
        self.starts.len() - 1
    }

    pub(super) fn nonzeros(&self) -> usize {
        self.starts[self.width()]
    }

    pub(super) fn is_dense(&self) -> bool {
        self.packing == Packing::Dense
    }

    #[inline(always)]
    pub(super) fn column(&self, index: usize) -> Column<'_, V> {
        let (start, end) = (self.starts[index], self.starts[index + 1]);
        let place =
            |shared: Packing| if self.packing == shared { 0..end - start } else { start..end };
        let (rows, values) =
            (&self.rows[place(Packing::Dense)], &self.values[place(Packing::Binary)]);
        Column::new(rows, values, self.height, self.packing == Packing::Binary)
    }

    /// Writes a column's entries to their rows of `cells`.
    pub(super) fn write_column(&self, index: usize, cells: &mut [V]) {
        let is_binary = self.packing == Packing::Binary;
        for place in self.starts[index]..self.starts[index + 1] {
            cells[self.row_at(place)] = self.values[if is_binary { 0 } else { place }];
        }
    }

    /// The place of the first entry that is `wanted`.
    pub(super) fn find(
        &self,
        wanted: impl Fn(f64) -> bool + Sync,
        team: &dyn Team,
    ) -> Option<usize> {
        let is_binary = self.packing == Packing::Binary;
        let len = if is_binary { self.nonzeros().min(1) } else { self.nonzeros() };
        first_place(&self.values[..len], wanted, team)
    }

    pub(super) fn column_at(&self, place: usize) -> usize {
        self.starts.partition_point(|&start| start <= place) - 1
    }

    pub(super) fn row_at(&self, place: usize) -> usize {
        self.rows[if self.is_dense() { place % self.height } else { place }] as usize
    }

    pub(super) fn value_at(&self, place: usize) -> f64 {
        if self.packing == Packing::Binary { 1.0 } else { self.values[place].into() }
    }

    /// The positions of `count` sampled entries. The golden-ratio sequence avoids aliasing with
    /// periodic column lengths.
    pub(super) fn sampled_places(&self, count: usize) -> impl Iterator<Item = usize> {
        let fractions = (0..count).map(|k| (k as f64 * 0.618_033_988_749_895).fract());
        fractions.map(|fraction| (fraction * self.nonzeros() as f64) as usize)
    }

    /// Cuts the columns into `parts` ranges with about as many nonzeros each.
    pub(super) fn column_ranges(&self, parts: usize) -> Vec<Range<usize>> {
        balanced_ranges(&self.starts, parts)
    }
}

type ColumnWriter<'a> = dyn Fn(usize, &mut [u32], &mut [f64]) + Sync + 'a;

impl Storage {
    /// Columns of the given lengths. `write(k, rows, values)` must write all that `packing` keeps of
    /// column k, and must leave its rows ascending and below `height`.
    pub(super) fn gather(
        height: usize,
        lengths: &[usize],
        packing: Packing,
        team: &dyn Team,
        write: &ColumnWriter,
    ) -> Self {
        let starts = prefix_sums(lengths.iter().copied());
        let nonzeros = starts[lengths.len()];
        let shares = balanced_ranges(&starts, team.begin_pass(nonzeros));
        let unshared_len = |len: usize, shared: Packing| if packing == shared { 0 } else { len };
        let sizes = |shared| {
            shares
                .iter()
                .map(|share| starts[share.end] - starts[share.start])
                .map(move |n| unshared_len(n, shared))
        };
        let mut rows = team.spares().unwritten(unshared_len(nonzeros, Packing::Dense));
        let mut values = team.spares().unwritten(unshared_len(nonzeros, Packing::Binary));
        if cfg!(debug_assertions) {
            // Poison the buffers, to expose a writer that skips an item.
            rows.fill(u32::MAX);
            values.fill(f64::NAN);
        }
        let parts = pieces(&mut rows, sizes(Packing::Dense))
            .zip(pieces(&mut values, sizes(Packing::Binary)));
        team.map(parts.zip(&shares), |((mut rows, mut values), share)| {
            for k in share.clone() {
                let rows = rows.split_off_mut(..lengths[k]).unwrap_or_default();
                write(k, rows, values.split_off_mut(..lengths[k]).unwrap_or_default());
            }
        });
        match packing {
            Packing::Dense => rows.extend(0..height as u32),
            Packing::Binary => values.resize(lengths.iter().copied().max().unwrap_or(0), 1.0),
            Packing::Sparse => {}
        }
        Self::of_parts(height, starts.into(), rows.into(), values.into(), packing)
    }
}

/// As `Iterator::position`, but tests blocks without an early exit, so that it compiles to SIMD.
fn first_place<V: Number>(
    values: &[V],
    wanted: impl Fn(f64) -> bool + Sync,
    team: &dyn Team,
) -> Option<usize> {
    const BLOCK: usize = 256;
    let has_one = |block: &[V]| block.iter().fold(false, |any, &value| any | wanted(value.into()));
    let search = |range: Range<usize>| {
        let first = range.start + BLOCK * values[range].chunks(BLOCK).position(has_one)?;
        Some(first + values[first..].iter().position(|&value| wanted(value.into()))?)
    };
    team.map(team.shares(values.len(), 0), search).into_iter().flatten().next()
}
