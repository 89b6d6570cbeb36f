//! Compact copies of some of a matrix's columns.

use std::ops::Range;

use super::{Matrix, balanced_ranges};
use crate::problem::pages;
use crate::problem::team::{Team, pieces};

/// Rows whose new numbers are found from one word of bits.
const WORD: usize = 64;

impl Matrix {
    /// A compact copy of the given columns, in the given order.
    pub(crate) fn select(&self, columns: &[u32]) -> Self {
        let mut copy = Self::with_capacity(self.height, self.nonzeros_in(columns));
        columns.iter().for_each(|&index| copy.push_copy(self, index as usize));
        copy
    }

    /// As [`select`](Self::select), with the given rows only, numbered from 0.
    pub(crate) fn select_within(&self, columns: &[u32], rows: &Range<usize>) -> Self {
        let parts: Vec<_> =
            columns.iter().map(|&index| self.column(index as usize).within(rows)).collect();
        let mut copy = Self::with_capacity(rows.len(), parts.iter().map(|part| part.len()).sum());
        for part in parts {
            copy.rows.extend(part.rows().iter().map(|&row| row - rows.start as u32));
            copy.values.extend_from_slice(part.values());
            copy.starts.push(copy.rows.len());
        }
        copy
    }

    /// As [`select`](Self::select), with row `j` multiplied by `factors[j]`.
    pub(crate) fn select_scaled(&self, columns: &[u32], factors: &[f64], team: &dyn Team) -> Self {
        let mut starts = vec![0; columns.len() + 1];
        for (place, &index) in columns.iter().enumerate() {
            starts[place + 1] = starts[place] + self.column(index as usize).len();
        }
        let nonzeros = starts[columns.len()];
        let ranges = balanced_ranges(&starts, team.members_for(nonzeros));
        let lengths = || ranges.iter().map(|range| starts[range.end] - starts[range.start]);
        let (mut rows, mut values) = (pages::zeros(nonzeros), pages::zeros(nonzeros));
        let parts =
            pieces(&mut rows, lengths()).zip(pieces(&mut values, lengths())).zip(ranges.clone());
        team.map(parts, |((mut rows, mut values), range)| {
            for column in columns[range].iter().map(|&index| self.column(index as usize)) {
                rows.split_off_mut(..column.len())
                    .unwrap_or_default()
                    .copy_from_slice(column.rows());
                let own = values.split_off_mut(..column.len()).unwrap_or_default();
                own.iter_mut()
                    .zip(column.entries())
                    .for_each(|(to, (row, a))| *to = a * factors[row]);
            }
        });
        Self { height: self.height, starts, rows, values }
    }

    /// As [`select`](Self::select), with only the rows that at least `least_degree` of the columns
    /// touch. Also gives each column's sum of squares over the rows that it lost.
    pub(crate) fn select_shared_rows(&self, columns: &[u32], least_degree: u8) -> (Self, Vec<f64>) {
        let selected = || columns.iter().map(|&index| self.column(index as usize));
        let mut degrees: Vec<u8> = pages::zeros(self.height);
        selected().for_each(|column| column.update(&mut degrees, |d, _| *d = d.saturating_add(1)));
        // For each word, the rows kept before it and a bit for each of its own: it fits the cache.
        let mut height = 0;
        let word = |degrees: &[u8]| {
            let bits = degrees.iter().rfold(0, |bits, &d| bits << 1 | u64::from(d >= least_degree));
            height += bits.count_ones();
            (height - bits.count_ones(), bits)
        };
        let words: Vec<(u32, u64)> = degrees.chunks(WORD).map(word).collect();
        let room = self.nonzeros_in(columns);
        let (mut rows, mut values) = (pages::zeros(room), pages::zeros(room));
        let (mut starts, mut lost, mut len) = (vec![0], Vec::new(), 0);
        for column in selected() {
            let mut square = 0.0;
            // Every entry is written, and overwritten if it is not kept: a branch would be a coin toss.
            for (row, value) in column.entries() {
                let (before, bits) = words[row / WORD];
                let is_kept = bits >> (row % WORD) & 1;
                rows[len] = before + (bits & ((1 << (row % WORD)) - 1)).count_ones();
                values[len] = value;
                len += is_kept as usize;
                square += (1 - is_kept) as f64 * value * value;
            }
            starts.push(len);
            lost.push(square);
        }
        rows.truncate(len);
        values.truncate(len);
        (Self { height: height as usize, starts, rows, values }, lost)
    }
}
