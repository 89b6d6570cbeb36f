//! Serialisation of columns into the `f64` messages that MPI ranks exchange.

use super::matrix::Matrix;
use super::storage::{Packing, Storage};
use crate::parallel::ranges::prefix_sums;
use crate::parallel::team::Team;

/// Encodes indices as message elements.
pub(crate) fn numbers(places: &[u32]) -> Vec<f64> {
    places.iter().map(|&place| place.into()).collect()
}

/// Serialises a matrix: its width, the column lengths, and then for each column its row indices
/// (two in the bits of each `f64`) and its values.
pub(crate) fn packed(matrix: &Matrix) -> Vec<f64> {
    let lengths = matrix.columns().map(|column| column.len() as f64);
    let mut message = Vec::from_iter([matrix.width() as f64].into_iter().chain(lengths));
    for column in matrix.columns() {
        let pair = |rows: &[u32]| {
            f64::from_bits(u64::from(rows[0]) | u64::from(rows[rows.len() - 1]) << 32)
        };
        message.extend(column.rows().chunks(2).map(pair).chain(column.values()));
    }
    message
}

/// The message for `width` empty columns.
pub(crate) fn packed_empty(width: usize) -> Vec<f64> {
    [vec![width as f64], vec![0.0; width]].concat()
}

/// A message written by [`packed`].
pub(super) struct Packed<'a> {
    lengths: &'a [f64],
    entries: &'a [f64],
}

/// A column's entries in one rank's rows.
#[derive(Clone)]
pub(super) struct Piece<'a> {
    first_row: usize,
    rows: &'a [f64],
    values: &'a [f64],
}

impl<'a> Packed<'a> {
    pub(super) fn new(message: &'a [f64]) -> Self {
        let (lengths, entries) = message[1..].split_at(message[0] as usize);
        Self { lengths, entries }
    }

    pub(super) fn pieces(self, first_row: usize) -> impl Iterator<Item = Piece<'a>> {
        let sizes = self.lengths.iter().map(|&len| len as usize + (len as usize).div_ceil(2));
        self.lengths.iter().zip(prefix_sums(sizes)).map(move |(&len, start)| {
            let (rows, rest) = self.entries[start..].split_at((len as usize).div_ceil(2));
            Piece { first_row, rows, values: &rest[..len as usize] }
        })
    }
}

/// Assembles a matrix whose column k is the concatenation of `pieces[k]`.
pub(super) fn joined(height: usize, pieces: &[Vec<Piece>], team: &dyn Team) -> Matrix {
    let length = |column: &Vec<Piece>| column.iter().map(|piece| piece.values.len()).sum();
    let lengths = Vec::from_iter(pieces.iter().map(length));
    let write = |k: usize, rows: &mut [u32], values: &mut [f64]| {
        let mut cells = rows.iter_mut().zip(values);
        for piece in &pieces[k] {
            for ((place, &a), (row, value)) in piece.values.iter().enumerate().zip(&mut cells) {
                let local_row = (piece.rows[place / 2].to_bits() >> (32 * (place % 2))) as u32;
                (*row, *value) = (piece.first_row as u32 + local_row, a);
            }
        }
    };
    let storage = Storage::gather(height, &lengths, Packing::Sparse, team, &write);
    // The indices come from other processes, so validate them before the unchecked kernels see
    // them.
    let checked = Storage::sparse(height, storage.starts, storage.rows, storage.values, team);
    checked.expect("ranks send the rows of a valid matrix").into()
}
