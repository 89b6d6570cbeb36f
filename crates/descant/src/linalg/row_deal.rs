//! Dealing a matrix's rows to owners, so that each has an even share of every column.
//!
//! Hot rows go first, one at a time and by falling degree, so they also share few cache lines. The
//! others follow in short runs. An owner's rows are cut into panels, which 16 bits can index.

use super::cache::NUMBERS_PER_LINE;
use super::degrees::SampledDegrees;
use super::row_subset::RowSubset;
use crate::parallel::team::Team;

pub(super) const PANEL_BITS: u32 = u16::BITS;
pub(crate) const PANEL_ROWS: usize = 1 << PANEL_BITS;
/// A run is a cache line of a vector over the rows.
const RUN: usize = NUMBERS_PER_LINE;

/// Invariant: each row's slot is below the height of its owner.
pub(crate) struct RowDeal {
    /// For each row, its panel among all owners' in the high bits, and its place there in the low.
    slots: Vec<u32>,
    /// By falling degree. Each leaves a hole in its run.
    hot_rows: Vec<u32>,
    owners: usize,
    /// The cells that each owner has, holes included.
    height: usize,
}

/// The owner of the item with this number, when items are dealt back and forth.
#[inline(always)]
fn owner_of(item: u32, owners: u32) -> (u32, u32) {
    let (round, seat) = (item / owners, item % owners);
    (round, seat_in(round, seat, owners))
}

/// Odd rounds go backwards. This turns a seat into an owner, and an owner into a seat.
#[inline(always)]
fn seat_in(round: u32, seat: u32, owners: u32) -> u32 {
    if round.is_multiple_of(2) { seat } else { owners - 1 - seat }
}

/// Each row's place after a stable counting sort by falling degree. Degrees within a factor of 2
/// count as equal, which keeps neighbours together.
fn ranks_by_degree(rows: &[u32], degrees: &SampledDegrees, team: &dyn Team) -> Vec<u32> {
    const CLASSES: usize = u32::BITS as usize + 1;
    let class = |&row: &u32| degrees.count(row as usize).leading_zeros() as usize;
    let shares = team.shares(rows.len(), 0);
    let mut next = team.map(&shares, |own| {
        let mut counts = [0_u32; CLASSES];
        rows[own.clone()].iter().for_each(|row| counts[class(row)] += 1);
        counts
    });
    // Each count becomes the first rank of that member's rows of that class.
    let mut total = 0;
    for class in 0..CLASSES {
        for counts in &mut next {
            total += std::mem::replace(&mut counts[class], total);
        }
    }
    team.concat(team.map(shares.into_iter().zip(next), |(own, mut next)| {
        let rank = |row: &u32| {
            next[class(row)] += 1;
            next[class(row)] - 1
        };
        rows[own].iter().map(rank).collect()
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

    /// The cells that each owner has.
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

    /// Reads each row's value from its owner's cells.
    pub(crate) fn collect(
        &self,
        value: impl Fn(usize, usize) -> f64 + Sync,
        team: &dyn Team,
    ) -> Vec<f64> {
        let panels = self.panels_per_owner();
        let homes = Vec::from_iter(
            (0..self.owners * panels).map(|panel| (panel / panels, panel % panels * PANEL_ROWS)),
        );
        team.tabulate(self.slots.len(), |row| {
            let slot = self.slots[row] as usize;
            let (owner, first) = homes[slot >> PANEL_BITS];
            value(owner, first + slot % PANEL_ROWS)
        })
    }

    /// Appends `cell(row)` for each of an owner's cells. A hole repeats some row's.
    pub(crate) fn extend_with<T>(
        &self,
        owner: usize,
        cells: &mut Vec<T>,
        cell: impl Fn(usize) -> T,
    ) {
        let item = |round: usize| {
            round * self.owners + seat_in(round as u32, owner as u32, self.owners as u32) as usize
        };
        let hot_cells = self.hot_rows.len().div_ceil(self.owners);
        let hot_row = |round| self.hot_rows.get(item(round)).map_or(0, |&row| row as usize);
        cells.extend((0..hot_cells).map(|round| cell(hot_row(round))));
        for first in (0..(self.height - hot_cells) / RUN).map(|round| item(round) * RUN) {
            cells.extend((first..first + RUN).map(|row| cell(row.min(self.slots.len() - 1))));
        }
    }
}
