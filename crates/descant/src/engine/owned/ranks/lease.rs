//! Rank 0's record of the blocks that the ranks hold.
//!
//! Building tiles costs as much as ten to thirty epochs, and successive working sets are mostly alike.
//! So a lease can outlast its round. A column that leaves the working set stays in its block as an
//! idle one, which takes no steps, and the columns that enter form new blocks.

use rand::SeedableRng;
use rand_xoshiro::Xoshiro256PlusPlus;

use crate::engine::owned::blocking::Blocking;
use crate::engine::permutation::Permutation;
use crate::linalg::blocks::Blocks;
use crate::linalg::row_owners::{BasisRow, Blocked, ColumnFacts, RowData, RowOwners};
use crate::linalg::row_subset::RowSubset;
use crate::linalg::view::DesignView;
use crate::parallel::team::Team;

/// The coordinate of a held column that is not in the working set.
pub(super) const IDLE: u32 = u32::MAX;

/// The blocks of columns that the ranks hold. Dropping it makes them free their tiles.
pub(crate) struct Lease {
    view: DesignView,
    /// The number by which the ranks know this lease.
    pub(super) id: u64,
    pub blocking: Blocking,
    /// The spectral coupling ρ that the stepsizes must allow for, after any deflation.
    pub spectral: f64,
    /// The held columns of M, block after block. An index into this list is a place.
    columns: Vec<u32>,
    /// The place at which each block begins, and at which the last one ends.
    pub(super) starts: Vec<u32>,
    /// For each place, the coordinate of the current working set that has its column, or [`IDLE`].
    pub(super) coordinates: Vec<u32>,
    /// The facts about each place's column.
    pub(super) facts: ColumnFacts,
}

impl Lease {
    /// A lease without blocks. The view must have row owners, and there must be a `basis` if, and
    /// only if, the blocking is deflated.
    pub(crate) fn new(
        view: &DesignView,
        (blocking, spectral): (Blocking, f64),
        rows: RowData,
        basis: Option<&[BasisRow]>,
        team: &dyn Team,
    ) -> Self {
        Self {
            id: owners_of(view).lease(rows, basis, team),
            view: view.clone(),
            blocking,
            spectral,
            columns: Vec::new(),
            starts: vec![0],
            coordinates: Vec::new(),
            facts: ColumnFacts::default(),
        }
    }

    pub(super) fn owners(&self) -> &dyn RowOwners {
        owners_of(&self.view)
    }

    /// Whether the held columns are those of this view's M.
    pub(crate) fn is_of(&self, view: &DesignView) -> bool {
        std::ptr::addr_eq(&raw const *self.view, &raw const **view)
    }

    /// Makes the ascending `columns` the current working set. Those that are not held yet must then be
    /// [added](Self::add_missing).
    pub(crate) fn assign(&mut self, columns: &[u32], team: &dyn Team) {
        let set = RowSubset::listed(self.view.width(), columns.iter().copied(), team);
        self.coordinates = team.tabulate(self.columns.len(), |place| {
            let (coordinate, is_in_set) = set.locate(self.columns[place] as usize);
            if is_in_set { coordinate } else { IDLE }
        });
    }

    /// The entries of the idle columns, and of the others.
    pub(crate) fn idle_and_active_nonzeros(&self, team: &dyn Team) -> [usize; 2] {
        let parts = team.map_chunks(self.columns.len(), |places| {
            let mut sums = [0; 2];
            for place in places {
                let is_active = self.coordinates[place] != IDLE;
                sums[usize::from(is_active)] += self.view.length(self.columns[place]);
            }
            sums
        });
        [0, 1].map(|k| parts.iter().map(|sums| sums[k]).sum())
    }

    /// Drops all blocks, so that the whole working set is missing.
    pub(crate) fn clear(&mut self) {
        self.owners().clear(self.id);
        self.columns.clear();
        self.starts.truncate(1);
        self.coordinates.clear();
        self.facts = ColumnFacts::default();
    }

    /// As [`RowOwners::set_rows`].
    pub(crate) fn set_rows(&self, rows: RowData, team: &dyn Team) -> f64 {
        self.owners().set_rows(self.id, rows, team)
    }

    /// Has the ranks hold the rest of the current working set, in blocks of randomly chosen units.
    /// A unit is one of the `groups`, if there are any, and otherwise a coordinate. No block may get
    /// more than [`MOST_PLACES`](crate::linalg::tile::MOST_PLACES) columns.
    pub(crate) fn add_missing(
        &mut self,
        columns: &[u32],
        groups: Option<&Blocks>,
        seed: u64,
        team: &dyn Team,
    ) {
        let active = self.coordinates.iter().copied().filter(|&i| i != IDLE);
        let held = RowSubset::listed(columns.len(), active, team);
        let unit = |unit: usize| groups.map_or(unit..unit + 1, |groups| groups.get(unit));
        let units = groups.map_or(columns.len(), Blocks::len);
        let missing = team.filter(units, |index| !held.contains(unit(index).start));
        if missing.is_empty() {
            return;
        }
        let order = Permutation::new(missing.len(), &mut Xoshiro256PlusPlus::seed_from_u64(seed));
        let shuffled = team.tabulate(missing.len(), |k| missing[order.at(k)]);
        let (first, mut starts) = (self.columns.len(), vec![0]);
        for block in shuffled.chunks(self.blocking.size) {
            let coordinates = block.iter().flat_map(|&index| unit(index as usize));
            self.coordinates.extend(coordinates.map(|i| i as u32));
            starts.push((self.coordinates.len() - first) as u32);
        }
        let new = &self.coordinates[first..];
        let added = team.tabulate(new.len(), |k| columns[new[k] as usize]);
        let nonzeros = team.map_chunks(added.len(), |part| self.view.nonzeros_in(&added[part]));
        let blocks = Blocked { columns: &added, starts: &starts, nonzeros: nonzeros.iter().sum() };
        self.facts.append(owners_of(&self.view).add_blocks(self.id, blocks, team));
        self.starts.extend(starts[1..].iter().map(|&end| first as u32 + end));
        self.columns.extend(added);
    }

    /// The places of the current working set's columns, ascending.
    pub(super) fn active_places(&self, team: &dyn Team) -> Vec<u32> {
        team.filter(self.coordinates.len(), |place| self.coordinates[place] != IDLE)
    }

    /// L_i for each coordinate of the current working set.
    pub(crate) fn lipschitz(&self, team: &dyn Team) -> Vec<f64> {
        let (squares, places) =
            (self.owners().stored_squares(self.id, team), self.active_places(team));
        let order = team.tabulate(places.len(), |k| self.coordinates[places[k] as usize]);
        let inverse = team.inverse(&order);
        team.tabulate(places.len(), |i| {
            let place = places[inverse[i] as usize] as usize;
            self.facts.scales.get(place).map_or(1.0, |scale| scale * scale) * squares[place]
        })
    }
}

impl Drop for Lease {
    fn drop(&mut self) {
        self.owners().release(self.id);
    }
}

fn owners_of(view: &DesignView) -> &dyn RowOwners {
    view.row_owners().expect("only a view with row owners is leased")
}
