//! Compact copies of some of a matrix's columns.

use std::ops::Range;

use super::column::Column;
use super::matrix::{Matrix, Storage, balanced_ranges};
use crate::parallel::pages;
use crate::parallel::team::{Team, joined, pieces};

/// Rows whose new numbers are found from one word of bits.
const WORD: usize = 64;

impl Matrix {
    /// A compact copy of the given columns, in the given order.
    pub(crate) fn select(&self, columns: &[u32], team: &dyn Team) -> Self {
        self.select_within(columns, &(0..self.height), team)
    }

    /// As [`select`](Self::select), with the given rows only, numbered from 0.
    pub(crate) fn select_within(
        &self,
        columns: &[u32],
        rows: &Range<usize>,
        team: &dyn Team,
    ) -> Self {
        let parts: Vec<_> =
            columns.iter().map(|&index| self.column(index as usize).within(rows)).collect();
        let copy = |column: Column, values: &mut [f64]| values.copy_from_slice(column.values());
        Self::gather(&parts, rows, self.storage, team, copy)
    }

    /// As [`select`](Self::select), with row `j` multiplied by `factors[j]`.
    pub(crate) fn select_scaled(&self, columns: &[u32], factors: &[f64], team: &dyn Team) -> Self {
        let parts: Vec<_> = columns.iter().map(|&index| self.column(index as usize)).collect();
        let storage = if self.is_full() { Storage::Full } else { Storage::General };
        Self::gather(&parts, &(0..self.height), storage, team, |column, values| {
            if self.is_full() {
                let pairs = column.values().iter().zip(factors);
                values.iter_mut().zip(pairs).for_each(|(to, (a, factor))| *to = a * factor);
            } else {
                values
                    .iter_mut()
                    .zip(column.entries())
                    .for_each(|(to, (j, a))| *to = a * factors[j]);
            }
        })
    }

    /// Copies what `storage` keeps of each column: its rows, and the values that `write` makes.
    fn gather(
        columns: &[Column],
        range: &Range<usize>,
        storage: Storage,
        team: &dyn Team,
        write: impl Fn(Column, &mut [f64]) + Sync,
    ) -> Self {
        let starts = running_totals(columns.iter().map(|column| column.len()));
        let nonzeros = starts[columns.len()];
        let shares = balanced_ranges(&starts, team.members_for(nonzeros));
        let own = |len: usize, shared: Storage| if storage == shared { 0 } else { len };
        let lengths = |shared| {
            shares
                .iter()
                .map(|share| starts[share.end] - starts[share.start])
                .map(move |n| own(n, shared))
        };
        let mut rows = pages::zeros(own(nonzeros, Storage::Full));
        let mut values = pages::zeros(own(nonzeros, Storage::Ones));
        let parts = pieces(&mut rows, lengths(Storage::Full))
            .zip(pieces(&mut values, lengths(Storage::Ones)));
        team.map(parts.zip(&shares), |((mut rows, mut values), share)| {
            for &column in &columns[share.clone()] {
                if let Some(rows) = rows.split_off_mut(..column.len()) {
                    let pairs = rows.iter_mut().zip(column.rows());
                    pairs.for_each(|(to, row)| *to = row - range.start as u32);
                }
                if let Some(values) = values.split_off_mut(..column.len()) {
                    write(column, values);
                }
            }
        });
        match storage {
            Storage::Full => rows.extend(0..range.len() as u32),
            Storage::Ones => values.resize(columns.iter().map(|c| c.len()).max().unwrap_or(0), 1.0),
            Storage::General => {}
        }
        Self { height: range.len(), starts, rows, values, storage }
    }

    /// As [`select`](Self::select), with only the rows that at least `least_degree` of the columns
    /// touch. Also gives each column's sum of squares over the rows that it lost.
    pub(crate) fn select_shared_rows(
        &self,
        columns: &[u32],
        least_degree: u8,
        team: &dyn Team,
    ) -> (Self, Vec<f64>) {
        if self.is_full() && columns.len() >= usize::from(least_degree) {
            return (self.select(columns, team), vec![0.0; columns.len()]);
        }
        let column = |&index: &u32| self.column(index as usize);
        let totals = running_totals(columns.iter().map(|index| column(index).len()));
        let room = totals[columns.len()];
        let (words, height) = self.shared_rows(columns, least_degree, team.members_for(room), team);
        let shares = balanced_ranges(&totals, team.members_for(room));
        let lengths = || shares.iter().map(|share| totals[share.end] - totals[share.start]);
        let (mut rows, mut values) = (pages::zeros(room), pages::zeros(room));
        let parts = pieces(&mut rows, lengths()).zip(pieces(&mut values, lengths())).zip(&shares);
        let kept = team.map(parts, |((rows, values), share)| {
            let mut len = 0;
            let keep = |column: Column| {
                let (start, mut square) = (len, 0.0);
                // Every entry is written, and overwritten if it is not kept: a branch would be a coin toss.
                for (row, value) in column.entries() {
                    let (before, bits) = words[row / WORD];
                    let is_kept = bits >> (row % WORD) & 1;
                    rows[len] = before + (bits & ((1 << (row % WORD)) - 1)).count_ones();
                    values[len] = value;
                    len += is_kept as usize;
                    square += (1 - is_kept) as f64 * value * value;
                }
                (len - start, square)
            };
            columns[share.clone()].iter().map(column).map(keep).collect::<Vec<_>>()
        });
        let (lens, lost): (Vec<usize>, _) = joined(kept).into_iter().unzip();
        let starts = running_totals(lens.into_iter());
        for share in &shares[1..] {
            let written =
                totals[share.start]..totals[share.start] + starts[share.end] - starts[share.start];
            rows.copy_within(written.clone(), starts[share.start]);
            values.copy_within(written, starts[share.start]);
        }
        rows.truncate(starts[columns.len()]);
        values.truncate(rows.len());
        let storage = if self.storage == Storage::Ones { Storage::Ones } else { Storage::General };
        (Self { height, starts, rows, values, storage }, lost)
    }

    /// For each word, the rows kept before it and a bit for each of its own, which fits the cache;
    /// and the number kept.
    fn shared_rows(
        &self,
        columns: &[u32],
        least_degree: u8,
        members: usize,
        team: &dyn Team,
    ) -> (Vec<(u32, u64)>, usize) {
        let (mut degrees, ranges) = (pages::zeros::<u8>(self.height), self.row_ranges(members));
        team.map(
            pieces(&mut degrees, ranges.iter().map(Range::len)).zip(&ranges),
            |(degrees, rows)| {
                for &index in columns {
                    self.column(index as usize)
                        .within(rows)
                        .update(degrees, |d, _| *d = d.saturating_add(1));
                }
            },
        );
        let mut height = 0;
        let word = |degrees: &[u8]| {
            let bits = degrees.iter().rfold(0, |bits, &d| bits << 1 | u64::from(d >= least_degree));
            height += bits.count_ones();
            (height - bits.count_ones(), bits)
        };
        (degrees.chunks(WORD).map(word).collect(), height as usize)
    }
}

/// 0, and the sum after each length.
fn running_totals(lengths: impl Iterator<Item = usize>) -> Vec<usize> {
    let mut total = 0;
    let add = |len| {
        total += len;
        total
    };
    std::iter::once(0).chain(lengths).map(add).collect()
}
