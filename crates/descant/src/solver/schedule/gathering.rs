//! Whether rank 0 gathers a working set, or the MPI ranks keep its entries and own its rows.

use super::choices::may_own_rows;
use super::rank_costs::ranks_are_quicker;
use crate::engine::subproblem::Subproblem;
use crate::formulation::form::Formulation;
use crate::linalg::row_owners::Network;
use crate::linalg::tile::MOST_PLACES;
use crate::parallel::team::Team;
use crate::solver::config::Config;

/// The bytes of a stored entry. Gathering takes twice that: the messages, and the matrix made of them.
const ENTRY_BYTES: usize = size_of::<u32>() + size_of::<f64>();
/// Rank 0 may gather as many bytes as its share of the data takes, and in any case this many.
const MIN_GATHERING_BUDGET: usize = 64 << 20;

/// Whether the ranks keep the entries of `subproblem`, so that rank 0 does not gather them.
pub(crate) fn stays_on_ranks(
    subproblem: &Subproblem,
    form: &Formulation,
    network: Network,
    config: &Config,
    team: &dyn Team,
) -> bool {
    let may_stay = subproblem.len() > 0
        && subproblem.blocks.as_ref().is_none_or(|(groups, _)| groups.longest() <= MOST_PLACES)
        && !config.is_full_gradient
        && config.settings.tau.is_none()
        && may_own_rows(config, subproblem, team);
    let (bytes, share) =
        (2 * ENTRY_BYTES * subproblem.nonzeros, form.matrix.nonzeros() / network.ranks);
    let fits = || bytes <= (ENTRY_BYTES * share).max(MIN_GATHERING_BUDGET) && form.can_spare(bytes);
    may_stay
        && (network.is_preferred
            || !fits()
            || ranks_are_quicker(subproblem, network, config.workers(), team))
}
