//! Full passes over a matrix. Each gives the same bits on any number of threads.

use std::ops::Range;

use super::column::Column;
use super::matrix::Matrix;
use crate::parallel::pages;
use crate::parallel::team::{Team, joined, pieces, share};

/// Entries in a sample: it balances two ranges of rows to 2%, and costs microseconds.
const SAMPLE: usize = 2048;

impl Matrix {
    /// A·x. Each member owns a range of rows, so every row is summed in column order.
    pub(crate) fn times(&self, x: &[f64], team: &dyn Team) -> Vec<f64> {
        let support: Vec<u32> = (0..x.len() as u32).filter(|&i| x[i as usize] != 0.0).collect();
        let ranges = self.row_ranges(team.members_for(self.nonzeros_in(&support)));
        let mut product = pages::zeros(self.height);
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
            products.extend(listed.iter().map(|&i| self.column(i as usize).dot(y)));
            (listed, products)
        });
        let (listed, products): (Vec<_>, Vec<_>) = parts.into_iter().unzip();
        (joined(listed), joined(products))
    }

    /// One result for each column.
    pub(crate) fn map_columns<R: Send>(
        &self,
        team: &dyn Team,
        job: impl Fn(usize, Column) -> R + Sync,
    ) -> Vec<R> {
        team.tabulate_ranges(self.column_ranges(team.members_for(self.nonzeros())), |index| {
            job(index, self.column(index))
        })
    }

    /// Σ_i weigh(A_ji) for each row j.
    pub(crate) fn row_sums(&self, weigh: impl Fn(f64) -> f64) -> Vec<f64> {
        let mut sums = vec![0.0; self.height];
        self.columns().for_each(|column| column.update(&mut sums, |sum, a| *sum += weigh(a)));
        sums
    }

    /// Cuts the rows into `parts` ranges with about as many nonzeros each.
    pub(crate) fn row_ranges(&self, parts: usize) -> Vec<Range<usize>> {
        if parts == 1 || self.nonzeros() == 0 || self.is_full() {
            return (0..parts).map(|part| share(self.height, parts, part)).collect();
        }
        let mut sample: Vec<u32> = self.sampled_places().map(|place| self.row_at(place)).collect();
        sample.sort_unstable();
        let cut = |part: usize| match part {
            0 => 0,
            _ if part == parts => self.height,
            _ => sample[SAMPLE * part / parts] as usize,
        };
        (0..parts).map(|part| cut(part)..cut(part + 1)).collect()
    }

    /// An estimate of the sum of the squares of all entries.
    pub(crate) fn sampled_square_sum(&self) -> f64 {
        if self.nonzeros() <= SAMPLE {
            return self.columns().map(Column::square).sum();
        }
        let sum: f64 = self.sampled_places().map(|place| self.value_at(place).powi(2)).sum();
        sum * self.nonzeros() as f64 / SAMPLE as f64
    }

    /// Steps of the golden ratio avoid any period in the columns' lengths.
    fn sampled_places(&self) -> impl Iterator<Item = usize> {
        let fractions = (0..SAMPLE).map(|k| (k as f64 * 0.618_033_988_749_895).fract());
        fractions.map(|fraction| (fraction * self.nonzeros() as f64) as usize)
    }
}
