//! One rank's share of a distributed run. There is no monitor, since every look needs all ranks.

use std::cell::{Cell, RefCell};

use super::runner;
use super::shared_state::SharedState;
use super::snapshot::{Snapshot, Solution};
use crate::error::{Error, Result};
use crate::formulation::form::Formulation;
use crate::parallel::team::{Ranks, Team};
use crate::problem::predictor::Predictor;
use crate::problem::statement::Problem;
use crate::solver::config::Config;
use crate::solver::incumbent::{CertifiedPoint, Incumbent};
use crate::solver::observer::{IterateView, Observer};
use crate::solver::outer::warm_start::WarmStart;
use crate::solver::schedule::distributed;
use crate::solver::settings::Settings;
use crate::solver::state;
use crate::solver::status::Status;

/// Solves on the calling thread, together with the other ranks.
///
/// `settings` must name the form. Every rank's `part` has the same number of that form's
/// coordinates, the last of them empty and at rest at 0. `watch` is called on every rank with each
/// round's best point, of which it sees its own part.
///
/// # Errors
///
/// [`Error::Panicked`] and [`Error::Thread`] come to one rank alone, and the others then wait for
/// it for ever. Every other error comes to all.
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
    let (placement, config) = shared(checked, ranks, Error::InvalidSettings)?;
    let (shared_state, settings) = (SharedState::new(), &config.settings);
    runner::staff(&config, (&placement.cores, Some(ranks)), &shared_state.control, |runner| {
        let form = Formulation::new(part, config.side, false, runner.pool).map_err(|error| {
            Error::InvalidProblem(format!("in the part of rank {}, {error}", ranks.rank()))
        });
        let form = shared(form, ranks, Error::InvalidProblem)?;
        let (watch, is_out_of_time) = (RefCell::new(watch), Cell::new(false));
        let relay = RankObserver {
            shared_state: &shared_state,
            settings,
            team: runner.pool,
            watch,
            is_out_of_time,
        };
        let warm_start = &mut WarmStart::new(settings.start.clone());
        let mut outcome = state::solve((form, warm_start), &config, runner.pool, &relay)?;
        if outcome.status == Status::Interrupted && relay.is_out_of_time.get() {
            outcome.status = Status::MaxTime;
        }
        Ok(runner::solution(outcome, config.side, &runner.cores, &shared_state))
    })
}

/// One rank's snapshot, with all ranks' coefficients in place of its own.
pub fn with_predictor(snapshot: &Snapshot, answer: Predictor) -> Snapshot {
    Snapshot { answer, ..snapshot.clone() }
}

fn shared<T>(result: Result<T>, ranks: &dyn Ranks, kind: fn(String) -> Error) -> Result<T> {
    let fault = ranks.first_fault(result.as_ref().err().map(Error::to_string));
    fault.map_or(result, |fault| Err(kind(fault)))
}

/// The shared_state, with the time limit and the stop flag looked at by all ranks at once.
struct RankObserver<'a, 'w> {
    shared_state: &'a SharedState,
    settings: &'a Settings,
    team: &'a dyn Team,
    watch: RefCell<&'w mut dyn FnMut(&Snapshot)>,
    is_out_of_time: Cell<bool>,
}

impl Observer for RankObserver<'_, '_> {
    fn publish(&self, certified: CertifiedPoint) {
        self.shared_state.publish(certified);
        self.shared_state.snapshot().inspect(|snapshot| self.watch.borrow_mut()(snapshot));
        self.after_exchange();
    }

    fn after_exchange(&self) {
        let is_late =
            self.settings.max_time.is_some_and(|limit| self.shared_state.began.elapsed() >= limit);
        let mut reasons = [is_late, self.settings.is_flagged()].map(f64::from);
        self.team.sum(&mut reasons);
        if reasons != [0.0; 2] {
            self.is_out_of_time.set(reasons[1] == 0.0);
            self.shared_state.control.stop();
        }
    }

    fn show(&self, _sight: Option<IterateView>) {}

    fn wants_view(&self) -> bool {
        false
    }

    fn incumbent(&self) -> Option<Incumbent> {
        self.shared_state.incumbent()
    }
}
