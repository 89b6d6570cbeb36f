//! Compact copies of some of a matrix's columns.

use std::ops::Range;

use super::column::{Column, Number};
use super::matrix::Matrix;
use super::storage::{Packing, Storage};
use crate::parallel::pages;
use crate::parallel::ranges::{balanced_ranges, joined, pieces, running_totals};
use crate::parallel::team::Team;

/// Rows whose new numbers are found from one word of bits.
const WORD: usize = 64;

impl<V: Number> Matrix<V> {
    /// A compact copy of the given columns, in the given order.
    pub(crate) fn select(&self, columns: &[u32], team: &dyn Team) -> Matrix {
        self.select_within(columns, &(0..self.height()), team)
    }

    /// As [`select`](Self::select), with the given rows only, numbered from 0.
    pub(crate) fn select_within(
        &self,
        columns: &[u32],
        range: &Range<usize>,
        team: &dyn Team,
    ) -> Matrix {
        let parts: Vec<_> =
            columns.iter().map(|&index| self.column(index as usize).within(range)).collect();
        let lengths: Vec<usize> = parts.iter().map(|part| part.len()).collect();
        let write = |k: usize, rows: &mut [u32], values: &mut [f64]| {
            rows.iter_mut()
                .zip(parts[k].rows())
                .for_each(|(to, row)| *to = row - range.start as u32);
            values.iter_mut().zip(parts[k].values()).for_each(|(to, a)| *to = a);
        };
        Storage::gather(range.len(), &lengths, self.packing(), team, write).into()
    }

    /// As [`select`](Self::select), with row `j` multiplied by `factors[j]`.
    pub(crate) fn select_scaled(
        &self,
        columns: &[u32],
        factors: &[f64],
        team: &dyn Team,
    ) -> Matrix {
        let column = |k: usize| self.column(columns[k] as usize);
        let lengths: Vec<usize> = (0..columns.len()).map(|k| column(k).len()).collect();
        let packing = if self.is_dense() { Packing::Dense } else { Packing::Sparse };
        let write = |k: usize, rows: &mut [u32], values: &mut [f64]| {
            if self.is_dense() {
                let pairs = column(k).values().zip(factors);
                values.iter_mut().zip(pairs).for_each(|(to, (a, factor))| *to = a * factor);
            } else {
                rows.copy_from_slice(column(k).rows());
                values
                    .iter_mut()
                    .zip(column(k).entries())
                    .for_each(|(to, (j, a))| *to = a * factors[j]);
            }
        };
        Storage::gather(self.height(), &lengths, packing, team, write).into()
    }
}

impl Matrix {
    /// As [`select`](Self::select), with only the rows that at least `least_degree` of the columns
    /// touch. Also gives each column's sum of squares over the rows that it lost.
    pub(crate) fn select_shared_rows(
        &self,
        columns: &[u32],
        least_degree: u8,
        team: &dyn Team,
    ) -> (Self, Vec<f64>) {
        if self.is_dense() && columns.len() >= usize::from(least_degree) {
            return (self.select(columns, team), vec![0.0; columns.len()]);
        }
        let column = |&index: &u32| self.column(index as usize);
        let totals = running_totals(columns.iter().map(|index| column(index).len()));
        let room = totals[columns.len()];
        let (words, height) = self.shared_rows(columns, least_degree, team.begin_pass(room), team);
        let shares = balanced_ranges(&totals, team.begin_pass(room));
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
        let packing =
            if self.packing() == Packing::Binary { Packing::Binary } else { Packing::Sparse };
        let (starts, rows, values) = (starts.into(), rows.into(), values.into());
        (Storage { height, starts, rows, values, packing }.into(), lost)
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
        let (mut degrees, ranges) = (pages::zeros::<u8>(self.height()), self.row_ranges(members));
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
