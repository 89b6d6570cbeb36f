//! Full passes over a matrix. Each gives the same bits on any number of threads.

use std::ops::Range;

use super::column::{Column, Number};
use super::matrix::Matrix;
use crate::parallel::pages;
use crate::parallel::ranges::{joined, pieces, share};
use crate::parallel::team::Team;

/// Entries in a sample: it balances two ranges of rows to 2%, and costs microseconds.
const SAMPLE: usize = 2048;

impl<V: Number> Matrix<V> {
    /// A·x. Each member owns a range of rows, so every row is summed in column order.
    pub(crate) fn times(&self, x: &[f64], team: &dyn Team) -> Vec<f64> {
        let support: Vec<u32> = (0..x.len() as u32).filter(|&i| x[i as usize] != 0.0).collect();
        let ranges = self.row_ranges(team.begin_pass(self.nonzeros_in(&support)));
        let mut product = pages::zeros(self.height());
        let parts = pieces(&mut product, ranges.iter().map(Range::len)).zip(&ranges);
        team.map(parts, |(cells, range)| {
            for &index in &support {
                let factor = x[index as usize];
                let column = self.column(index as usize).within(range);
                column.update(cells, |cell, value| *cell += factor * value);
            }
        });
        product
    }

    /// The columns that `wanted` accepts, and their products with `y`.
    pub(crate) fn correlate(
        &self,
        y: &[f64],
        wanted: impl Fn(usize) -> bool + Sync,
        team: &dyn Team,
    ) -> (Vec<u32>, Vec<f64>) {
        let ranges = self.column_ranges(team.members_for(self.nonzeros()));
        let parts = team.map(ranges, |range| {
            let mut listed: Vec<u32> = pages::zeros(range.len());
            let mut len = 0;
            for index in range {
                listed[len] = index as u32;
                len += usize::from(wanted(index));
            }
            listed.truncate(len);
            let mut products = pages::with_capacity(len);
            let mut read = 0;
            let columns = listed.iter().map(|&i| self.column(i as usize));
            products
                .extend(columns.inspect(|column| read += column.len()).map(|column| column.dot(y)));
            ((listed, products), read)
        });
        team.count(parts.iter().map(|part| part.1).sum());
        let (listed, products): (Vec<_>, Vec<_>) = parts.into_iter().map(|part| part.0).unzip();
        (joined(listed), joined(products))
    }

    /// One result for each column.
    pub(crate) fn map_columns<R: Send>(
        &self,
        team: &dyn Team,
        job: impl Fn(usize, Column<V>) -> R + Sync,
    ) -> Vec<R> {
        team.tabulate_ranges(self.column_ranges(team.begin_pass(self.nonzeros())), |index| {
            job(index, self.column(index))
        })
    }

    /// Cuts the rows into `parts` ranges with about as many nonzeros each.
    pub(crate) fn row_ranges(&self, parts: usize) -> Vec<Range<usize>> {
        if parts == 1 || self.storage.nonzeros() == 0 || self.is_dense() {
            return (0..parts).map(|part| share(self.height(), parts, part)).collect();
        }
        let places = self.storage.sampled_places(SAMPLE);
        let mut sample: Vec<usize> = places.map(|place| self.storage.row_at(place)).collect();
        sample.sort_unstable();
        let cut = |part: usize| match part {
            0 => 0,
            _ if part == parts => self.height(),
            _ => sample[SAMPLE * part / parts],
        };
        (0..parts).map(|part| cut(part)..cut(part + 1)).collect()
    }
}
