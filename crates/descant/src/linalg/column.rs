//! The inner loops over one column, without bounds checks.
//!
//! Invariant: the rows of a [`Column`] ascend and lie in `first..first + height`. The kernels take
//! `cells`, a vector with one element for each of those rows. Each checks its length once, and then
//! indexes unchecked. A_j is the column's entry in row j.
#![allow(unsafe_code)]

use std::ops::Range;

use multiversion::multiversion;

use super::cache::{CACHE_LINE, prefetch, prefetch_for_write};
use super::compensated::accurate_sum;

/// Accumulators in a dense loop: enough to hide the latency of two AVX-512 adders.
const DENSE_LANES: usize = 16;
/// Accumulators in a sparse loop, which is limited by its loads.
const SPARSE_LANES: usize = 4;
/// Terms in each block of a long sparse sum. Only the blocks' totals are added with compensation.
const SUM_BLOCK: usize = 128;
/// The most cells prefetched for a column: about the cache misses that a core can have in flight.
const PREFETCHED_CELLS: usize = 32;

/// An element type that a matrix can store. All arithmetic is in `f64`.
pub trait Number: Copy + Default + Into<f64> + From<u8> + Send + Sync + 'static {}

impl Number for f64 {}
impl Number for f32 {}

/// A column of a validated matrix, or the part of it that lies in a range of rows.
/// Its entries are `(stored − shift)·factor`.
#[derive(Clone, Copy)]
pub(crate) struct Column<'a, V = f64> {
    rows: &'a [u32],
    values: &'a [V],
    first: u32,
    height: u32,
    /// Whether every stored value is 1, so that the sparse kernels need not read or multiply by them.
    is_binary: bool,
    /// Subtracted from each stored value. Must be 0 unless the column is dense.
    shift: f64,
    factor: f64,
}

impl<'a, V: Number> Column<'a, V> {
    /// The caller must have validated that `rows` ascend strictly and are below `height`.
    #[inline(always)]
    pub(super) fn new(rows: &'a [u32], values: &'a [V], height: usize, is_binary: bool) -> Self {
        Self { rows, values, first: 0, height: height as u32, is_binary, shift: 0.0, factor: 1.0 }
    }

    #[inline(always)]
    pub(super) fn transformed(self, shift: f64, factor: f64) -> Self {
        debug_assert!(shift == 0.0 || self.is_dense());
        Self { shift, factor, ..self }
    }

    #[inline(always)]
    pub(crate) fn len(self) -> usize {
        self.values.len()
    }

    pub(crate) fn rows(self) -> &'a [u32] {
        self.rows
    }

    #[inline(always)]
    pub(crate) fn values(self) -> impl Iterator<Item = f64> + 'a {
        let Self { shift, factor, .. } = self;
        self.values.iter().map(move |&value| (value.into() - shift) * factor)
    }

    #[inline(always)]
    pub(crate) fn entries(self) -> impl Iterator<Item = (usize, f64)> + 'a {
        self.rows.iter().map(|&row| row as usize).zip(self.values())
    }

    /// The pairs (j, A_j·change), rounded exactly as in [`add_to`](Self::add_to).
    #[inline(always)]
    pub(super) fn terms(self, change: f64) -> impl Iterator<Item = (u32, f64)> + 'a {
        let (shift, change) = (self.shift, change * self.factor);
        let terms = self.values.iter().map(move |&value| (value.into() - shift) * change);
        self.rows.iter().copied().zip(terms)
    }

    /// The entries after the first `place` stored ones.
    #[inline(always)]
    pub(super) fn entries_from(self, place: usize) -> impl Iterator<Item = (usize, f64)> + 'a {
        Self { rows: &self.rows[place..], values: &self.values[place..], ..self }.entries()
    }

    #[inline(always)]
    pub(super) fn is_dense(self) -> bool {
        self.len() == self.height as usize
    }

    /// Restricts a whole column to the rows in `range`. The kernels of the result index their cells
    /// from `range.start`.
    #[inline(always)]
    pub(crate) fn within(self, range: &Range<usize>) -> Self {
        assert!(self.first == 0 && range.start <= range.end && range.end <= self.height as usize);
        let position = |row: usize| match row {
            0 => 0,
            _ if row == self.height as usize => self.len(),
            _ if self.is_dense() => row,
            _ => self.rows.partition_point(|&other| (other as usize) < row),
        };
        self.cut(position(range.start)..position(range.end), range)
    }

    /// Reduces the height of a whole column. Panics if it has an entry in row `height` or later.
    #[inline(always)]
    pub(crate) fn above(self, height: usize) -> Self {
        self.part(0..self.len(), &(0..height))
    }

    /// As [`within`](Self::within), given the positions `places` of the stored entries in `range`.
    #[inline(always)]
    pub(crate) fn part(self, places: Range<usize>, range: &Range<usize>) -> Self {
        let rows = &self.rows[places.clone()];
        let is_inside = |row: Option<&u32>| row.is_none_or(|&row| range.contains(&(row as usize)));
        assert!(is_inside(rows.first()) && is_inside(rows.last()));
        self.cut(places, range)
    }

    #[inline(always)]
    fn cut(self, part: Range<usize>, range: &Range<usize>) -> Self {
        Self {
            rows: &self.rows[part.clone()],
            values: &self.values[part],
            first: range.start as u32,
            height: range.len() as u32,
            ..self
        }
    }

    /// Splits the column before `row`. Each part comes with the offset of its first cell.
    #[inline(always)]
    pub(crate) fn split_at(self, row: usize) -> [(Self, usize); 2] {
        let height = (row as u32).saturating_sub(self.first).min(self.height);
        let first = self.first + height;
        let place = match self.is_dense() {
            true => height as usize,
            false => self.rows.partition_point(|&other| other < first),
        };
        let (rows, values) = (self.rows.split_at(place), self.values.split_at(place));
        let later =
            Self { rows: rows.1, values: values.1, first, height: self.height - height, ..self };
        [(Self { rows: rows.0, values: values.0, height, ..self }, 0), (later, height as usize)]
    }

    /// Σ_j A_j·cells_j.
    #[inline(always)]
    pub(crate) fn dot(self, cells: &[f64]) -> f64 {
        self.sum(cells, |&cell| [cell])[0]
    }

    /// As [`dot`](Self::dot), with a rounding error that does not grow with the column's length,
    /// as it otherwise does where the terms are sorted by sign.
    #[inline(always)]
    pub(crate) fn accurate_dot(self, cells: &[f64]) -> f64 {
        if self.len() <= SUM_BLOCK { self.dot(cells) } else { self.blocked_dot(cells) }
    }

    fn blocked_dot(self, cells: &[f64]) -> f64 {
        let step = SUM_BLOCK * if self.is_dense() { DENSE_LANES / SPARSE_LANES } else { 1 };
        accurate_sum((0..self.len()).step_by(step).map(|start| {
            let part = start..self.len().min(start + step);
            let (rows, values) = (&self.rows[part.clone()], &self.values[part.clone()]);
            match self.is_dense() {
                true => Self { rows, values, height: part.len() as u32, ..self }.dot(&cells[part]),
                false => Self { rows, values, ..self }.dot(cells),
            }
        }))
    }

    /// Sets each cell to A_j·factors_j, zeros too.
    pub(super) fn write_scaled(self, factors: &[f64], cells: &mut [f64]) {
        let cells = &mut cells[..self.height as usize];
        if self.is_dense() {
            return dense_product(self.values, self.shift, self.factor, factors, cells);
        }
        cells.fill(0.0);
        for (row, a) in self.entries().map(|(row, a)| (row - self.first as usize, a)) {
            cells[row] = a * factors[row];
        }
    }

    /// Writes A_j·factors_j to `values` and `first_row` + j to `rows`, for each stored entry.
    /// `rows` may be empty, if the indices are not needed.
    pub(super) fn write_entries(
        self,
        factors: Option<&[f64]>,
        first_row: usize,
        rows: &mut [u32],
        values: &mut [f64],
    ) {
        rows.iter_mut().zip(self.rows).for_each(|(to, row)| *to = first_row as u32 + row);
        match factors {
            Some(factors) if self.is_dense() => self.write_scaled(factors, values),
            Some(factors) => {
                values.iter_mut().zip(self.entries()).for_each(|(to, (j, a))| *to = a * factors[j]);
            }
            None => values.iter_mut().zip(self.values()).for_each(|(to, a)| *to = a),
        }
    }

    /// Σ_j A_j².
    #[inline(always)]
    pub(crate) fn square(self) -> f64 {
        self.sum_of(|value| value * value)
    }

    /// Σ_j term_of(A_j), where `term_of(0)` must be 0.
    #[inline(always)]
    pub(crate) fn sum_of(self, term_of: impl Fn(f64) -> f64) -> f64 {
        let Self { shift, factor, .. } = self;
        if self.is_binary {
            return self.len() as f64 * term_of((1.0 - shift) * factor);
        } else if self.len() >= 4 * DENSE_LANES || self.is_dense() {
            return dense_total(self.values, |value| term_of((value - shift) * factor));
        }
        let mut sums = [[0.0]; SPARSE_LANES];
        self.for_each_padded(|lane, _, value| sums[lane][0] += term_of(value * factor));
        reduce_lanes(sums)[0]
    }

    /// Σ_j w_j·A_j and Σ_j w_j·A_j² of a dense column whose factor is 1.
    pub(super) fn moments(self, weights: Option<&[f64]>) -> [f64; 2] {
        const ONES: [f64; 4 * SUM_BLOCK] = [1.0; 4 * SUM_BLOCK];
        let part = |(k, values)| {
            dense_moments(values, self.shift, weights.map_or(&ONES, |all| &all[k * ONES.len()..]))
        };
        let parts = self.values.chunks(ONES.len()).enumerate().map(part);
        parts.fold([0.0; 2], |sums, part| [sums[0] + part[0], sums[1] + part[1]])
    }

    /// Σ_j weights_j·A_j².
    pub(crate) fn weighted_square(self, weights: &[f64]) -> f64 {
        if self.is_dense() && self.factor == 1.0 {
            return self.moments(Some(weights))[1];
        }
        let mut sum = 0.0;
        self.visit(weights, |weight, value| sum += weight * value * value);
        sum
    }

    /// Σ_j A_j · read(cell_j), for each of the `W` numbers that `read` gives.
    #[inline(always)]
    pub(crate) fn sum<T, const W: usize>(
        self,
        cells: &[T],
        read: impl Fn(&T) -> [f64; W],
    ) -> [f64; W] {
        self.sum_pairs(cells, cells, |cell, _| read(cell))
    }

    /// As [`sum`](Self::sum), over two arrays at once.
    #[inline(always)]
    pub(crate) fn sum_pairs<T, U, const W: usize>(
        self,
        cells: &[T],
        others: &[U],
        read: impl Fn(&T, &U) -> [f64; W],
    ) -> [f64; W] {
        let (first, height, factor) = (self.first as usize, self.height as usize, self.factor);
        let (cells, others) = (&cells[..height], &others[..height]);
        if self.is_dense() {
            return dense_sum(self.values, self.shift, cells, others, read)
                .map(move |sum| sum * factor);
        }
        let add = |sum: &mut [f64; W], row: u32, value: f64| {
            let place = row as usize - first;
            // SAFETY: `place < height` by the column's invariant, and both slices are that long.
            let term = unsafe { read(cells.get_unchecked(place), others.get_unchecked(place)) };
            add_scaled(sum, value, term);
        };
        let mut sums = [[0.0; W]; SPARSE_LANES];
        self.for_each_padded(|lane, row, value| add(&mut sums[lane], row, value));
        reduce_lanes(sums).map(move |sum| sum * factor)
    }

    /// Adds `A_j·change` to each cell.
    #[inline(always)]
    pub(crate) fn add_to<const W: usize>(self, cells: &mut [[f64; W]], change: [f64; W]) {
        let (cells, shift) = (&mut cells[..self.height as usize], self.shift);
        let (first, factor) = (self.first as usize, self.factor);
        let change = change.map(move |change| change * factor);
        if self.is_dense() {
            return dense_update(self.values, cells, move |cell, a| {
                add_scaled(cell, a - shift, change)
            });
        }
        self.for_each_padded(|_, row, value| {
            // SAFETY: the index is below `height` by the column's invariant.
            let cell = unsafe { cells.get_unchecked_mut(row as usize - first) };
            add_scaled(cell, value, change);
        });
    }

    /// Calls `visit(lane, row, value)` for whole groups of lanes, the last padded with repeats of
    /// the last row at value 0. On short columns a loop over the remainder would cost more in
    /// mispredicted branches than all the arithmetic.
    #[inline(always)]
    fn for_each_padded(self, mut visit: impl FnMut(usize, u32, f64)) {
        let Some(last) = self.len().min(self.rows.len()).checked_sub(1) else { return };
        let whole = last / SPARSE_LANES * SPARSE_LANES;
        let (rows, _) = self.rows[..whole].as_chunks::<SPARSE_LANES>();
        let (values, _) = self.values[..whole].as_chunks::<SPARSE_LANES>();
        if self.is_binary {
            for rows in rows {
                (0..SPARSE_LANES).for_each(|lane| visit(lane, rows[lane], 1.0));
            }
        } else {
            for (rows, values) in rows.iter().zip(values) {
                (0..SPARSE_LANES).for_each(|lane| visit(lane, rows[lane], values[lane].into()));
            }
        }
        for lane in 0..SPARSE_LANES {
            let place = (whole + lane).min(last);
            let mask = u64::from(whole + lane <= last).wrapping_neg();
            // SAFETY: `place` is at most `last`, which is inside both slices.
            let (row, value) =
                unsafe { (self.rows.get_unchecked(place), self.values.get_unchecked(place)) };
            visit(lane, *row, f64::from_bits((*value).into().to_bits() & mask));
        }
    }

    /// Calls `write(cell_j, A_j)` for each entry.
    #[inline(always)]
    pub(crate) fn update<T>(self, cells: &mut [T], write: impl Fn(&mut T, f64)) {
        let cells = &mut cells[..self.height as usize];
        if self.is_dense() {
            let Self { shift, factor, .. } = self;
            return dense_update(self.values, cells, move |cell, a| {
                write(cell, (a - shift) * factor)
            });
        }
        for (row, value) in self.entries() {
            // SAFETY: the index is below `height` by the column's invariant.
            write(unsafe { cells.get_unchecked_mut(row - self.first as usize) }, value);
        }
    }

    /// As [`update`](Self::update), for cells that other threads share.
    #[inline(always)]
    pub(crate) fn visit<T>(self, cells: &[T], mut visit: impl FnMut(&T, f64)) {
        let cells = &cells[..self.height as usize];
        for (row, value) in self.entries() {
            // SAFETY: the index is below `height` by the column's invariant.
            visit(unsafe { cells.get_unchecked(row - self.first as usize) }, value);
        }
    }

    /// Prefetches, for writing, the cells of the first entries. The cache misses of later entries
    /// overlap without help.
    #[inline(always)]
    pub(crate) fn prefetch_cells<T>(self, cells: &[T]) {
        for &row in self.rows.iter().take(PREFETCHED_CELLS) {
            prefetch_for_write(cells.as_ptr().wrapping_add((row - self.first) as usize));
        }
    }

    /// Prefetches the entries near `row`, assuming that they are spread evenly over the rows.
    #[inline(always)]
    pub(super) fn prefetch_near(self, row: usize) {
        let place = (self.len() as f32 * (row as f32 / self.height as f32)) as usize;
        prefetch(self.rows.as_ptr().wrapping_add(place));
        prefetch(self.values.as_ptr().wrapping_add(place));
    }

    /// Prefetches the first entries. The hardware prefetcher fetches the rest.
    #[inline(always)]
    pub(crate) fn prefetch(self) {
        for line in 0..2 {
            prefetch(self.rows.as_ptr().wrapping_byte_add(line * CACHE_LINE));
        }
        for line in 0..4 {
            prefetch(self.values.as_ptr().wrapping_byte_add(line * CACHE_LINE));
        }
    }
}

#[inline(always)]
fn add_scaled<const W: usize>(sum: &mut [f64; W], scale: f64, term: [f64; W]) {
    for k in 0..W {
        sum[k] += scale * term[k];
    }
}

/// Adds up the lanes pairwise. `LANES` must be a power of two.
#[inline(always)]
fn reduce_lanes<const W: usize, const LANES: usize>(mut sums: [[f64; W]; LANES]) -> [f64; W] {
    let mut half = LANES / 2;
    while half > 0 {
        for lane in 0..half {
            let upper = sums[lane + half];
            add_scaled(&mut sums[lane], 1.0, upper);
        }
        half /= 2;
    }
    sums[0]
}

// The lanes fix the order of the additions, so every instruction set gives the same bits.
#[multiversion(targets("x86_64+avx512f+avx512vl", "x86_64+avx2"))]
fn dense_sum<V: Number, T, U, F: Fn(&T, &U) -> [f64; W], const W: usize>(
    values: &[V],
    shift: f64,
    cells: &[T],
    others: &[U],
    read: F,
) -> [f64; W] {
    let mut sums = [[0.0; W]; DENSE_LANES];
    let (values, last_values) = values.as_chunks::<DENSE_LANES>();
    let (cells, last_cells) = cells.as_chunks::<DENSE_LANES>();
    let (others, last_others) = others.as_chunks::<DENSE_LANES>();
    for ((values, cells), others) in values.iter().zip(cells).zip(others) {
        for lane in 0..DENSE_LANES {
            add_scaled(
                &mut sums[lane],
                values[lane].into() - shift,
                read(&cells[lane], &others[lane]),
            );
        }
    }
    let mut sum = reduce_lanes(sums);
    for ((&value, cell), other) in last_values.iter().zip(last_cells).zip(last_others) {
        add_scaled(&mut sum, value.into() - shift, read(cell, other));
    }
    sum
}

#[multiversion(targets("x86_64+avx512f+avx512vl", "x86_64+avx2"))]
fn dense_total<V: Number, F: Fn(f64) -> f64>(values: &[V], term_of: F) -> f64 {
    let mut sums = [[0.0]; DENSE_LANES];
    let (values, last_values) = values.as_chunks::<DENSE_LANES>();
    for values in values {
        (0..DENSE_LANES).for_each(|lane| sums[lane][0] += term_of(values[lane].into()));
    }
    last_values.iter().fold(reduce_lanes(sums)[0], |sum, &value| sum + term_of(value.into()))
}

#[multiversion(targets("x86_64+avx512f+avx512vl", "x86_64+avx2"))]
fn dense_update<V: Number, T, F: Fn(&mut T, f64)>(values: &[V], cells: &mut [T], write: F) {
    for (cell, &value) in cells.iter_mut().zip(values) {
        write(cell, value.into());
    }
}

#[multiversion(targets("x86_64+avx512f+avx512vl", "x86_64+avx2"))]
fn dense_product<V: Number>(values: &[V], shift: f64, factor: f64, by: &[f64], cells: &mut [f64]) {
    for ((cell, &value), by) in cells.iter_mut().zip(values).zip(by) {
        *cell = (value.into() - shift) * factor * by;
    }
}

#[multiversion(targets("x86_64+avx512f+avx512vl", "x86_64+avx2"))]
fn dense_moments<V: Number>(values: &[V], shift: f64, weights: &[f64]) -> [f64; 2] {
    let (mut first, mut second) = ([[0.0]; DENSE_LANES], [[0.0]; DENSE_LANES]);
    let (weights, last_weights) = weights[..values.len()].as_chunks::<DENSE_LANES>();
    let (values, last_values) = values.as_chunks::<DENSE_LANES>();
    for (values, weights) in values.iter().zip(weights) {
        for lane in 0..DENSE_LANES {
            let a = values[lane].into() - shift;
            first[lane][0] += weights[lane] * a;
            second[lane][0] += weights[lane] * a * a;
        }
    }
    let mut sums = [reduce_lanes(first)[0], reduce_lanes(second)[0]];
    for (&value, weight) in last_values.iter().zip(last_weights) {
        let a = value.into() - shift;
        add_scaled(&mut sums, weight * a, [1.0, a]);
    }
    sums
}
