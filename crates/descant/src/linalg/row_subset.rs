//! A subset of the rows, stored as a bit vector with rank counts, which renumbers them from 0.

use multiversion::multiversion;

use super::column::Column;
use super::matrix::Matrix;
use super::storage::{Packing, Storage};
use crate::parallel::ranges::even_ranges;
use crate::parallel::team::Team;

const WORD: usize = u64::BITS as usize;

pub(crate) struct RowSubset {
    /// For each 64 rows: the number of subset rows before them, and their membership bits.
    words: Vec<(u32, u64)>,
    len: usize,
}

impl RowSubset {
    /// The rows below `height` that are `wanted`.
    pub(crate) fn new(
        height: usize,
        wanted: impl Fn(usize) -> bool + Sync,
        team: &dyn Team,
    ) -> Self {
        let bits_of = |word: usize| {
            let rows = word * WORD..height.min((word + 1) * WORD);
            rows.rfold(0, |bits, row| bits << 1 | u64::from(wanted(row)))
        };
        Self::from_bits(height, &bits_of, team)
    }

    /// The listed rows, which must be below `height`.
    pub(crate) fn listed(height: usize, rows: impl Iterator<Item = u32>, team: &dyn Team) -> Self {
        let mut words = vec![0_u64; height.div_ceil(WORD)];
        rows.map(|row| row as usize).for_each(|row| words[row / WORD] |= 1 << (row % WORD));
        Self::from_bits(height, &|word| words[word], team)
    }

    /// The rows with entries in at least `least_degree` of `columns`. `least_degree` must be 1 or
    /// 2.
    pub(crate) fn touched(
        matrix: &Matrix,
        columns: &[u32],
        least_degree: usize,
        team: &dyn Team,
    ) -> Self {
        if matrix.is_dense() {
            return Self::new(matrix.height(), |_| columns.len() >= least_degree, team);
        }
        let words = matrix.height().div_ceil(WORD);
        // Each member marks the rows that its own columns touch once, and those that they touch twice.
        let marks = team.map(matrix.balanced(columns, team), |share| {
            let mut marks = vec![[0_u64; 2]; words];
            for &column in &columns[share] {
                for &row in matrix.column(column as usize).rows() {
                    let [once, twice] = &mut marks[row as usize / WORD];
                    let bit = 1 << (row as usize % WORD);
                    *twice |= *once & bit;
                    *once |= bit;
                }
            }
            marks
        });
        let merged = |word: usize| {
            let both = marks
                .iter()
                .map(|marks| marks[word])
                .fold([0; 2], |all, part| [all[0] | part[0], all[1] | part[1] | all[0] & part[0]]);
            both[least_degree - 1]
        };
        Self::from_bits(matrix.height(), &merged, team)
    }

    fn from_bits(height: usize, bits_of: &(dyn Fn(usize) -> u64 + Sync), team: &dyn Team) -> Self {
        let count = height.div_ceil(WORD);
        let shares = even_ranges(count, team.members_for(height));
        let mut words = team.tabulate_ranges(shares, |word| (0, bits_of(word)));
        let mut len = 0;
        for (before, bits) in &mut words {
            *before = len;
            len += bits.count_ones();
        }
        Self { words, len: len as usize }
    }

    pub(crate) fn len(&self) -> usize {
        self.len
    }

    /// The number of subset rows before `row`, and whether `row` is in the subset.
    #[inline(always)]
    pub(crate) fn locate(&self, row: usize) -> (u32, bool) {
        let (before, bits) = self.words[row / WORD];
        let earlier = bits & ((1 << (row % WORD)) - 1);
        (before + earlier.count_ones(), bits >> (row % WORD) & 1 == 1)
    }

    #[inline(always)]
    pub(crate) fn contains(&self, row: usize) -> bool {
        self.words[row / WORD].1 >> (row % WORD) & 1 == 1
    }

    /// The rows of the subset, ascending.
    pub(crate) fn rows(&self, height: usize, team: &dyn Team) -> Vec<u32> {
        team.filter(height, |row| self.contains(row))
    }
}

impl Matrix {
    /// A copy of these columns restricted to the rows of `subset`, and each column's sum of squares
    /// over the other rows.
    pub(crate) fn select_rows(
        &self,
        columns: &[u32],
        subset: &RowSubset,
        team: &dyn Team,
    ) -> (Self, Vec<f64>) {
        if subset.len() == self.height() {
            return (self.select(columns, None, team), vec![0.0; columns.len()]);
        }
        let column = |k: usize| self.column(columns[k] as usize);
        let sizes = team.tabulate_ranges(self.balanced(columns, team), |k| {
            column(k).entries().fold((0, 0.0), |(kept, dropped_square), (row, a)| {
                let is_kept = subset.contains(row);
                (kept + usize::from(is_kept), dropped_square + f64::from(!is_kept) * a * a)
            })
        });
        let write = |k: usize, rows: &mut [u32], values: &mut [f64]| {
            write_kept(column(k), rows, values, |row| subset.locate(row));
        };
        let packing = if self.is_binary() { Packing::Binary } else { Packing::Sparse };
        let lengths = team.tabulate(columns.len(), |k| sizes[k].0);
        let copy = Storage::gather(subset.len(), &lengths, packing, team, &write);
        (copy.into(), team.tabulate(columns.len(), |k| sizes[k].1))
    }

    /// A copy in which column 2k has the entries of `columns[k]` in the rows of `subset`, numbered as
    /// there, and column 2k + 1 has the others in their own rows.
    pub(crate) fn split_rows(&self, columns: &[u32], subset: &RowSubset, team: &dyn Team) -> Self {
        let column = |half: usize| self.column(columns[half / 2] as usize);
        let lengths = team.tabulate_ranges(self.balanced(columns, team), |k| {
            let rows = column(2 * k).rows();
            let inside = rows.iter().filter(|&&row| subset.contains(row as usize)).count();
            [inside, rows.len() - inside]
        });
        let write = |half: usize, rows: &mut [u32], values: &mut [f64]| match half % 2 {
            0 => write_kept(column(half), rows, values, |row| subset.locate(row)),
            _ => write_kept(column(half), rows, values, |row| (row as u32, !subset.contains(row))),
        };
        let packing = if self.is_binary() { Packing::Binary } else { Packing::Sparse };
        Storage::gather(self.height(), lengths.as_flattened(), packing, team, &write).into()
    }
}

/// Fills `rows`, and `values` unless it is empty, with the entries that `locate` keeps and
/// renumbers. Every entry is written, and overwritten if it is not kept, because a branch would be
/// unpredictable.
#[multiversion(targets("x86_64+popcnt+bmi1+bmi2"))]
fn write_kept<F: Fn(usize) -> (u32, bool)>(
    column: Column,
    rows: &mut [u32],
    values: &mut [f64],
    locate: F,
) {
    let mut len = 0;
    for (row, a) in column.entries() {
        let Some(slot) = rows.get_mut(len) else { break };
        let (place, is_kept) = locate(row);
        *slot = place;
        if let Some(slot) = values.get_mut(len) {
            *slot = a;
        }
        len += usize::from(is_kept);
    }
}
