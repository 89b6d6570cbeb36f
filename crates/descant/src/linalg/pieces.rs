//! Parts of a matrix as plain arrays, which MPI ranks can send each other, and their assembly.

use std::ops::Range;

use super::matrix::Matrix;
use super::storage::{Packing, Storage};
use crate::parallel::ranges::prefix_sums;
use crate::parallel::team::Team;

/// Sparse columns.
#[derive(Default)]
pub struct Piece {
    /// The number of entries in each column.
    pub lengths: Vec<u32>,
    /// The entries' rows, column after column.
    pub rows: Vec<u32>,
    /// The entries' values. Empty if all are 1.
    pub values: Vec<f64>,
}

/// The entries of a column that lie in one piece, and the row from which that piece counts.
type Part<'a> = (&'a Piece, Range<usize>, usize);

impl Piece {
    /// These rows of the matrix, numbered from the first of them.
    pub(crate) fn of(matrix: &Matrix, rows: Range<usize>) -> Self {
        let mut piece = Self::default();
        for column in matrix.columns().map(|column| column.within(&rows)) {
            piece.lengths.push(column.len() as u32);
            piece.rows.extend(column.rows().iter().map(|row| row - rows.start as u32));
            if !matrix.is_binary() {
                piece.values.extend(column.values());
            }
        }
        piece
    }

    /// The matrix in which piece k has the rows `cuts[k]..cuts[k + 1]`.
    pub fn stacked(pieces: &[Self], cuts: &[usize], team: &dyn Team) -> Matrix {
        let starts = Vec::from_iter(pieces.iter().map(Self::starts));
        let parts = |i: usize| {
            let each = pieces.iter().zip(&starts).zip(cuts);
            each.map(move |((piece, starts), &first)| (piece, starts[i]..starts[i + 1], first))
        };
        assembled((cuts[pieces.len()], pieces[0].lengths.len()), parts, team)
    }

    /// The matrix that has the pieces' columns one after another.
    pub fn side_by_side(pieces: &[Self], height: usize, team: &dyn Team) -> Matrix {
        let starts = Vec::from_iter(pieces.iter().map(Self::starts));
        let firsts = prefix_sums(pieces.iter().map(|piece| piece.lengths.len()));
        let parts = |column: usize| {
            let k = firsts.partition_point(|&first| first <= column) - 1;
            let i = column - firsts[k];
            std::iter::once((&pieces[k], starts[k][i]..starts[k][i + 1], 0))
        };
        assembled((height, firsts[pieces.len()]), parts, team)
    }

    fn starts(&self) -> Vec<usize> {
        prefix_sums(self.lengths.iter().map(|&len| len as usize))
    }
}

fn assembled<'a, I: Iterator<Item = Part<'a>>>(
    (height, width): (usize, usize),
    parts: impl Fn(usize) -> I + Sync,
    team: &dyn Team,
) -> Matrix {
    let lengths = team.tabulate(width, |i| parts(i).map(|(_, entries, _)| entries.len()).sum());
    let write = |i: usize, rows: &mut [u32], values: &mut [f64]| {
        let mut cells = rows.iter_mut().zip(values);
        for (piece, entries, first) in parts(i) {
            for (entry, (row, value)) in entries.zip(&mut cells) {
                *row = first as u32 + piece.rows[entry];
                *value = piece.values.get(entry).copied().unwrap_or(1.0);
            }
        }
    };
    let storage = Storage::gather(height, &lengths, Packing::Sparse, team, &write);
    // The indices come from other processes, so validate them before the unchecked kernels see
    // them.
    let checked = Storage::sparse(height, storage.starts, storage.rows, storage.values, team);
    checked.expect("ranks send the rows of a valid matrix").into()
}
