//! Scans of a design's entries in whichever layout it has: searches, samples and sums by column.

use super::design::{Design, Layout, Precision, in_precision};
use super::matrix::Matrix;
use super::panels::DenseRows;
use super::shares::Question;
use crate::parallel::team::Team;

/// Entries from which a sum over all is estimated.
const SAMPLE: usize = 2048;

pub(crate) struct Entry {
    pub row: usize,
    pub column: usize,
    pub value: f64,
}

impl Design {
    /// For each column of a dense matrix: its entry c in this row, Σ w·(a − c) and Σ w·(a − c)².
    pub(crate) fn dense_moments(
        &self,
        row: usize,
        weights: Option<&[f64]>,
        team: &dyn Team,
    ) -> Vec<[f64; 3]> {
        let (rows, columns) = self.shape();
        in_precision!(&self.lines, lines => if self.layout == Layout::Rows {
            let centres = Vec::from_iter(lines.column(row).values());
            let dense = DenseRows { values: &lines.values, shifts: &centres };
            let [first, second] = dense.sums::<true, true>(weights, team);
            team.tabulate(columns, |i| [centres[i], first[i], second[i]])
        } else {
            team.tabulate_costly(columns, lines.nonzeros(), |i| {
                let centre = lines.value_at(i * rows + row);
                let [first, second] = lines.column(i).transformed(centre, 1.0).moments(weights);
                [centre, first, second]
            })
        })
    }

    /// The first entry that is `wanted`.
    pub(crate) fn find(
        &self,
        wanted: impl Fn(f64) -> bool + Sync,
        team: &dyn Team,
    ) -> Option<Entry> {
        in_precision!(&self.lines, lines => lines.find(&wanted, team))
            .map(|place| self.entry_at(place))
    }

    fn entry_at(&self, place: usize) -> Entry {
        in_precision!(&self.lines, lines => {
            let (row, column) = self.layout.orient(lines.row_at(place), lines.column_at(place));
            Entry { row, column, value: lines.value_at(place) }
        })
    }

    /// Some entries, each with how many it stands for.
    pub(crate) fn sample(&self) -> Vec<(Entry, f64)> {
        let entry =
            |place| (self.entry_at(place), (self.nonzeros() as f64 / SAMPLE as f64).max(1.0));
        if self.nonzeros() <= SAMPLE {
            return (0..self.nonzeros()).map(entry).collect();
        }
        in_precision!(&self.lines, lines => lines.sampled_places(SAMPLE).map(entry).collect())
    }

    /// An estimate of Σ term(entry), which is exact for a small matrix.
    pub(crate) fn sampled_sum(&self, term: impl Fn(Entry) -> f64) -> f64 {
        if let Some(shares) = self.shares() {
            let each = shares
                .sample
                .iter()
                .map(|&(column, value, count)| count * term(Entry { row: 0, column, value }));
            return each.sum();
        }
        self.sample().into_iter().map(|(entry, count)| count * term(entry)).sum()
    }

    /// Calls `add(cells[column], row, value)` for each column's entries, by ascending row. It may
    /// skip the columns that are not `wanted`.
    pub(crate) fn fold_columns<C: Send>(
        &self,
        cells: &mut [C],
        wanted: impl Fn(usize) -> bool + Sync,
        team: &dyn Team,
        add: impl Fn(&mut C, usize, f64) + Sync,
    ) {
        in_precision!(&self.lines, lines => {
            let matrix = Matrix::from(lines.clone());
            if self.layout == Layout::Rows {
                let rows = team.tabulate(matrix.width(), |row| row as u32);
                return matrix.fold_rows(&rows, cells, team, add);
            }
            team.update_ranges(cells, &matrix.column_ranges(team.begin_pass(lines.nonzeros())), &|cells, range| {
                for (cell, column) in cells.iter_mut().zip(range).filter(|pair| wanted(pair.1)) {
                    matrix.column(column).entries().for_each(|(row, a)| add(cell, row, a));
                }
            });
        });
    }

    /// For each column, over its stored entries a: Σ w, Σ w·(a − centre) and Σ w·(a − centre)². It
    /// may skip the columns that are not `wanted`.
    pub(crate) fn sums_about(
        &self,
        centres: &[f64],
        weights: Option<&[f64]>,
        wanted: impl Fn(usize) -> bool + Sync,
        team: &dyn Team,
    ) -> Vec<[f64; 3]> {
        if let Some(shares) = self.shares() {
            return shares.summed(Question::SumsAbout, centres, weights).as_chunks().0.to_vec();
        }
        let mut cells = team.tabulate(centres.len(), |column| (centres[column], [0.0; 3]));
        self.fold_columns(&mut cells, wanted, team, |(centre, sums), row, a| {
            let (weight, offset) = (weights.map_or(1.0, |all| all[row]), a - *centre);
            *sums =
                [sums[0] + weight, sums[1] + weight * offset, sums[2] + weight * offset * offset];
        });
        team.tabulate(cells.len(), |column| cells[column].1)
    }

    /// How many entries are stored of each column.
    pub(crate) fn column_lengths(&self, team: &dyn Team) -> Vec<u32> {
        let (rows, columns) = self.shape();
        if let Some(shares) = self.shares() {
            return shares.column_lengths.clone();
        }
        in_precision!(&self.lines, lines => if lines.is_dense() {
            return vec![rows as u32; columns];
        } else if self.layout == Layout::Columns {
            return team.tabulate(columns, |column| lines.column(column).len() as u32);
        });
        let mut lengths = vec![0; columns];
        self.fold_columns(&mut lengths, |_| true, team, |length, _, _| *length += 1);
        lengths
    }
}
