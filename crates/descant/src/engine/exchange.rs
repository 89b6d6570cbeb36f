//! Adding up the ranks' changes of Az and Au, between two stretches of a phase.
//!
//! Every rank has as many coordinates and takes as many steps, so all have the same θ and α.

use std::sync::atomic::Ordering::Relaxed;

use super::cells::Cells;
use super::iterate::{Cell, Iterate};
use super::subproblem::Subproblem;
use crate::parallel::team::Team;

/// Rows in one message: long beside a collective's latency, and short enough for a core's cache.
const MESSAGE_ROWS: usize = 1 << 14;

const NOT_OWNED: &str = "ranks that spread their updates take no blocks";

/// Az and Au as all ranks had them after the last exchange.
#[derive(Default)]
pub(super) struct SyncedRows(Vec<f64>);

impl SyncedRows {
    pub(super) fn of<const W: usize>(cells: &Cells<W>) -> Self {
        Self(match cells {
            Cells::Plain(Iterate { rows: local, .. })
            | Cells::Partitioned(Iterate { rows: local, .. }) => local.as_flattened().to_vec(),
            Cells::Shared(shared) => shared.cells.rows.iter().flat_map(Cell::read).collect(),
            Cells::Owned(_) => unreachable!("{NOT_OWNED}"),
        })
    }

    /// Sets every rank's rows to synced + Σ_ranks (local − synced)/σ′.
    pub(super) fn exchange<const W: usize>(
        &mut self,
        cells: &mut Cells<W>,
        subproblem: &Subproblem,
        team: &dyn Team,
    ) {
        let mut changes: Vec<[f64; W]> = Vec::new();
        for (message, synced) in self.0.as_chunks_mut::<W>().0.chunks_mut(MESSAGE_ROWS).enumerate()
        {
            let rows = message * MESSAGE_ROWS..message * MESSAGE_ROWS + synced.len();
            let change =
                |(local, old): ([f64; W], &[f64; W])| std::array::from_fn(|k| local[k] - old[k]);
            changes.clear();
            match cells {
                Cells::Plain(Iterate { rows: local, .. })
                | Cells::Partitioned(Iterate { rows: local, .. }) => {
                    changes.extend(local[rows.clone()].iter().copied().zip(&*synced).map(change))
                }
                Cells::Owned(_) => unreachable!("{NOT_OWNED}"),
                Cells::Shared(shared) => changes.extend(
                    shared.cells.rows[rows.clone()]
                        .iter()
                        .map(Cell::read)
                        .zip(&*synced)
                        .map(change),
                ),
            }
            team.sum(changes.as_flattened_mut());
            for (change, sigma_prime) in changes
                .iter_mut()
                .zip(subproblem.sigma_primes.get(rows.clone()).unwrap_or_default())
            {
                *change = change.map(|change| change / f64::from(*sigma_prime));
            }
            let pairs = synced.as_flattened_mut().iter_mut().zip(changes.as_flattened());
            pairs.for_each(|(synced, change)| *synced += change);
            match cells {
                Cells::Plain(Iterate { rows: local, .. })
                | Cells::Partitioned(Iterate { rows: local, .. }) => {
                    local[rows].copy_from_slice(synced)
                }
                Cells::Owned(_) => unreachable!("{NOT_OWNED}"),
                Cells::Shared(shared) => {
                    // Relaxed: no worker runs, and the next hand-over publishes these stores.
                    let pairs =
                        shared.cells.rows[rows].as_flattened().iter().zip(synced.as_flattened());
                    pairs.for_each(|(cell, &value)| cell.store(value, Relaxed));
                }
            }
        }
    }
}
