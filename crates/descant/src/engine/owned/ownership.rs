//! A subproblem made ready for owned rows: its units dealt into blocks, and its rows to the owners.

use std::ops::Range;

use rand::SeedableRng;
use rand_xoshiro::Xoshiro256PlusPlus;

use super::blocking::Blocking;
use super::deflation::{Deflation, Loading};
use super::overlap::AlignedBlock;
use super::shares::{RowShares, TileShards};
use crate::engine::permutation::Permutation;
use crate::engine::sampling::Order;
use crate::engine::stepsizes::{self, Metric, Stepsizes};
use crate::engine::subproblem::Subproblem;
use crate::engine::survey::Survey;
use crate::linalg::column::Column;
use crate::linalg::row_deal::{PANEL_ROWS, RowDeal};
use crate::linalg::tile::{ShardBuilder, TileShard, TileValue};
use crate::parallel::pages;
use crate::parallel::ranges::{balanced_ranges, even_ranges, running_totals};
use crate::parallel::spares::Spares;
use crate::parallel::team::Team;
use crate::tuning::values::tuning;

/// How many columns ahead a builder fetches one.
const COLUMNS_AHEAD: usize = 4;

pub(crate) struct Ownership<'a> {
    /// The same subproblem with its units in a random order, since neighbours are often alike.
    /// A block is a run of these.
    pub dealt: Subproblem<'a>,
    /// For each coordinate of `dealt`, the one that it was.
    pub(in crate::engine) sources: Vec<u32>,
    /// The inverse of `sources`.
    pub(in crate::engine) places: Vec<u32>,
    pub(super) blocking: Blocking,
    pub(super) owners: usize,
    pub(super) shares: RowShares<'a>,
    /// For each coordinate, what its stored entries must be multiplied by. Empty if that is 1 for all.
    pub(super) scales: Vec<f64>,
    /// Empty unless steps are deflated.
    pub(super) loadings: Vec<Loading>,
    /// For each coordinate, as in [`overlap`](super::overlap).
    overlaps: Vec<f64>,
}

/// What a builder has found of its coordinates, in their order.
#[derive(Default)]
struct ColumnFacts {
    scales: Vec<f64>,
    loadings: Vec<Loading>,
    overlaps: Vec<f64>,
}

/// The blocks of a dealt subproblem, while they are being built.
struct DealtBlocks<'a> {
    dealt: &'a Subproblem<'a>,
    size: usize,
    deflation: Option<&'a Deflation>,
}

fn units_of(dealt: &Subproblem, size: usize, block: usize) -> Range<usize> {
    block * size..dealt.units().min((block + 1) * size)
}

impl<'a> Ownership<'a> {
    /// The memory that it may take for a while.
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
        let order =
            Permutation::new(subproblem.units(), &mut Xoshiro256PlusPlus::seed_from_u64(seed));
        let (dealt, sources) = subproblem.permuted(&|place| order.at(place), team);
        let deflation = survey.deflation.as_ref().filter(|_| blocking.is_deflated);
        assert_eq!(deflation.is_some(), blocking.is_deflated);
        let blocks = DealtBlocks { dealt: &dealt, size: blocking.size, deflation };
        let (shares, facts) = match &survey.degrees {
            Some(degrees) => blocks.tiled(subproblem, RowDeal::new(degrees, owners, team), team),
            None => blocks.in_place(owners, team),
        };
        let (mut scales, mut loadings, mut overlaps) = (Vec::new(), Vec::new(), Vec::new());
        for own in facts {
            scales.push(own.scales);
            loadings.push(own.loadings);
            overlaps.push(own.overlaps);
        }
        Self {
            places: team.inverse(&sources),
            scales: team.concat(scales),
            loadings: team.concat(loadings),
            overlaps: team.concat(overlaps),
            dealt,
            sources,
            blocking,
            owners,
            shares,
        }
    }

    /// The v_i of `dealt`, given the spectral coupling that deflation leaves, if there is any.
    ///
    /// ```text
    /// v_i = L_i·(1 + max(overlap_i, (B − 1)·ρ) + (lagging units)·ρ + (σ′ − 1)·‖s_i‖²/L_i)
    /// ```
    pub(crate) fn stepsizes(&self, spectral: f64, team: &dyn Team) -> Vec<f64> {
        let (dealt, blocking) = (&self.dealt, self.blocking);
        let per_unit = spectral * dealt.len() as f64 / dealt.units() as f64;
        let (within, lagging) =
            ((blocking.size - 1) as f64 * per_unit, blocking.lagging_units() * per_unit);
        let (order, kind) = (Order::Shuffled, Stepsizes::default());
        let mut v = stepsizes::for_sampling(dealt, &order, 1, kind, Metric::Diagonal, team);
        team.update(&mut v, |i, v| {
            let captured = self.loadings.get(i).map_or(0.0, Loading::captured);
            let shared = (blocking.sigma_prime() - 1.0) * captured;
            *v += dealt.lipschitz[i] * (self.overlaps[i].max(within) + lagging + shared);
        });
        stepsizes::equalise_constrained_blocks(dealt, &mut v, team);
        v
    }

    pub(in crate::engine) fn blocks(&self) -> usize {
        self.dealt.units().div_ceil(self.blocking.size)
    }

    #[inline(always)]
    pub(super) fn units(&self, block: usize) -> Range<usize> {
        units_of(&self.dealt, self.blocking.size, block)
    }

    /// The most coordinates that a block can have.
    pub(super) fn widest(&self) -> usize {
        let longest = self.dealt.blocks.as_ref().map_or(1, |(groups, _)| groups.longest());
        (self.blocking.size * longest).min(self.dealt.len())
    }
}

impl DealtBlocks<'_> {
    fn coordinates(&self, block: usize) -> Range<usize> {
        self.dealt.coordinates_of(units_of(self.dealt, self.size, block))
    }

    /// The blocks of each builder, and their entries.
    fn shares(&self, team: &dyn Team) -> Vec<(Range<usize>, usize)> {
        let Subproblem { matrix, columns, nonzeros, .. } = self.dealt;
        let count = self.dealt.units().div_ceil(self.size);
        let lengths = team
            .tabulate_ranges(team.shares(count, tuning().item_work * columns.len()), |block| {
                matrix.nonzeros_in(&columns[self.coordinates(block)])
            });
        let totals = running_totals(lengths.into_iter());
        let shares = balanced_ranges(&totals, team.begin_pass(*nonzeros)).into_iter();
        shares.map(|share| (share.clone(), totals[share.end] - totals[share.start])).collect()
    }

    /// Finds a block's loadings and overlaps. `store(columns, norms, weights)` must return each
    /// column's product with the sum of all columns times their weights, unless there are no weights.
    fn examine(
        &self,
        block: usize,
        facts: &mut ColumnFacts,
        store: impl FnOnce(&[Column], &[f64], Option<&[f64]>) -> Vec<f64>,
    ) {
        let (dealt, coordinates) = (self.dealt, self.coordinates(block));
        let columns = Vec::from_iter(coordinates.clone().map(|i| dealt.column(i)));
        let norms = Vec::from_iter(columns.iter().enumerate().map(|(k, column)| {
            columns.get(k + COLUMNS_AHEAD).inspect(|later| later.prefetch::<true>());
            column.square().sqrt()
        }));
        let first = facts.loadings.len();
        if let Some(Deflation { basis, .. }) = self.deflation {
            facts.loadings.extend(columns.iter().zip(&norms).zip(coordinates).map(
                |((&column, &norm), i)| Loading {
                    cosines: basis.project(column, if norm > 0.0 { norm.recip() } else { 0.0 }),
                    norm: dealt.lipschitz[i].sqrt(),
                },
            ));
        }
        if self.size == 1 {
            store(&columns, &norms, None);
            return facts.overlaps.extend(norms.iter().map(|_| 0.0));
        }
        let aligned = AlignedBlock::new(&columns, &norms, &facts.loadings[first..]);
        facts.overlaps.extend(aligned.overlaps(&store(&columns, &norms, Some(&aligned.weights))));
    }

    fn in_place<'a>(&self, owners: usize, team: &dyn Team) -> (RowShares<'a>, Vec<ColumnFacts>) {
        let height = self.dealt.matrix.height();
        let facts = team.map(self.shares(team), |(blocks, _)| {
            let (mut facts, mut sum) = (ColumnFacts::default(), vec![[0.0]; height]);
            for block in blocks {
                self.examine(block, &mut facts, |columns, _, weights| {
                    let Some(weights) = weights else { return Vec::new() };
                    sum.fill([0.0]);
                    columns
                        .iter()
                        .zip(weights)
                        .for_each(|(column, &w)| column.add_to(&mut sum, [w]));
                    columns.iter().map(|column| column.dot(sum.as_flattened())).collect()
                });
            }
            facts
        });
        (RowShares::Ranges(even_ranges(height, owners)), facts)
    }

    fn tiled<'a>(
        &self,
        subproblem: &Subproblem<'a>,
        deal: RowDeal,
        team: &dyn Team,
    ) -> (RowShares<'a>, Vec<ColumnFacts>) {
        let Subproblem { matrix, rows, .. } = subproblem;
        let shares = self.shares(team);
        let spares = team.spares();
        let first_blocks = shares.iter().map(|(blocks, _)| blocks.start).collect();
        let (shards, facts) = if matrix.is_binary() {
            let (shards, facts) =
                team.map(shares, |share| self.shard(share, &deal, &spares)).into_iter().unzip();
            (TileShards::Binary(shards), facts)
        } else {
            let (shards, facts) =
                team.map(shares, |share| self.shard(share, &deal, &spares)).into_iter().unzip();
            (TileShards::Valued(shards), facts)
        };
        let models = team.deal(0..deal.owners(), |owner| {
            rows.gathered(|| {
                let mut own = Vec::new();
                deal.extend_with(owner, &mut own, |row| row as u32);
                own
            })
        });
        (RowShares::Tiled { deal, models, shards, first_blocks }, facts)
    }

    fn shard<V: TileValue>(
        &self,
        (blocks, nonzeros): (Range<usize>, usize),
        deal: &RowDeal,
        spares: &Spares,
    ) -> (TileShard<V>, ColumnFacts) {
        let mut builder = ShardBuilder::new(deal, nonzeros, spares);
        let mut facts = ColumnFacts::default();
        let mut panel = pages::zeros(deal.height().min(PANEL_ROWS));
        let mut scales = Vec::new();
        for block in blocks {
            self.examine(block, &mut facts, |columns, norms, weights| {
                let own = Vec::from_iter(norms.iter().map(|&norm| V::scale(norm)));
                builder.push(columns, &own);
                if !self.dealt.matrix.is_binary() {
                    scales.extend(&own);
                }
                let Some(weights) = weights else { return Vec::new() };
                let weights =
                    Vec::from_iter(weights.iter().zip(&own).map(|(w, scale)| [w * scale]));
                let mut products = vec![0.0; columns.len()];
                for tile in builder.latest_tiles() {
                    tile.scatter(&weights, &mut panel);
                    tile.gather(&panel, &mut products, |_, cell| *cell, |[sum]| sum);
                    tile.clear(&mut panel);
                }
                products.iter_mut().zip(&own).for_each(|(product, scale)| *product *= scale);
                products
            });
        }
        (builder.finish(), ColumnFacts { scales, ..facts })
    }
}
