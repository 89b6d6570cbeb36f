//! Each owner's rows of the matrix, and the gather and scatter kernels on them.

use std::ops::Range;

use crate::engine::iterate::combine;
use crate::engine::row_models::RowModels;
use crate::engine::subproblem::Subproblem;
use crate::linalg::row_deal::{PANEL_ROWS, RowDeal};
use crate::linalg::tile::{One, Tile, TileShard, TileValue};
use crate::parallel::pages;
use crate::parallel::team::Team;

pub(super) enum LocalMatrices<'a> {
    /// Each owner has a range of a dense matrix's rows, which it reads in place.
    Ranges(Vec<Range<usize>>),
    /// The rows of a sparse matrix are assigned by `deal`, and its entries are copied into tiles.
    Tiled {
        deal: RowDeal,
        /// For each owner, the φ_j of its cells.
        models: Vec<RowModels<'a>>,
        shards: TileShards,
        /// The first block of each shard.
        first_blocks: Vec<usize>,
    },
}

pub(super) enum TileShards {
    Binary(Vec<TileShard<One>>),
    Valued(Vec<TileShard<f32>>),
}

/// Evaluates `$body` with `$shard` bound to the shard of `$block`, and `$place` to its index there.
macro_rules! in_shard {
    ($shards:expr, $first_blocks:expr, $block:expr, ($shard:ident, $place:ident) => $body:expr) => {{
        let number = $first_blocks.partition_point(|&first| first <= $block) - 1;
        let $place = $block - $first_blocks[number];
        match $shards {
            TileShards::Binary(shards) => {
                let $shard = &shards[number];
                $body
            }
            TileShards::Valued(shards) => {
                let $shard = &shards[number];
                $body
            }
        }
    }};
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
            Self::Tiled { deal, .. } => {
                let mut cells = pages::with_capacity(deal.height());
                deal.extend_with(owner, &mut cells, cell);
                cells
            }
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
            Self::Tiled { deal, .. } => deal.collect(value, team),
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
            Self::Tiled { models, shards, first_blocks, .. } => {
                in_shard!(shards, first_blocks, part.block, (shard, place) => {
                    let mut entries = 0;
                    for (tile, first) in shard.tiles(place, part.owner).zip((0..).step_by(PANEL_ROWS)) {
                        gather_tile(tile, &models[part.owner], first, &cells[first..], alpha, sums);
                        entries += tile.len();
                    }
                    entries
                })
            }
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
            Self::Tiled { shards, first_blocks, .. } => {
                in_shard!(shards, first_blocks, part.block, (shard, place) => {
                    for (tile, panel) in shard.tiles(place, part.owner).zip(cells.chunks_mut(PANEL_ROWS)) {
                        tile.scatter(changes, panel);
                    }
                });
            }
        }
    }

    /// Prefetches the owner's entries of block `next`, and the tile offsets of block `later`.
    pub(super) fn prefetch(&self, owner: usize, next: usize, later: usize) {
        if let Self::Tiled { shards, first_blocks, .. } = self {
            in_shard!(shards, first_blocks, later, (shard, place) => shard.prefetch_starts(place, owner));
            in_shard!(shards, first_blocks, next, (shard, place) => {
                shard.tiles(place, owner).take(1).for_each(Tile::prefetch);
            });
        }
    }

    /// The bytes of the matrix that a gather reads.
    pub(super) fn bytes(&self, part: &BlockPart) -> usize {
        match self {
            Self::Ranges(ranges) => {
                size_of::<f64>() * ranges[part.owner].len() * part.coordinates.len()
            }
            Self::Tiled { shards, first_blocks, .. } => {
                in_shard!(shards, first_blocks, part.block, (shard, place) => {
                    shard.tiles(place, part.owner).map(Tile::bytes).sum()
                })
            }
        }
    }
}

/// Adds a tile's part of each gradient to `sums`. `cells[0]` is the owner's cell number `first`.
#[inline(always)]
fn gather_tile<V: TileValue, const W: usize>(
    tile: Tile<V>,
    models: &RowModels,
    first: usize,
    cells: &[[f64; W]],
    alpha: f64,
    sums: &mut [f64],
) {
    let residual = |cell: &[f64; W]| combine(*cell, alpha);
    match models {
        &RowModels::Quadratic { curvature } => {
            tile.gather(cells, sums, |_, cell| *cell, |sum| curvature * residual(&sum));
        }
        RowModels::Clipped(rows) => {
            let rows = &rows[first..];
            tile.gather(cells, sums, |j, cell| [rows[j].slope(residual(cell))], |[sum]| sum);
        }
        _ => {
            let slope = |j: usize, cell: &[f64; W]| [models.slope(first + j, residual(cell))];
            tile.gather(cells, sums, slope, |[sum]| sum);
        }
    }
}
