//! How the ranks build their tiles of a working set.
//!
//! They go through the blocks in batches, so that none holds more than a batch of entries beside its
//! tiles. A column's norm, loading and overlap are sums over all ranks' rows, so a batch takes two
//! all-reduces: one before its tiles are written, and one after.

use std::ops::Range;
use std::sync::Arc;

use super::collectives::Collectives;
use crate::engine::owned::deflation::Loading;
use crate::engine::owned::overlap::{AlignedBlock, sign_source};
use crate::engine::owned::tiles::{TileShards, TileWriter, Tiles};
use crate::engine::row_models::{ClippedRow, RowModels};
use crate::linalg::column::Column;
use crate::linalg::degrees::SampledDegrees;
use crate::linalg::interface::LinearMap;
use crate::linalg::row_deal::RowDeal;
use crate::linalg::row_owners::{Blocked, ColumnFacts, RowData};
use crate::linalg::subspace_iteration::{RANK, SingularBasis};
use crate::linalg::tile::{TileShard, TileValue};
use crate::linalg::view::Selection;
use crate::parallel::ranges::even_ranges;
use crate::parallel::spares::Spares;
use crate::parallel::team::Team;

/// A batch has about this many entries for each thread: few enough to stay in the cache from the
/// first all-reduce to the second, and enough to hide their latency.
const BATCH_ENTRIES: usize = 1 << 18;
/// The prefetch distances, in columns, for their entries and for where those begin.
const COLUMNS_AHEAD: usize = 8;
const STARTS_AHEAD: usize = 16;

pub(crate) struct Tiling<'a, 'm> {
    pub set: &'a Blocked<'a>,
    pub rows: RowData,
    /// This rank's rows of the listed columns of M. All ranks call it together.
    pub source: &'a dyn Fn(&[u32]) -> Selection<'m>,
    /// Whether every entry is 1, on all ranks.
    pub is_binary: bool,
    /// This rank's threads, and those of all ranks.
    pub threads: [usize; 2],
    pub ranks: &'a dyn Collectives,
    pub team: &'a dyn Team,
}

/// This rank's rows of some consecutive blocks.
struct Batch<'a> {
    columns: Vec<Column<'a>>,
    /// Where each block begins among the set's columns, and where the last one ends.
    starts: &'a [u32],
}

impl<'a> Batch<'a> {
    fn new(
        Selection { matrix, columns }: &'a Selection,
        starts: &'a [u32],
        team: &dyn Team,
    ) -> Self {
        let columns = team.tabulate(columns.len(), |k| {
            let later = columns.get(k + STARTS_AHEAD);
            later.inspect(|&&later| matrix.prefetch_start(later as usize));
            matrix.column(columns[k] as usize)
        });
        Self { columns, starts }
    }

    /// The places of some of the batch's blocks among its columns.
    fn places(&self, blocks: Range<usize>) -> Range<usize> {
        let place = |block: usize| (self.starts[block] - self.starts[0]) as usize;
        place(blocks.start)..place(blocks.end)
    }

    fn columns(&self, blocks: Range<usize>) -> &[Column<'a>] {
        &self.columns[self.places(blocks)]
    }
}

impl Tiling<'_, '_> {
    /// This rank's tiles, and on rank 0 the facts about every column.
    pub(super) fn build(&self) -> (Tiles<'static>, ColumnFacts) {
        let (mut facts, mut first_blocks) = (ColumnFacts::default(), Vec::new());
        let (deal, shards) = if self.is_binary {
            let (deal, shards) = self.shards(&mut facts, &mut first_blocks);
            (deal, TileShards::Binary(shards))
        } else {
            let (deal, shards) = self.shards(&mut facts, &mut first_blocks);
            (deal, TileShards::Valued(shards))
        };
        let clipped = |&[curvature, offset, lower, upper]: &[f64; 4]| ClippedRow {
            curvature,
            offset,
            lower,
            upper,
        };
        let models = match self.rows.clipped.is_empty() {
            true => RowModels::Quadratic { curvature: self.rows.curvature },
            false => RowModels::Clipped(Arc::new(self.rows.clipped.iter().map(clipped).collect())),
        };
        (Tiles::new(deal, &models, shards, first_blocks, self.team), facts)
    }

    /// This rank's rows of the blocks with these `starts`, with their factors applied.
    fn select(&self, starts: &[u32]) -> Selection<'_> {
        let columns = &self.set.columns[starts[0] as usize..starts[starts.len() - 1] as usize];
        let (selection, factors) = ((self.source)(columns), &self.rows.factors);
        match factors.is_empty() {
            true => selection,
            false => selection.matrix.gather(&selection.columns, Some(factors), self.team).into(),
        }
    }

    fn shards<V: TileValue>(
        &self,
        facts: &mut ColumnFacts,
        first_blocks: &mut Vec<usize>,
    ) -> (RowDeal, Vec<TileShard<V>>) {
        let Self { set, team, threads: [owners, all_owners], .. } = *self;
        let count = set.starts.len() - 1;
        let batches = set.nonzeros.div_ceil(BATCH_ENTRIES * all_owners).max(1);
        let batch_len = count.div_ceil(batches).max(all_owners.div_ceil(self.ranks.count()));
        let (mut layout, mut shards) = (None, Vec::new());
        for first in (0..count).step_by(batch_len) {
            let blocks = first..count.min(first + batch_len);
            let starts = &set.starts[blocks.start..=blocks.end];
            let selection = self.select(starts);
            let batch = Batch::new(&selection, starts, team);
            // The blocks are in a random order, so the first batch is a sample of the columns.
            let (deal, basis) = layout.get_or_insert_with(|| {
                let Selection { matrix, columns } = &selection;
                let degrees =
                    SampledDegrees::new(matrix, columns, matrix.nonzeros_in(columns), team);
                let basis = SingularBasis::of_rows(matrix.height(), &self.rows.basis, team);
                (RowDeal::new(&degrees, owners, team), basis)
            });
            let parts = even_ranges(blocks.len(), owners.min(team.size()).min(blocks.len()));
            first_blocks.extend(parts.iter().map(|part| first + part.start));
            shards.extend(self.write(&batch, &parts, deal, basis, facts));
        }
        (layout.expect("a subproblem has a block").0, shards)
    }

    /// Writes one shard for each of the batch's `parts`, and adds to rank 0's `facts`.
    fn write<V: TileValue>(
        &self,
        batch: &Batch,
        parts: &[Range<usize>],
        deal: &RowDeal,
        basis: &SingularBasis,
        facts: &mut ColumnFacts,
    ) -> Vec<TileShard<V>> {
        let (team, basis) = (self.team, self.set.is_deflated.then_some(basis));
        let mut sums = team.concat(team.map(parts, |part| column_sums(batch, part.clone(), basis)));
        self.ranks.sum(&mut sums);
        let stride = 1 + basis.map_or(1, |_| RANK);
        let norms = team.tabulate(sums.len() / stride, |k| sums[k * stride].sqrt());
        let loadings = team.tabulate(basis.map_or(0, |_| norms.len()), |k| {
            let cosine = |l: usize| (sums[k * stride + 1 + l] / norms[k]) as f32;
            let cosines = if norms[k] > 0.0 { std::array::from_fn(cosine) } else { [0.0; RANK] };
            Loading { cosines, norm: norms[k] }
        });
        let aligned = |block: usize| {
            let places = batch.places(block..block + 1);
            let sign = |k: usize| sums[(places.start + k) * stride + 1];
            let loadings = loadings.get(places.clone()).unwrap_or_default();
            AlignedBlock::new(sign, &norms[places.clone()], loadings)
        };

        let written = team.map(parts, |part| {
            let nonzeros = batch.columns(part.clone()).iter().map(|column| column.len()).sum();
            let mut writer = TileWriter::new(deal, nonzeros, &Spares::default());
            let products = Vec::from_iter(part.clone().flat_map(|block| {
                let norms = &norms[batch.places(block..block + 1)];
                writer.push(batch.columns(block..block + 1), norms, Some(&aligned(block).weights))
            }));
            (writer.finish(), products)
        });
        let (shards, products): (Vec<_>, Vec<_>) = written.into_iter().unzip();
        let mut products = team.concat(products);
        self.ranks.sum(&mut products);

        if self.ranks.rank() == 0 {
            let of_block = |block: usize| {
                Vec::from_iter(aligned(block).overlaps(&products[batch.places(block..block + 1)]))
            };
            let overlaps = team.map(parts, |part| Vec::from_iter(part.clone().flat_map(of_block)));
            facts.overlaps.extend(overlaps.into_iter().flatten());
            facts.cosines.extend(loadings.iter().map(|loading| loading.cosines));
            if !self.is_binary {
                facts.scales.extend(norms.iter().map(|&norm| V::scale(norm)));
            }
        }
        shards
    }
}

/// For each column of these blocks, this rank's part of its squared norm, followed by that of its
/// products with the basis or, without one, of its [`sign_source`].
fn column_sums(batch: &Batch, blocks: Range<usize>, basis: Option<&SingularBasis>) -> Vec<f64> {
    let mut sums = Vec::new();
    let columns = batch.columns(blocks);
    for (k, &column) in columns.iter().enumerate() {
        columns.get(k + COLUMNS_AHEAD).inspect(|later| later.prefetch());
        let square = column.square();
        sums.push(square);
        let Some(basis) = basis else {
            sums.push(sign_source(column));
            continue;
        };
        let norm = if square > 0.0 { square.sqrt() } else { 1.0 };
        sums.extend(basis.project(column, norm.recip()).map(|part| norm * f64::from(part)));
    }
    sums
}
