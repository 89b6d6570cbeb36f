//! A subproblem prepared for owned rows: its units shuffled into blocks, and its rows assigned.

use std::ops::Range;

use rand::SeedableRng;
use rand_xoshiro::Xoshiro256PlusPlus;

use super::blocking::Blocking;
use super::deflation::{Deflation, Loading};
use super::local_matrices::LocalMatrices;
use super::overlap::{AlignedBlock, plain_alignment, sign_source};
use super::tiles::{TileShards, TileWriter, Tiles};
use crate::engine::permutation::Permutation;
use crate::engine::sampling::Order;
use crate::engine::stepsizes::{self, Metric, Stepsizes};
use crate::engine::subproblem::Subproblem;
use crate::engine::survey::Survey;
use crate::linalg::column::Column;
use crate::linalg::row_deal::RowDeal;
use crate::linalg::tile::{TileShard, TileValue};
use crate::parallel::ranges::{balanced_ranges, even_ranges, prefix_sums};
use crate::parallel::spares::Spares;
use crate::parallel::team::Team;
use crate::tuning::values::tuning;

/// The prefetch distance, in columns, while blocks are built.
const COLUMNS_AHEAD: usize = 4;

pub(crate) struct Ownership<'a> {
    /// The subproblem with its units in a random order, since neighbours are often alike. A block
    /// is a range of these units.
    pub permuted: Subproblem<'a>,
    /// For each coordinate of `permuted`, its index in the original subproblem.
    pub(in crate::engine) sources: Vec<u32>,
    /// The inverse of `sources`.
    pub(in crate::engine) places: Vec<u32>,
    pub(super) blocking: Blocking,
    /// The first unit of each block, and then the number of units.
    first_units: Vec<u32>,
    /// The number of workers.
    pub(super) owners: usize,
    pub(super) local: LocalMatrices<'a>,
    /// For each coordinate, the factor on its stored entries. Empty if that is 1 for all.
    pub(super) scales: Vec<f64>,
    /// For each coordinate, s_i. Empty unless steps are deflated.
    pub(super) loadings: Vec<Loading>,
    /// For each coordinate, its [`overlap`](super::overlap) with the rest of its block.
    pub(super) overlaps: Vec<f64>,
}

/// One building thread's part of the per-coordinate vectors of an [`Ownership`].
#[derive(Default)]
struct ColumnData {
    scales: Vec<f64>,
    loadings: Vec<Loading>,
    overlaps: Vec<f64>,
}

/// The blocks of a permuted subproblem, while they are being built.
struct BlockBuilder<'a> {
    shuffled: &'a Ownership<'a>,
    deflation: Option<&'a Deflation>,
}

impl<'a> Ownership<'a> {
    /// The extra bytes that the tiles of this subproblem take.
    pub(crate) fn bytes(subproblem: &Subproblem) -> usize {
        match subproblem.matrix.is_dense() {
            true => 0,
            false => TileShard::<f32>::BYTES_PER_ENTRY * subproblem.nonzeros,
        }
    }

    /// The survey must have a deflation if the blocks are deflated.
    pub(crate) fn new(
        subproblem: &'a Subproblem<'a>,
        owners: usize,
        blocking: Blocking,
        survey: &Survey,
        seed: u64,
        team: &dyn Team,
    ) -> Self {
        let units = subproblem.units();
        let order = Permutation::new(units, &mut Xoshiro256PlusPlus::seed_from_u64(seed));
        let first_units = team.tabulate(units.div_ceil(blocking.size) + 1, |block| {
            units.min(block * blocking.size) as u32
        });
        let source = |place: usize| order.at(place);
        let shuffled = Self::without_rows(subproblem, blocking, &source, first_units, team);
        let deflation = survey.deflation.as_ref().filter(|_| blocking.is_deflated);
        assert_eq!(deflation.is_some(), blocking.is_deflated);
        let blocks = BlockBuilder { shuffled: &shuffled, deflation };
        let (local, data) = match &survey.degrees {
            Some(degrees) => blocks.tiled(subproblem, RowDeal::new(degrees, owners, team), team),
            None => blocks.in_place(owners, team),
        };
        let (mut scales, mut loadings, mut overlaps) = (Vec::new(), Vec::new(), Vec::new());
        for part in data {
            scales.push(part.scales);
            loadings.push(part.loadings);
            overlaps.push(part.overlaps);
        }
        Self {
            scales: team.concat(scales),
            loadings: team.concat(loadings),
            overlaps: team.concat(overlaps),
            owners,
            local,
            ..shuffled
        }
    }

    /// The blocks alone, with one owner that has no rows. `source(k)` is the unit at place k.
    pub(super) fn without_rows(
        subproblem: &'a Subproblem<'a>,
        blocking: Blocking,
        source: &(dyn Fn(usize) -> usize + Sync),
        first_units: Vec<u32>,
        team: &dyn Team,
    ) -> Self {
        let (permuted, sources) = subproblem.permuted(source, team);
        Self {
            places: team.inverse(&sources),
            owners: 1,
            local: LocalMatrices::Ranges(even_ranges(0, 1)),
            scales: Vec::new(),
            loadings: Vec::new(),
            overlaps: Vec::new(),
            permuted,
            sources,
            blocking,
            first_units,
        }
    }

    /// The v_i of `permuted`, for the spectral coupling ρ that is left after any deflation.
    ///
    /// ```text
    /// v_i = L_i·(1 + max(overlap_i, (B − 1)·ρ) + (lagging units)·ρ + (σ′ − 1)·‖s_i‖²/L_i)
    /// ```
    pub(crate) fn stepsizes(&self, spectral: f64, team: &dyn Team) -> Vec<f64> {
        let (permuted, blocking) = (&self.permuted, self.blocking);
        let per_unit = spectral * permuted.len() as f64 / permuted.units() as f64;
        let within = (blocking.size - 1) as f64 * per_unit;
        let lagging = blocking.lagging_units() * per_unit;
        let (order, kind) = (Order::Shuffled, Stepsizes::default());
        let mut v = match permuted.remote {
            // The ranks' overlaps include those within a group.
            Some(_) => stepsizes::scaled(permuted, 1.0, team),
            None => stepsizes::for_sampling(permuted, &order, 1, kind, Metric::Diagonal, team),
        };
        team.update(&mut v, |i, v| {
            let captured = self.loadings.get(i).map_or(0.0, Loading::captured);
            let shared = (blocking.sigma_prime() - 1.0) * captured;
            *v += permuted.lipschitz[i] * (self.overlaps[i].max(within) + lagging + shared);
        });
        stepsizes::equalise_constrained_blocks(permuted, &mut v, team);
        v
    }

    pub(in crate::engine) fn blocks(&self) -> usize {
        self.first_units.len() - 1
    }

    #[inline(always)]
    pub(super) fn units(&self, block: usize) -> Range<usize> {
        self.first_units[block] as usize..self.first_units[block + 1] as usize
    }

    pub(super) fn coordinates(&self, block: usize) -> Range<usize> {
        self.permuted.coordinates_of(self.units(block))
    }

    /// The most coordinates that a block can have.
    pub(super) fn widest(&self) -> usize {
        (self.blocking.size * self.permuted.longest_unit()).min(self.permuted.len())
    }
}

impl BlockBuilder<'_> {
    /// Splits the blocks among the building threads. Returns each range, and its number of
    /// nonzeros.
    fn block_ranges(&self, team: &dyn Team) -> Vec<(Range<usize>, usize)> {
        let Subproblem { matrix, columns, nonzeros, .. } = &self.shuffled.permuted;
        let count = self.shuffled.blocks();
        let lengths = team
            .tabulate_ranges(team.shares(count, tuning().item_work * columns.len()), |block| {
                matrix.nonzeros_in(&columns[self.shuffled.coordinates(block)])
            });
        let totals = prefix_sums(lengths.into_iter());
        let ranges = balanced_ranges(&totals, team.begin_pass(*nonzeros)).into_iter();
        ranges.map(|range| (range.clone(), totals[range.end] - totals[range.start])).collect()
    }

    /// Appends a block's loadings and overlaps to `data`. `store(columns, norms, weights)` stores
    /// the block and, if given weights, returns A_:iᵀ·Σ_k weights_k·A_:k for each column i.
    fn examine(
        &self,
        block: usize,
        data: &mut ColumnData,
        store: impl FnOnce(&[Column], &[f64], Option<&[f64]>) -> Vec<f64>,
    ) {
        let (permuted, coordinates) = (&self.shuffled.permuted, self.shuffled.coordinates(block));
        let columns = Vec::from_iter(coordinates.clone().map(|i| permuted.column(i)));
        let norms = Vec::from_iter(columns.iter().enumerate().map(|(k, column)| {
            columns.get(k + COLUMNS_AHEAD).inspect(|later| later.prefetch());
            column.square().sqrt()
        }));
        let first = data.loadings.len();
        if let Some(Deflation { basis, .. }) = self.deflation {
            data.loadings.extend(columns.iter().zip(&norms).zip(coordinates).map(
                |((&column, &norm), i)| Loading {
                    cosines: basis.project(column, if norm > 0.0 { norm.recip() } else { 0.0 }),
                    norm: permuted.lipschitz[i].sqrt(),
                },
            ));
        }
        if self.shuffled.blocking.size == 1 {
            store(&columns, &norms, None);
            return data.overlaps.extend(norms.iter().map(|_| 0.0));
        }
        let loadings = &data.loadings[first..];
        let plain = |k: usize| plain_alignment(sign_source(columns[k]), columns[k].len() as f64);
        let aligned = AlignedBlock::new(plain, &norms, loadings);
        data.overlaps.extend(aligned.overlaps(&store(&columns, &norms, Some(&aligned.weights))));
    }

    /// Prepares a dense matrix, whose owners read ranges of rows in place.
    fn in_place<'a>(&self, owners: usize, team: &dyn Team) -> (LocalMatrices<'a>, Vec<ColumnData>) {
        let height = self.shuffled.permuted.matrix.height();
        let data = team.map(self.block_ranges(team), |(blocks, _)| {
            let mut data = ColumnData::default();
            let mut sum = vec![[0.0]; height];
            for block in blocks {
                self.examine(block, &mut data, |columns, _, weights| {
                    let Some(weights) = weights else { return Vec::new() };
                    sum.fill([0.0]);
                    columns
                        .iter()
                        .zip(weights)
                        .for_each(|(column, &w)| column.add_to(&mut sum, [w]));
                    columns.iter().map(|column| column.dot(sum.as_flattened())).collect()
                });
            }
            data
        });
        (LocalMatrices::Ranges(even_ranges(height, owners)), data)
    }

    /// Prepares a sparse matrix, whose entries are copied into a tile for each block and owner.
    fn tiled<'a>(
        &self,
        subproblem: &Subproblem<'a>,
        deal: RowDeal,
        team: &dyn Team,
    ) -> (LocalMatrices<'a>, Vec<ColumnData>) {
        let Subproblem { matrix, rows, .. } = subproblem;
        let ranges = self.block_ranges(team);
        let spares = team.spares();
        let first_blocks = ranges.iter().map(|(blocks, _)| blocks.start).collect();
        let (shards, data) = if matrix.is_binary() {
            let (shards, data) =
                team.map(ranges, |range| self.shard(range, &deal, &spares)).into_iter().unzip();
            (TileShards::Binary(shards), data)
        } else {
            let (shards, data) =
                team.map(ranges, |range| self.shard(range, &deal, &spares)).into_iter().unzip();
            (TileShards::Valued(shards), data)
        };
        (LocalMatrices::Tiled(Tiles::new(deal, rows, shards, first_blocks, team)), data)
    }

    /// Builds the tiles of one range of blocks.
    fn shard<V: TileValue>(
        &self,
        (blocks, nonzeros): (Range<usize>, usize),
        deal: &RowDeal,
        spares: &Spares,
    ) -> (TileShard<V>, ColumnData) {
        let mut writer = TileWriter::new(deal, nonzeros, spares);
        let (mut data, mut scales) = (ColumnData::default(), Vec::new());
        for block in blocks {
            self.examine(block, &mut data, |columns, norms, weights| {
                if !self.shuffled.permuted.matrix.is_binary() {
                    scales.extend(norms.iter().map(|&norm| V::scale(norm)));
                }
                writer.push(columns, norms, weights)
            });
        }
        (writer.finish(), ColumnData { scales, ..data })
    }
}
