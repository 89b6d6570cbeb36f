//! The iterate of a phase with owned rows, and what its workers pass to each other.
//!
//! Every ordering is Relaxed, since the pipeline's milestones order all shared accesses. The mail
//! is double-buffered by the step's parity: no worker gets two steps ahead of a reader.

use std::sync::atomic::AtomicBool;

use atomic_float::AtomicF64;
use crossbeam::utils::CachePadded;

use super::ownership::Ownership;
use crate::engine::iterate::{Cell, State, cell, combine};
use crate::linalg::cache::NUMBERS_PER_LINE;
use crate::linalg::subspace_iteration::RANK;
use crate::parallel::team::Team;

/// Padding that keeps the ends of two mailboxes off the same pair of cache lines.
const PADDING: usize = 2 * NUMBERS_PER_LINE;

pub(in crate::engine) struct OwnedIterate<const W: usize> {
    /// z and u, in the permuted order.
    pub(super) coordinates: Vec<[AtomicF64; W]>,
    /// Each owner's cells of Az and Au.
    pub(super) rows: Vec<Vec<[f64; W]>>,
    /// The mail of even and of odd steps.
    pub(super) mail_by_parity: [Mail<W>; 2],
    /// The block that a lagged stretch solved last and has not scattered. It stays pending across a
    /// pause, so that a pause changes no result.
    pub(super) unscattered: Option<usize>,
}

/// The messages of one step.
pub(super) struct Mail<const W: usize> {
    /// For each owner, its rows' part of each gradient of the block.
    pub sums: Vec<Vec<AtomicF64>>,
    /// For each coordinate of the block, the changes of z and u, times its scale.
    pub changes: Vec<[AtomicF64; W]>,
    /// For each solver, S times its changes of z and of u.
    pub drifts: Vec<CachePadded<[[AtomicF64; RANK]; W]>>,
    /// Whether solver 0 has seen an interruption. Within a stretch it is written only to set it.
    pub halts: CachePadded<AtomicBool>,
}

impl<const W: usize> Mail<W> {
    fn new(ownership: &Ownership) -> Self {
        let len = ownership.widest() + PADDING;
        let zero = |_| AtomicF64::new(0.0);
        Self {
            sums: (0..ownership.owners).map(|_| (0..len).map(zero).collect()).collect(),
            changes: (0..len).map(|_| std::array::from_fn(zero)).collect(),
            drifts: (0..ownership.blocking.solvers)
                .map(|_| CachePadded::new(std::array::from_fn(|_| std::array::from_fn(zero))))
                .collect(),
            halts: CachePadded::default(),
        }
    }
}

impl<const W: usize> OwnedIterate<W> {
    pub(in crate::engine) fn new(ownership: &Ownership, state: &State, team: &dyn Team) -> Self {
        let Ownership { sources, local, owners, .. } = ownership;
        let coordinate = |k: usize| Cell::of(cell(state.x[sources[k] as usize], 0.0));
        Self {
            coordinates: team.tabulate(sources.len(), coordinate),
            rows: team
                .deal(0..*owners, |owner| local.cells(owner, |j| cell(state.residuals[j], 0.0))),
            mail_by_parity: std::array::from_fn(|_| Mail::new(ownership)),
            unscattered: None,
        }
    }

    pub(in crate::engine) fn state(
        &self,
        ownership: &Ownership,
        alpha: f64,
        team: &dyn Team,
    ) -> State {
        assert!(self.unscattered.is_none());
        let Ownership { places, local, .. } = ownership;
        let x = |i: usize| combine(self.coordinates[places[i] as usize].read(), alpha);
        State {
            x: team.tabulate(places.len(), x),
            residuals: local.collect(|owner, place| combine(self.rows[owner][place], alpha), team),
        }
    }
}
