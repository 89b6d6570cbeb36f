//! Compact copies of some of a matrix's columns.

use super::column::Number;
use super::matrix::Matrix;
use super::storage::{Packing, Storage};
use crate::parallel::pages;
use crate::parallel::ranges::running_totals;
use crate::parallel::team::Team;

/// Rows whose new numbers are found from one word of bits.
const WORD: usize = 64;

impl<V: Number> Matrix<V> {
    /// A compact copy of the given columns, in the given order, with row j multiplied by `row_factors[j]`.
    pub(crate) fn select(
        &self,
        columns: &[u32],
        row_factors: Option<&[f64]>,
        team: &dyn Team,
    ) -> Matrix {
        let column = |k: usize| self.column(columns[k] as usize);
        let lengths = team.tabulate(columns.len(), |k| column(k).len());
        let packing = match self.packing() {
            Packing::Binary if row_factors.is_some() => Packing::Sparse,
            packing => packing,
        };
        let write = |k: usize, rows: &mut [u32], values: &mut [f64]| {
            column(k).write_entries(row_factors, 0, rows, values);
        };
        Storage::gather(self.height(), &lengths, packing, team, &write).into()
    }
}

impl Matrix {
    /// A copy with the rows as columns.
    pub(crate) fn transposed(&self, team: &dyn Team) -> Self {
        let all = Vec::from_iter(0..self.width() as u32);
        let copy = if self.is_plain() { self.clone() } else { self.select(&all, None, team) };
        copy.storage.into_transposed(team).into()
    }

    /// As [`select`](Self::select), with only the rows that at least `least_degree` of the columns
    /// touch. Also gives each column's sum of squares over the rows that it lost.
    pub(crate) fn select_shared_rows(
        &self,
        columns: &[u32],
        least_degree: u8,
        team: &dyn Team,
    ) -> (Self, Vec<f64>) {
        if self.is_dense() && columns.len() >= usize::from(least_degree) {
            return (self.select(columns, None, team), vec![0.0; columns.len()]);
        }
        let mut degrees = pages::zeros::<u8>(self.height());
        self.visit_by_rows(columns, &mut degrees, team, |_, part, degrees| {
            part.update(degrees, |d, _| *d = d.saturating_add(1))
        });
        // For each word, the rows kept before it and a bit for each of its own, which fits the cache.
        let mut words = team.tabulate_ranges(
            team.shares(degrees.len().div_ceil(WORD), degrees.len()),
            |word| {
                let own = degrees[word * WORD..].iter().take(WORD);
                (0, own.rfold(0, |bits: u64, &d| bits << 1 | u64::from(d >= least_degree)))
            },
        );
        let height = words.iter_mut().fold(0, |before, word| {
            word.0 = before;
            before + word.1.count_ones()
        });
        let kept = team.map(self.balanced(columns, team), |share| {
            let room = self.nonzeros_in(&columns[share.clone()]);
            let (mut rows, mut values, mut len): (Vec<u32>, Vec<f64>, _) =
                (pages::zeros(room), pages::zeros(room), 0);
            let keep = |&index: &u32| {
                let (start, mut square) = (len, 0.0);
                // Every entry is written, and overwritten if it is not kept: a branch would be a coin toss.
                for (row, value) in self.column(index as usize).entries() {
                    let (before, bits) = words[row / WORD];
                    let is_kept = bits >> (row % WORD) & 1;
                    rows[len] = before + (bits & ((1 << (row % WORD)) - 1)).count_ones();
                    values[len] = value;
                    len += is_kept as usize;
                    square += (1 - is_kept) as f64 * value * value;
                }
                (len - start, square)
            };
            let kept: Vec<(usize, f64)> = columns[share].iter().map(keep).collect();
            rows.truncate(len);
            values.truncate(len);
            (kept, (rows, values))
        });
        let (kept, (rows, values)): (Vec<_>, (Vec<_>, Vec<_>)) = kept.into_iter().unzip();
        let starts = running_totals(kept.iter().flatten().map(|column| column.0)).into();
        let packing =
            if self.packing() == Packing::Binary { Packing::Binary } else { Packing::Sparse };
        let (rows, values) = (team.concat(rows).into(), team.concat(values).into());
        let lost = kept.iter().flatten().map(|column| column.1).collect();
        (Storage { height: height as usize, starts, rows, values, packing }.into(), lost)
    }
}
