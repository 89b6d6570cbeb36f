//! How the ranks build their tiles of a working set.
//!
//! They go through the blocks in batches, so that none holds more than a batch of entries beside its
//! tiles. A column's norm, loading and overlap are sums over all ranks' rows, so a batch takes two
//! all-reduces: one before its tiles are written, and one after.

use std::ops::Range;

use super::collectives::Collectives;
use crate::engine::owned::deflation::Loading;
use crate::engine::owned::overlap::{AlignedBlock, plain_alignment, sign_source};
use crate::engine::owned::tiles::{TileShards, TileWriter, Tiles};
use crate::engine::row_models::RowModels;
use crate::linalg::column::Column;
use crate::linalg::degrees::SampledDegrees;
use crate::linalg::interface::LinearMap;
use crate::linalg::row_deal::RowDeal;
use crate::linalg::row_owners::{Blocked, ColumnFacts};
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
    pub blocks: &'a Blocked<'a>,
    /// This rank's rows of the listed columns of M. All ranks call it together.
    pub source: &'a dyn Fn(&[u32]) -> Selection<'m>,
    pub ranks: &'a dyn Collectives,
    pub team: &'a dyn Team,
}

/// What all the tiles of one lease have in common.
pub(crate) struct TileFormat {
    /// The factor on each of this rank's rows. Empty if all are 1.
    pub factors: Vec<f64>,
    /// This rank's rows of the basis, if steps are deflated.
    pub basis: Option<SingularBasis>,
    /// Whether every entry is 1, on all ranks.
    pub is_binary: bool,
    /// This rank's threads, each of which owns some of its rows.
    pub owners: usize,
    /// The threads of all ranks.
    pub all_owners: usize,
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
    /// Adds the blocks to `tiles`, as numbers `first_block` and above. Returns the facts about their
    /// columns, on rank 0.
    pub(super) fn add_to(
        &self,
        tiles: &mut Option<Tiles<'static>>,
        first_block: usize,
        format: &TileFormat,
    ) -> ColumnFacts {
        let Self { blocks: Blocked { columns, starts, nonzeros }, team, .. } = *self;
        let count = starts.len() - 1;
        let batches = nonzeros.div_ceil(BATCH_ENTRIES * format.all_owners).max(1);
        let batch_len = count.div_ceil(batches).max(format.all_owners.div_ceil(self.ranks.count()));
        let mut facts = ColumnFacts::default();
        for first in (0..count).step_by(batch_len) {
            let len = batch_len.min(count - first);
            let starts = &starts[first..=first + len];
            let mut selection = (self.source)(&columns[starts[0] as usize..starts[len] as usize]);
            if !format.factors.is_empty() {
                let Selection { matrix, columns } = &selection;
                selection = matrix.gather(columns, Some(&format.factors), team).into();
            }
            let batch = Batch::new(&selection, starts, team);
            let Tiles { deal, shards, first_blocks, .. } =
                tiles.get_or_insert_with(|| empty_tiles(&selection, format, team));
            let parts = even_ranges(len, format.owners.min(team.size()).min(len));
            first_blocks.extend(parts.iter().map(|part| first_block + first + part.start));
            match shards {
                TileShards::Binary(shards) => {
                    shards.extend(self.write(&batch, &parts, deal, format, &mut facts));
                }
                TileShards::Valued(shards) => {
                    shards.extend(self.write(&batch, &parts, deal, format, &mut facts));
                }
            }
        }
        facts
    }

    /// Writes one shard for each of the batch's `parts`, and adds to rank 0's `facts`.
    fn write<V: TileValue>(
        &self,
        batch: &Batch,
        parts: &[Range<usize>],
        deal: &RowDeal,
        format: &TileFormat,
        facts: &mut ColumnFacts,
    ) -> Vec<TileShard<V>> {
        let (team, basis) = (self.team, format.basis.as_ref());
        let mut sums = team.concat(team.map(parts, |part| column_sums(batch, part.clone(), basis)));
        self.ranks.sum(&mut sums);
        let stride = 1 + basis.map_or(2, |_| RANK);
        let norms = team.tabulate(sums.len() / stride, |k| sums[k * stride].sqrt());
        let loadings = team.tabulate(basis.map_or(0, |_| norms.len()), |k| {
            let cosine = |l: usize| (sums[k * stride + 1 + l] / norms[k]) as f32;
            let cosines = if norms[k] > 0.0 { std::array::from_fn(cosine) } else { [0.0; RANK] };
            Loading { cosines, norm: norms[k] }
        });
        let aligned = |block: usize| {
            let places = batch.places(block..block + 1);
            let sums = &sums[places.start * stride..];
            let plain = |k: usize| plain_alignment(sums[k * stride + 1], sums[k * stride + 2]);
            let loadings = loadings.get(places.clone()).unwrap_or_default();
            AlignedBlock::new(plain, &norms[places.clone()], loadings)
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
            if !format.is_binary {
                facts.scales.extend(norms.iter().map(|&norm| V::scale(norm)));
            }
        }
        shards
    }
}

/// Tiles without blocks or row models. The blocks are in a random order, so their first batch is a
/// `sample` by which to deal the rows.
fn empty_tiles(sample: &Selection, format: &TileFormat, team: &dyn Team) -> Tiles<'static> {
    let Selection { matrix, columns } = sample;
    let degrees = SampledDegrees::new(matrix, columns, matrix.nonzeros_in(columns), team);
    let shards = match format.is_binary {
        true => TileShards::Binary(Vec::new()),
        false => TileShards::Valued(Vec::new()),
    };
    let unset = RowModels::Quadratic { curvature: 0.0 };
    Tiles::new(RowDeal::new(&degrees, format.owners, team), &unset, shards, Vec::new(), team)
}

/// For each column of these blocks, this rank's part of its squared norm, followed by that of its
/// products with the basis or, without one, of its [`sign_source`] and its length.
fn column_sums(batch: &Batch, blocks: Range<usize>, basis: Option<&SingularBasis>) -> Vec<f64> {
    let mut sums = Vec::new();
    let columns = batch.columns(blocks);
    for (k, &column) in columns.iter().enumerate() {
        columns.get(k + COLUMNS_AHEAD).inspect(|later| later.prefetch());
        let square = column.square();
        sums.push(square);
        let Some(basis) = basis else {
            sums.extend([sign_source(column), column.len() as f64]);
            continue;
        };
        let norm = if square > 0.0 { square.sqrt() } else { 1.0 };
        sums.extend(basis.project(column, norm.recip()).map(|part| norm * f64::from(part)));
    }
    sums
}
