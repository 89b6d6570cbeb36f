//! Where a working set's entries go when the data lies on MPI ranks: into the last round's lease, into
//! a new one, or to rank 0.

use std::cell::LazyCell;
use std::sync::Arc;

use super::choices::may_own_rows;
use super::rank_costs::{may_deflate, quickest_steps, ranks_are_quicker};
use crate::engine::coupling::Coupling;
use crate::engine::owned::ranks::lease::Lease;
use crate::engine::remote_columns::RemoteColumns;
use crate::engine::row_models::{ClippedRow, RowModels};
use crate::engine::subproblem::Subproblem;
use crate::linalg::row_owners::{Network, RowData};
use crate::linalg::tile::MOST_PLACES;
use crate::parallel::stages::Stage;
use crate::parallel::team::Team;
use crate::solver::state::SolverState;
use crate::tuning::values::tuning;

/// The bytes of a stored entry. Gathering takes twice that: the messages, and the matrix made of them.
const ENTRY_BYTES: usize = size_of::<u32>() + size_of::<f64>();
/// Rank 0 may gather as many bytes as its share of the data takes, and in any case this many.
const MIN_GATHERING_BUDGET: usize = 64 << 20;

/// The last round's lease, if it had one that can be reused.
#[derive(Default)]
pub(crate) struct LeaseCache(Option<Kept>);

struct Kept {
    lease: Arc<Lease>,
    /// The units of the working set for which the blocking was chosen.
    first_units: usize,
    has_factors: bool,
    has_groups: bool,
    /// Whether the blocks are good for one round only. A deflated step can hardly change its block's
    /// sum along the singular vectors, so an error that is constant within each block decays about B·ρ
    /// times more slowly than in serial mode, until the blocks are drawn again.
    must_reshuffle: bool,
    /// The relative change of the entries since the lease began, which has outdated the deflation
    /// and the overlaps.
    drift: f64,
}

impl LeaseCache {
    pub(crate) fn release(&mut self) {
        self.0 = None;
    }

    /// Has the ranks hold the `remote` columns of the subproblem. `None` if rank 0 should gather them.
    pub(crate) fn hold(
        &mut self,
        subproblem: &Subproblem,
        remote: &RemoteColumns,
        network: Network,
        state: &SolverState,
    ) -> Option<Arc<Lease>> {
        let (config, team): (_, &dyn Team) = (state.config, state.pool);
        let (_stage, last) = (team.enter(Stage::Stepsizes), self.0.take());
        let groups = subproblem.blocks.as_ref().map(|(groups, _)| groups);
        let may_stay = subproblem.len() > 0
            && subproblem.longest_unit() <= MOST_PLACES
            && !config.is_full_gradient
            && config.settings.tau.is_none()
            && may_own_rows(config, subproblem, team);
        may_stay.then_some(())?;
        let renewed = last.and_then(|last| last.renewed(subproblem, remote, team));
        let mut kept = renewed.or_else(|| Kept::new(subproblem, remote, network, state))?;
        let seed = config.settings.seed.wrapping_add(state.updates());
        Arc::get_mut(&mut kept.lease)?.add_missing(&subproblem.columns, groups, seed, team);
        let lease = kept.lease.clone();
        self.0 = (!kept.must_reshuffle).then_some(kept);
        Some(lease)
    }
}

impl Kept {
    /// A new lease, unless a gathered copy would fit and be quicker.
    fn new(
        subproblem: &Subproblem,
        remote: &RemoteColumns,
        network: Network,
        state: &SolverState,
    ) -> Option<Self> {
        let (form, threads, team) = (&state.form, state.config.workers(), state.pool as &dyn Team);
        let bytes = 2 * ENTRY_BYTES * subproblem.nonzeros;
        let share_bytes = ENTRY_BYTES * form.matrix.nonzeros() / network.ranks;
        let fits = || bytes <= share_bytes.max(MIN_GATHERING_BUDGET) && form.can_spare(bytes);
        let coupling = LazyCell::new(|| Coupling::of(subproblem, team));
        // Measuring the coupling takes messages, which the best case may show to be needless.
        let are_quicker = || {
            ranks_are_quicker(subproblem, Coupling { spectral: 0.0 }, network, threads)
                && ranks_are_quicker(subproblem, *coupling, network, threads)
        };
        (network.is_preferred || !fits() || are_quicker()).then_some(())?;

        let (blocking, deflation) = quickest_steps(subproblem, *coupling, network, threads, team)?;
        let spectral = deflation.as_ref().map_or(coupling.spectral, |left| left.spectral);
        let basis = deflation.map(|found| found.basis.nonzero_rows(remote.view.height(), team));
        let rows = row_data(subproblem, remote, team);
        Some(Self {
            lease: Lease::new(remote.view, (blocking, spectral), rows, basis.as_deref(), team)
                .into(),
            first_units: subproblem.units(),
            has_factors: remote.row_factors.is_some(),
            has_groups: subproblem.blocks.is_some(),
            must_reshuffle: blocking.is_deflated
                && blocking.size as f64 * coupling.spectral > tuning().most_kept_coupling,
            drift: 0.0,
        })
    }

    /// The lease with this subproblem's working set and rows, if its blocking and deflation still suit them.
    fn renewed(
        mut self,
        subproblem: &Subproblem,
        remote: &RemoteColumns,
        team: &dyn Team,
    ) -> Option<Self> {
        let (lease, tuning) = (Arc::get_mut(&mut self.lease)?, tuning());
        let is_alike = tuning.lease_reuse
            && lease.is_of(remote.view)
            && self.has_factors == remote.row_factors.is_some()
            && self.has_groups == subproblem.blocks.is_some()
            && (may_deflate(subproblem) || !lease.blocking.is_deflated)
            && lease.blocking.size * subproblem.longest_unit() <= MOST_PLACES
            // Blockings are chosen among powers of two.
            && (self.first_units / 2..2 * self.first_units).contains(&subproblem.units());
        is_alike.then_some(())?;
        self.drift += lease.set_rows(row_data(subproblem, remote, team), team);
        // An overlap is a sum over a block of cosines, each of which moves about as far as the entries.
        let overlap_drift = self.drift * lease.blocking.size as f64;
        (overlap_drift <= tuning.most_overlap_drift).then_some(())?;
        lease.assign(&subproblem.columns, team);
        let [idle, active] = lease.idle_and_active_nonzeros(team);
        if idle as f64 > tuning.most_idle_share * active as f64 {
            lease.clear();
        }
        Some(self)
    }
}

fn row_data(subproblem: &Subproblem, remote: &RemoteColumns, team: &dyn Team) -> RowData {
    let numbers = |row: &ClippedRow| [row.curvature, row.offset, row.lower, row.upper];
    RowData {
        factors: remote.row_factors.as_deref().cloned().unwrap_or_default(),
        curvature: subproblem.rows.curvature_bound(0),
        clipped: match &subproblem.rows {
            RowModels::Clipped(rows) => team.tabulate(rows.len(), |row| numbers(&rows[row])),
            _ => Vec::new(),
        },
    }
}
