//! The tiles of a sparse subproblem: how a block's are made, and the gather and scatter on them.

use crate::engine::iterate::combine;
use crate::engine::row_models::RowModels;
use crate::linalg::column::Column;
use crate::linalg::row_deal::{PANEL_ROWS, RowDeal};
use crate::linalg::tile::{One, ShardBuilder, Tile, TileShard, TileValue};
use crate::parallel::pages;
use crate::parallel::spares::Spares;
use crate::parallel::team::Team;

/// The rows are assigned by `deal`, and the entries are copied into a tile for each block and owner.
pub(super) struct Tiles<'a> {
    pub deal: RowDeal,
    /// For each owner, the φ_j of its cells.
    models: Vec<RowModels<'a>>,
    pub shards: TileShards,
    /// The first block of each shard.
    pub first_blocks: Vec<usize>,
}

pub(super) enum TileShards {
    Binary(Vec<TileShard<One>>),
    Valued(Vec<TileShard<f32>>),
}

/// Evaluates `$body` with `$shard` bound to the shard of `$block`, and `$place` to its index there.
macro_rules! in_shard {
    ($tiles:expr, $block:expr, ($shard:ident, $place:ident) => $body:expr) => {{
        let number = $tiles.first_blocks.partition_point(|&first| first <= $block) - 1;
        let $place = $block - $tiles.first_blocks[number];
        match &$tiles.shards {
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

impl<'a> Tiles<'a> {
    pub(super) fn new(
        deal: RowDeal,
        rows: &RowModels<'a>,
        shards: TileShards,
        first_blocks: Vec<usize>,
        team: &dyn Team,
    ) -> Self {
        let mut tiles = Self { deal, models: Vec::new(), shards, first_blocks };
        tiles.set_models(rows, team);
        tiles
    }

    pub(super) fn set_models(&mut self, rows: &RowModels<'a>, team: &dyn Team) {
        self.models = team.deal(0..self.deal.owners(), |owner| {
            rows.gathered(|| self.cells(owner, |row| row as u32))
        });
    }

    /// Multiplies row j's entries by `factor(j)`, and returns what [`TileShard::scale_rows`] does.
    /// The tiles must store their values.
    pub(super) fn scale_rows(
        &mut self,
        factor: impl Fn(usize) -> f32 + Sync,
        team: &dyn Team,
    ) -> [f64; 2] {
        let factors = team.deal(0..self.deal.owners(), |owner| self.cells(owner, &factor));
        let TileShards::Valued(shards) = &mut self.shards else {
            unreachable!("rows with factors have values")
        };
        let len = shards.len().div_ceil(team.size());
        let parts = team.map(shards.chunks_mut(len), |shards| {
            Vec::from_iter(shards.iter_mut().map(|shard| shard.scale_rows(&factors)))
        });
        [0, 1].map(|k| parts.iter().flatten().map(|squares| squares[k]).sum())
    }

    /// Adds Σ_j h_j·A_ji² to the sum of each of the block's stored columns, where h_j bounds the
    /// curvature of φ_j.
    pub(super) fn add_squares(&self, block: usize, sums: &mut [f64]) {
        for (owner, models) in self.models.iter().enumerate() {
            in_shard!(self, block, (shard, place) => {
                for (tile, first) in shard.tiles(place, owner).zip((0..).step_by(PANEL_ROWS)) {
                    match models {
                        &RowModels::Quadratic { curvature } => tile.add_squares(|_| curvature, sums),
                        _ => tile.add_squares(|j| models.curvature_bound(first + j), sums),
                    }
                }
            });
        }
    }

    /// `cell(row)` for each of the owner's rows, in the owner's order.
    pub(super) fn cells<T>(&self, owner: usize, cell: impl Fn(usize) -> T) -> Vec<T> {
        let mut cells = pages::with_capacity(self.deal.height());
        self.deal.extend_with(owner, &mut cells, cell);
        cells
    }

    /// Adds the owner's part of each gradient to `sums`. Returns the number of entries read.
    #[inline(always)]
    pub(super) fn gather<const W: usize>(
        &self,
        (block, owner): (usize, usize),
        cells: &[[f64; W]],
        alpha: f64,
        sums: &mut [f64],
    ) -> usize {
        in_shard!(self, block, (shard, place) => {
            let mut entries = 0;
            for (tile, first) in shard.tiles(place, owner).zip((0..).step_by(PANEL_ROWS)) {
                gather_tile(tile, &self.models[owner], first, &cells[first..], alpha, sums);
                entries += tile.len();
            }
            entries
        })
    }

    /// Adds each column times its change to the owner's cells.
    #[inline(always)]
    pub(super) fn scatter<const W: usize>(
        &self,
        (block, owner): (usize, usize),
        changes: &[[f64; W]],
        cells: &mut [[f64; W]],
    ) {
        in_shard!(self, block, (shard, place) => {
            for (tile, panel) in shard.tiles(place, owner).zip(cells.chunks_mut(PANEL_ROWS)) {
                tile.scatter(changes, panel);
            }
        });
    }

    /// Prefetches the owner's entries of block `next`, and the tile offsets of block `later`.
    pub(super) fn prefetch(&self, owner: usize, next: usize, later: usize) {
        in_shard!(self, later, (shard, place) => shard.prefetch_starts(place, owner));
        in_shard!(self, next, (shard, place) => {
            shard.tiles(place, owner).take(1).for_each(Tile::prefetch);
        });
    }

    /// The bytes of the matrix that a gather reads.
    pub(super) fn bytes(&self, block: usize, owner: usize) -> usize {
        in_shard!(self, block, (shard, place) => shard.tiles(place, owner).map(Tile::bytes).sum())
    }
}

/// Writes one shard, and multiplies each block by its own Gram matrix while it is in the cache.
pub(super) struct TileWriter<'a, V> {
    builder: ShardBuilder<'a, V>,
    /// Zeros, between calls.
    panel: Vec<[f64; 1]>,
}

impl<'a, V: TileValue> TileWriter<'a, V> {
    pub(super) fn new(deal: &'a RowDeal, nonzeros: usize, spares: &Spares) -> Self {
        let panel = pages::zeros(deal.height().min(PANEL_ROWS));
        Self { builder: ShardBuilder::new(deal, nonzeros, spares), panel }
    }

    /// Stores a block of columns with these norms. If given weights, it returns
    /// A_:iᵀ·Σ_k weights_k·A_:k for each column i.
    pub(super) fn push(
        &mut self,
        columns: &[Column],
        norms: &[f64],
        weights: Option<&[f64]>,
    ) -> Vec<f64> {
        let scales = Vec::from_iter(norms.iter().map(|&norm| V::scale(norm)));
        self.builder.push(columns, &scales);
        let Some(weights) = weights else { return Vec::new() };
        let weights = Vec::from_iter(weights.iter().zip(&scales).map(|(w, scale)| [w * scale]));
        let mut products = vec![0.0; columns.len()];
        for tile in self.builder.latest_tiles() {
            tile.scatter(&weights, &mut self.panel);
            tile.gather(&self.panel, &mut products, |_, cell| *cell, |[sum]| sum);
            tile.clear(&mut self.panel);
        }
        products.iter_mut().zip(&scales).for_each(|(product, scale)| *product *= scale);
        products
    }

    pub(super) fn finish(self) -> TileShard<V> {
        self.builder.finish()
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

#[cfg(test)]
mod tests {
    use super::*;
    use crate::linalg::degrees::SampledDegrees;
    use crate::linalg::matrix::Matrix;
    use crate::parallel::team::Alone;

    #[test]
    fn scaled_rows_give_the_weighted_squares_in_every_panel_and_owner() {
        // Column k has a 1 in every `STRIDES[k]`-th row, so that there are both octets and singles.
        const STRIDES: [usize; 4] = [7, 1001, 90_001, 3];
        let (height, team): (_, &dyn Team) = (5 * PANEL_ROWS, &Alone);
        let rows = |k: usize| (0..height).step_by(STRIDES[k]);
        let lengths = [0, 1, 2, 3].map(|k| rows(k).len());
        let matrix = Matrix::of_columns(height, &lengths, |k| rows(k).map(|j| (j, 1.0)), team);
        let degrees = SampledDegrees::new(&matrix, &[0, 1, 2, 3], matrix.nonzeros(), team);
        let deal = RowDeal::new(&degrees, 2, team);
        let mut writer = TileWriter::new(&deal, matrix.nonzeros(), &Spares::default());
        for block in [[0, 1], [2, 3]] {
            writer.push(&block.map(|k| matrix.column(k)), &[1.0; 2], None);
        }
        let shards = TileShards::Valued(vec![writer.finish()]);
        let models = RowModels::Quadratic { curvature: 3.0 };
        let mut tiles = Tiles::new(deal, &models, shards, vec![0], team);

        let factor = |row: usize| (row % 5) as f64;
        let [changes, entries] = tiles.scale_rows(|row| factor(row) as f32, team);
        let expected_changes: f64 = (0..4).flat_map(rows).map(|j| (factor(j) - 1.0).powi(2)).sum();
        assert_eq!([changes, entries], [expected_changes, matrix.nonzeros() as f64]);
        for block in 0..2 {
            let mut squares = [0.0; 2];
            tiles.add_squares(block, &mut squares);
            let expected =
                |k: usize| rows(2 * block + k).map(|j| 3.0 * factor(j).powi(2)).sum::<f64>();
            assert_eq!(squares, [0, 1].map(expected));
        }
    }
}
