//! Which rows are hot (often written by several workers), and the matrix split accordingly.

use std::sync::atomic::AtomicBool;

use crossbeam::utils::CachePadded;

use super::view::{Buffering, CHUNK_ROWS};
use crate::engine::iterate::{Cell, Iterate, SharedIterate, State, cell, combine};
use crate::engine::row_models::RowModels;
use crate::engine::schedule::Schedule;
use crate::engine::subproblem::Subproblem;
use crate::linalg::column::Column;
use crate::linalg::degrees::SampledDegrees;
use crate::linalg::matrix::Matrix;
use crate::linalg::row_subset::RowSubset;
use crate::parallel::lock::Mutex;
use crate::parallel::team::Team;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum HotRows {
    All,
    None,
    /// The rows that [`SampledDegrees`] has counted at least this often.
    From(u32),
}

/// How the workers treat the rows.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct RowPolicy {
    pub hot: HotRows,
    pub buffering: Option<Buffering>,
    /// The expected fraction of row writes that are lost. It is 0 exactly when all rows are hot.
    pub lost_fraction: f64,
}

impl RowPolicy {
    /// The paper's scheme: atomic additions to every row.
    pub(crate) const ATOMIC: Self = Self { hot: HotRows::All, buffering: None, lost_fraction: 0.0 };
}

/// A subproblem prepared for lock-free workers.
pub(crate) struct Sharing<'a> {
    pub(super) policy: RowPolicy,
    /// `None` if all rows are treated alike.
    pub(super) split: Option<RowSplit<'a>>,
    /// The storage of each worker's view, reused by every phase.
    pub(super) views: Vec<Mutex<Vec<f64>>>,
}

/// A copy of the columns split into hot and cold entries, so that kernels need not test each row.
pub(super) struct RowSplit<'a> {
    /// Column 2i is coordinate i's hot entries, indexed as in `rows`. Column 2i + 1 is its cold
    /// ones.
    pub(super) halves: Matrix,
    /// The hot rows.
    pub(super) rows: Vec<u32>,
    pub(super) models: RowModels<'a>,
}

impl<'a> Sharing<'a> {
    /// `degrees` are needed if only some rows are hot.
    pub(crate) fn new(
        subproblem: &Subproblem<'a>,
        workers: usize,
        policy: RowPolicy,
        degrees: Option<&SampledDegrees>,
        team: &dyn Team,
    ) -> Self {
        let split = match policy.hot {
            HotRows::All | HotRows::None => None,
            HotRows::From(least) => {
                let degrees =
                    degrees.expect("a policy that splits the rows comes from their degrees");
                let height = subproblem.matrix.height();
                let hot = RowSubset::new(height, |row| degrees.count(row) >= least, team);
                let rows = hot.rows(height, team);
                let halves = subproblem.matrix.split_rows(&subproblem.columns, &hot, team);
                Some(RowSplit { models: subproblem.rows.gathered(|| rows.clone()), halves, rows })
            }
        };
        Self { policy, split, views: (0..workers).map(|_| Mutex::default()).collect() }
    }

    /// The iterate at the start of a phase.
    pub(in crate::engine) fn iterate<const W: usize>(
        &self,
        subproblem: &Subproblem,
        state: &State,
        schedule: Schedule,
        team: &dyn Team,
    ) -> SharedIterate<W> {
        let hot_rows = self.split.as_ref().map(|split| split.rows.as_slice());
        let hot_cell = |row: u32| Cell::of(cell(state.residuals[row as usize], 0.0));
        let chunks = hot_rows.map_or(state.residuals.len(), <[u32]>::len).div_ceil(CHUNK_ROWS);
        let blocks = subproblem.blocks.as_ref().map_or(0, |(blocks, _)| blocks.len());
        let flags = |len: usize| team.tabulate(len, |_| AtomicBool::new(false));
        SharedIterate {
            cells: Iterate::new(state, team),
            hot: hot_rows
                .map_or(Vec::new(), |rows| team.tabulate(rows.len(), |k| hot_cell(rows[k]))),
            chunk_locks: flags(self.policy.buffering.map_or(0, |_| chunks)),
            block_locks: flags(blocks),
            clock: CachePadded::default(),
            coarse_clock: CachePadded::default(),
            schedule,
        }
    }

    /// x = z + α·u and its residuals, which lack any writes that were lost.
    pub(in crate::engine) fn state<const W: usize>(
        &self,
        iterate: &SharedIterate<W>,
        alpha: f64,
        team: &dyn Team,
    ) -> State {
        let mut state = iterate.cells.state(alpha, team);
        if let Some(RowSplit { rows: hot, .. }) = &self.split {
            let ranges = team.shares(state.residuals.len(), 0);
            team.update_ranges(&mut state.residuals, &ranges, &|residuals, rows| {
                let place = |end: usize| hot.partition_point(|&row| (row as usize) < end);
                for k in place(rows.start)..place(rows.end) {
                    residuals[hot[k] as usize - rows.start] = combine(iterate.hot[k].read(), alpha);
                }
            });
        }
        state
    }

    /// Column `i` as `[hot entries, cold entries]`; `None` if there are no rows of that kind.
    #[inline(always)]
    pub(super) fn halves<'s>(
        &'s self,
        subproblem: &'s Subproblem,
        i: usize,
    ) -> [Option<Column<'s>>; 2] {
        match (&self.split, self.policy.hot) {
            (Some(RowSplit { halves, rows, .. }), _) => {
                [Some(halves.column(2 * i).above(rows.len())), Some(halves.column(2 * i + 1))]
            }
            (None, HotRows::None) => [None, Some(subproblem.column(i))],
            (None, _) => [Some(subproblem.column(i)), None],
        }
    }

    /// The fraction of column `i`'s squared norm that lies in hot rows.
    pub(crate) fn hot_fraction(&self, subproblem: &Subproblem, i: usize) -> f64 {
        match self.halves(subproblem, i) {
            [Some(hot), Some(cold)] => {
                let hot = hot.square();
                hot / (hot + cold.square()).max(f64::MIN_POSITIVE)
            }
            [hot, _] => f64::from(hot.is_some()),
        }
    }
}
