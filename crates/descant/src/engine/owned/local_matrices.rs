//! Each owner's rows of the matrix, and the gather and scatter kernels on them.

use std::ops::Range;

use super::tiles::Tiles;
use crate::engine::subproblem::Subproblem;
use crate::parallel::team::Team;

pub(super) enum LocalMatrices<'a> {
    /// Each owner has a range of a dense matrix's rows, which it reads in place.
    Ranges(Vec<Range<usize>>),
    /// A sparse matrix's entries are copied into tiles.
    Tiled(Tiles<'a>),
}

/// The submatrix of one owner's rows and one block's columns.
pub(super) struct BlockPart<'a> {
    pub subproblem: &'a Subproblem<'a>,
    pub block: usize,
    pub coordinates: Range<usize>,
    pub owner: usize,
}

impl LocalMatrices<'_> {
    /// `cell(row)` for each of the owner's rows, in the owner's order.
    pub(super) fn cells<T>(&self, owner: usize, cell: impl Fn(usize) -> T) -> Vec<T> {
        match self {
            Self::Ranges(ranges) => ranges[owner].clone().map(cell).collect(),
            Self::Tiled(tiles) => tiles.cells(owner, cell),
        }
    }

    /// For each row, `value(owner, place)`, where `place` is the row's index among its owner's.
    pub(super) fn collect(
        &self,
        value: impl Fn(usize, usize) -> f64 + Sync,
        team: &dyn Team,
    ) -> Vec<f64> {
        match self {
            Self::Ranges(ranges) => team.tabulate(ranges[ranges.len() - 1].end, |row| {
                let owner = ranges.partition_point(|range| range.end <= row);
                value(owner, row - ranges[owner].start)
            }),
            Self::Tiled(tiles) => tiles.deal.collect(value, team),
        }
    }

    /// Adds the owner's part of each gradient to `sums`. Returns the number of entries read.
    #[inline(never)]
    pub(super) fn gather<const W: usize>(
        &self,
        part: &BlockPart,
        cells: &[[f64; W]],
        alpha: f64,
        sums: &mut [f64],
    ) -> usize {
        match self {
            Self::Ranges(ranges) => {
                let (rows, subproblem) = (&ranges[part.owner], part.subproblem);
                for (i, sum) in part.coordinates.clone().zip(sums) {
                    let column = subproblem.column(i).within(rows);
                    *sum += subproblem.rows.gradient(column, cells, rows.start, alpha);
                }
                rows.len() * part.coordinates.len()
            }
            Self::Tiled(tiles) => tiles.gather((part.block, part.owner), cells, alpha, sums),
        }
    }

    /// Adds each column times its change to the owner's cells.
    #[inline(never)]
    pub(super) fn scatter<const W: usize>(
        &self,
        part: &BlockPart,
        changes: &[[f64; W]],
        cells: &mut [[f64; W]],
    ) {
        match self {
            Self::Ranges(ranges) => {
                let moved = part.coordinates.clone().zip(changes).filter(|pair| pair.1[0] != 0.0);
                for (i, &change) in moved {
                    part.subproblem.column(i).within(&ranges[part.owner]).add_to(cells, change);
                }
            }
            Self::Tiled(tiles) => tiles.scatter((part.block, part.owner), changes, cells),
        }
    }

    /// Prefetches the owner's entries of block `next`, and the tile offsets of block `later`.
    pub(super) fn prefetch(&self, owner: usize, next: usize, later: usize) {
        if let Self::Tiled(tiles) = self {
            tiles.prefetch(owner, next, later);
        }
    }

    /// The bytes of the matrix that a gather reads.
    pub(super) fn bytes(&self, part: &BlockPart) -> usize {
        match self {
            Self::Ranges(ranges) => {
                size_of::<f64>() * ranges[part.owner].len() * part.coordinates.len()
            }
            Self::Tiled(tiles) => tiles.bytes(part.block, part.owner),
        }
    }
}
