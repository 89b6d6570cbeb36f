//! One rank's part of a distributed run. There is no monitor thread, because certifying a point
//! needs all ranks.

use std::cell::RefCell;

use super::runner::{self, with_runner};
use super::shared_state::SharedState;
use super::snapshot::{Snapshot, Solution};
use crate::error::{Error, Result};
use crate::parallel::control::Control;
use crate::parallel::team::{Ranks, Team};
use crate::parallel::topology::Topology;
use crate::problem::predictor::Predictor;
use crate::problem::statement::Problem;
use crate::solver::config::Config;
use crate::solver::incumbent::{CertifiedPoint, Incumbent};
use crate::solver::limits::Limits;
use crate::solver::observer::Observer;
use crate::solver::schedule::distributed;
use crate::solver::settings::Settings;
use crate::solver::track::Track;

/// Solves on the calling thread, together with the other ranks.
///
/// `settings` must name the form. Every rank's `part` has the same number of that form's
/// coordinates, padded at the end with empty ones that stay at 0. `watch` is called on every rank
/// with that rank's part of each round's best point.
///
/// # Errors
///
/// [`Error::Panicked`] and [`Error::Thread`] are returned on one rank only, and the other ranks
/// then wait for it for ever. Every other error is returned on all ranks.
pub fn solve(
    part: Problem,
    settings: Settings,
    ranks: &dyn Ranks,
    watch: &mut dyn FnMut(&Snapshot),
) -> Result<Solution> {
    let checked = Config::new(settings, &part).and_then(|config| {
        distributed::check(&part, &config)?;
        Ok((runner::place(&config, 1)?, config))
    });
    let (placement, config) = agree_on_error(checked, ranks, Error::InvalidSettings)?;
    let (shared, settings) = (SharedState::new(), &config.settings);
    let limits = Limits::new(settings);
    with_runner(&config, &placement.cores, Some(ranks), &shared.control, |runner| {
        let track = Track::single(part, &config, runner.pool).map_err(|error| {
            Error::InvalidProblem(format!("in the part of rank {}, {error}", ranks.rank()))
        });
        let mut track = agree_on_error(track, ranks, Error::InvalidProblem)?;
        let observer =
            RankObserver { shared: &shared, limits, team: runner.pool, watch: RefCell::new(watch) };
        runner.solve(&mut track, None, &shared, &observer)
    })
}

/// Runs `job` with a team of this many unpinned threads, of which the caller is one.
///
/// # Errors
///
/// If a thread cannot be started, or `job` panics.
pub fn with_threads<T>(threads: usize, job: impl FnOnce(&dyn Team) -> T) -> Result<T> {
    let concurrency = threads.min(Topology::usable_threads());
    runner::with_pool([threads, concurrency], &[], None, &Control::default(), |pool| Ok(job(pool)))
}

/// One rank's snapshot, with all ranks' coefficients in place of its own.
pub fn with_predictor(snapshot: &Snapshot, answer: Predictor) -> Snapshot {
    Snapshot { answer, ..snapshot.clone() }
}

/// Makes all ranks fail together: if any has an error, each returns the first as a `kind` error.
fn agree_on_error<T>(result: Result<T>, ranks: &dyn Ranks, kind: fn(String) -> Error) -> Result<T> {
    let fault = ranks.first_fault(result.as_ref().err().map(Error::to_string));
    fault.map_or(result, |fault| Err(kind(fault)))
}

/// An observer that publishes to the shared state, and checks the time limit and the stop flag
/// collectively on all ranks.
struct RankObserver<'a, 'w> {
    shared: &'a SharedState,
    limits: Limits,
    team: &'a dyn Team,
    watch: RefCell<&'w mut dyn FnMut(&Snapshot)>,
}

impl Observer for RankObserver<'_, '_> {
    fn publish(&self, certified: CertifiedPoint) {
        self.shared.publish(certified);
        self.shared.snapshot().inspect(|snapshot| self.watch.borrow_mut()(snapshot));
        self.after_exchange();
    }

    fn after_exchange(&self) {
        self.limits.enforce(&self.shared.control, self.team);
    }

    fn incumbent(&self) -> Option<Incumbent> {
        self.shared.incumbent()
    }
}
