//! A subproblem as synchronous workers divide it: each owns a range of rows, and steps draw bundles.
//!
//! A bundle is a block, or a few coordinates that lie far apart, since neighbours are often alike.
//! Its entries in one worker's rows lie together as a tile, which one flat loop reads. So a worker's
//! cost for a coordinate is its own share of the column, with no search and no loop of its own.

use std::iter::StepBy;
use std::ops::Range;

use super::subproblem::Subproblem;
use crate::linalg::cache::prefetch;
use crate::linalg::column::Column;
use crate::parallel::pages;
use crate::parallel::ranges::{balanced_ranges, pieces, running_totals};
use crate::parallel::team::{Alone, Team};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Bundling {
    /// Each unit is drawn by itself.
    Single,
    /// So many coordinates are drawn together, and all take their gradients at one point.
    Simultaneous(usize),
    /// The same, but each sees the steps of those before it, through the bundle's Gram matrix. That
    /// is s-step coordinate descent, and needs quadratic rows.
    Exact(usize),
}

impl Bundling {
    pub(crate) fn size(self) -> usize {
        match self {
            Self::Single => 1,
            Self::Simultaneous(size) | Self::Exact(size) => size,
        }
    }
}

#[derive(Clone, Copy, Default)]
pub(super) struct TileEntry {
    pub value: f64,
    /// Counted from the owner's first.
    pub row: u32,
    /// The coordinate's place in its bundle.
    pub place: u32,
}

pub(crate) struct RowPartition {
    pub(super) ranges: Vec<Range<usize>>,
    pub(super) bundles: usize,
    /// `None` where a worker's part of a column is found at once: it has all rows, or the column has.
    pub(super) tiles: Option<Tiles>,
    /// For each bundle, the lower triangle of its Hessian; empty unless steps are exact.
    pub(super) grams: Vec<Vec<f64>>,
}

pub(super) struct Tiles {
    /// By bundle, then by owner.
    entries: Vec<TileEntry>,
    starts: Vec<usize>,
    /// Where each of a bundle's tiles begins within it, and where the last ends.
    offsets: Vec<u32>,
    owners: usize,
}

impl RowPartition {
    pub(crate) fn new(
        subproblem: &Subproblem,
        owners: usize,
        bundling: Bundling,
        team: &dyn Team,
    ) -> Self {
        let (ranges, bundles) =
            (subproblem.matrix.row_ranges(owners), subproblem.units().div_ceil(bundling.size()));
        let mut partition = Self { ranges, bundles, tiles: None, grams: Vec::new() };
        if owners > 1 && !subproblem.matrix.is_dense() {
            partition.tiles = Some(Tiles::new(subproblem, &partition, team));
        }
        if let Bundling::Exact(size) = bundling {
            let height = subproblem.matrix.height();
            let roots = team.tabulate(height, |row| subproblem.rows.curvature_bound(row).sqrt());
            partition.grams = team.tabulate_costly(bundles, subproblem.nonzeros, |bundle| {
                let columns: Vec<u32> =
                    partition.members(subproblem, bundle).map(|i| subproblem.columns[i]).collect();
                let gram = subproblem
                    .matrix
                    .gram(&columns, &roots, &Alone)
                    .expect("nothing stops a lone thread");
                let mut lower = Vec::with_capacity(size * size / 2);
                (0..columns.len()).for_each(|k| lower.extend(&gram.col_as_slice(k)[k + 1..]));
                lower
            });
        }
        partition
    }

    /// The coordinates of a bundle.
    #[inline(always)]
    pub(super) fn members(&self, subproblem: &Subproblem, bundle: usize) -> StepBy<Range<usize>> {
        match subproblem.blocks {
            Some(_) => subproblem.unit(bundle).step_by(1),
            None => (bundle..subproblem.len()).step_by(self.bundles),
        }
    }
}

impl Tiles {
    fn new(subproblem: &Subproblem, partition: &RowPartition, team: &dyn Team) -> Self {
        let RowPartition { ranges, bundles, .. } = partition;
        let columns =
            |bundle: usize| partition.members(subproblem, bundle).map(|i| subproblem.column(i));
        let lengths = team.tabulate_costly(*bundles, subproblem.len(), |bundle| {
            columns(bundle).map(Column::len).sum::<usize>()
        });
        let (starts, owners) = (running_totals(lengths.into_iter()), ranges.len());
        let owner_of = team.tabulate(subproblem.matrix.height(), |row| {
            ranges.partition_point(|rows| rows.end <= row) as u16
        });
        let shares = balanced_ranges(&starts, team.begin_pass(subproblem.nonzeros));
        let mut offsets = pages::zeros(bundles * (owners + 1));
        let mut entries = team.tabulate(starts[*bundles], |_| TileEntry::default());
        let own_entries = pieces(
            &mut entries,
            shares.iter().map(|share| starts[share.end] - starts[share.start]),
        );
        let parts = own_entries
            .zip(pieces(&mut offsets, shares.iter().map(|share| share.len() * (owners + 1))));
        team.map(parts.zip(&shares), |((entries, offsets), share)| {
            for (bundle, offsets) in share.clone().zip(offsets.chunks_mut(owners + 1)) {
                // Each count becomes its tile's start here, and its end once the tile is written.
                let (entries, ends): (_, &mut [u32]) =
                    (&mut entries[starts[bundle] - starts[share.start]..], &mut offsets[1..]);
                columns(bundle).for_each(|column| {
                    column
                        .rows()
                        .iter()
                        .for_each(|&row| ends[usize::from(owner_of[row as usize])] += 1)
                });
                ends.iter_mut().fold(0, |start, count| start + std::mem::replace(count, start));
                for (place, column) in (0..).zip(columns(bundle)) {
                    for (row, value) in column.entries() {
                        let owner = usize::from(owner_of[row]);
                        entries[ends[owner] as usize] =
                            TileEntry { value, row: (row - ranges[owner].start) as u32, place };
                        ends[owner] += 1;
                    }
                }
            }
        });
        Self { entries, starts, offsets, owners }
    }

    #[inline(always)]
    pub(super) fn get(&self, bundle: usize, owner: usize) -> &[TileEntry] {
        let (start, offsets) =
            (self.starts[bundle], &self.offsets[bundle * (self.owners + 1) + owner..]);
        &self.entries[start + offsets[0] as usize..start + offsets[1] as usize]
    }

    /// Starts loading what [`get`](Self::get) reads.
    #[inline(always)]
    pub(super) fn prefetch_place(&self, bundle: usize, owner: usize) {
        prefetch(self.starts.as_ptr().wrapping_add(bundle));
        prefetch(self.offsets.as_ptr().wrapping_add(bundle * (self.owners + 1) + owner));
    }
}
