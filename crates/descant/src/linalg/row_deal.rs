//! Assigns a matrix's rows to threads (owners), so that each gets an even part of every column.
//!
//! Hot rows, which have unusually many entries, are assigned first, one at a time by decreasing
//! degree, so that they also share few cache lines. The other rows follow in short runs. Each
//! owner's rows are split into panels small enough for 16-bit indices.

use super::cache::NUMBERS_PER_LINE;
use super::degrees::SampledDegrees;
use super::row_subset::RowSubset;
use crate::parallel::team::Team;

pub(super) const PANEL_BITS: u32 = u16::BITS;
pub(crate) const PANEL_ROWS: usize = 1 << PANEL_BITS;
/// The rows in a run: one cache line of a vector over the rows.
const RUN: usize = NUMBERS_PER_LINE;

/// The assignment of each row to a slot: a cell in its owner's local vector.
///
/// Invariant: the index of that cell is below `height`.
pub(crate) struct RowDeal {
    /// Each row's slot: the global panel index in the high bits, and the offset within the panel in
    /// the low `PANEL_BITS`.
    slots: Vec<u32>,
    /// The hot rows, by decreasing degree. Each leaves an unused cell (a hole) in its run.
    hot_rows: Vec<u32>,
    owners: usize,
    /// The length of each owner's local vector, holes included.
    height: usize,
}

/// The round and the owner of an item, when items are assigned in snake order: 0, 1, …, 1, 0.
#[inline(always)]
fn owner_of(item: u32, owners: u32) -> (u32, u32) {
    let (round, position) = (item / owners, item % owners);
    (round, snake_order(round, position, owners))
}

/// Maps a position within a round to its owner, or back. Odd rounds run in reverse.
#[inline(always)]
fn snake_order(round: u32, position: u32, owners: u32) -> u32 {
    if round.is_multiple_of(2) { position } else { owners - 1 - position }
}

/// Each row's place after a stable counting sort by falling degree. Degrees within a factor of 2
/// count as equal, which keeps neighbours together.
fn ranks_by_degree(rows: &[u32], degrees: &SampledDegrees, team: &dyn Team) -> Vec<u32> {
    const CLASSES: usize = u32::BITS as usize + 1;
    let class = |&row: &u32| degrees.count(row as usize).leading_zeros() as usize;
    let shares = team.shares(rows.len(), 0);
    let mut next = team.map(&shares, |range| {
        let mut counts = [0_u32; CLASSES];
        rows[range.clone()].iter().for_each(|row| counts[class(row)] += 1);
        counts
    });
    // Each count becomes the first rank of that member's rows of that class.
    let mut total = 0;
    for class in 0..CLASSES {
        for counts in &mut next {
            total += std::mem::replace(&mut counts[class], total);
        }
    }
    team.concat(team.map(shares.into_iter().zip(next), |(range, mut next)| {
        let rank = |row: &u32| {
            next[class(row)] += 1;
            next[class(row)] - 1
        };
        rows[range].iter().map(rank).collect()
    }))
}

impl RowDeal {
    /// The most rows whose slots fit in 32 bits, with any number of owners.
    pub(crate) const MOST_ROWS: usize = 1 << 31;

    pub(crate) fn new(degrees: &SampledDegrees, owners: usize, team: &dyn Team) -> Self {
        let rows = degrees.rows();
        assert!(rows <= Self::MOST_ROWS);
        let hot = RowSubset::new(rows, |row| degrees.is_hot(row), team);
        let ascending = hot.rows(rows, team);
        let ranks = ranks_by_degree(&ascending, degrees, team);
        let by_degree = team.inverse(&ranks);

        let hot_cells = hot.len().div_ceil(owners);
        let height = hot_cells + rows.div_ceil(RUN * owners) * RUN;
        let stride = height.next_multiple_of(PANEL_ROWS) as u32;
        let slots = team.tabulate(rows, |row| {
            let (place, is_hot) = hot.locate(row);
            if is_hot {
                let (round, owner) = owner_of(ranks[place as usize], owners as u32);
                return owner * stride + round;
            }
            let (round, owner) = owner_of((row / RUN) as u32, owners as u32);
            owner * stride + (hot_cells + round as usize * RUN + row % RUN) as u32
        });
        let hot_rows = team.tabulate(by_degree.len(), |rank| ascending[by_degree[rank] as usize]);
        Self { slots, hot_rows, owners, height }
    }

    pub(crate) fn owners(&self) -> usize {
        self.owners
    }

    /// The length of each owner's local vector.
    pub(crate) fn height(&self) -> usize {
        self.height
    }

    pub(crate) fn panels_per_owner(&self) -> usize {
        self.height.div_ceil(PANEL_ROWS)
    }

    #[inline(always)]
    pub(super) fn slots(&self) -> &[u32] {
        &self.slots
    }

    /// Builds a vector over the rows from `value(owner, cell)` at each row's slot.
    pub(crate) fn collect(
        &self,
        value: impl Fn(usize, usize) -> f64 + Sync,
        team: &dyn Team,
    ) -> Vec<f64> {
        let panels = self.panels_per_owner();
        let panel_origins = Vec::from_iter(
            (0..self.owners * panels).map(|panel| (panel / panels, panel % panels * PANEL_ROWS)),
        );
        team.tabulate(self.slots.len(), |row| {
            let slot = self.slots[row] as usize;
            let (owner, first) = panel_origins[slot >> PANEL_BITS];
            value(owner, first + slot % PANEL_ROWS)
        })
    }

    /// Appends `cell(row)` for each cell of an owner's local vector. Holes get the value of an
    /// arbitrary row.
    pub(crate) fn extend_with<T>(
        &self,
        owner: usize,
        cells: &mut Vec<T>,
        cell: impl Fn(usize) -> T,
    ) {
        let item = |round: usize| {
            round * self.owners
                + snake_order(round as u32, owner as u32, self.owners as u32) as usize
        };
        let hot_cells = self.hot_rows.len().div_ceil(self.owners);
        let hot_row = |round| self.hot_rows.get(item(round)).map_or(0, |&row| row as usize);
        cells.extend((0..hot_cells).map(|round| cell(hot_row(round))));
        for first in (0..(self.height - hot_cells) / RUN).map(|round| item(round) * RUN) {
            cells.extend((first..first + RUN).map(|row| cell(row.min(self.slots.len() - 1))));
        }
    }
}
