//! One rank's share of a distributed run. There is no monitor, since every look needs all ranks.

use std::cell::{Cell, RefCell};

use super::{Board, Snapshot, Solution, lane};
use crate::error::{Error, Result};
use crate::problem::form::Formulation;
use crate::problem::team::{Ranks, Team};
use crate::problem::{Predictor, Problem};
use crate::strategy::{self, Course, Finding, Observer, Record, Settings, Sight, Status, Trail};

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
    let checked = Course::new(settings, &part).and_then(|course| {
        strategy::ranks::check(&part, &course)?;
        Ok((lane::place(&course, 1)?, course))
    });
    let (placement, course) = shared(checked, ranks, Error::InvalidSettings)?;
    let (board, settings) = (Board::new(), &course.settings);
    lane::staff(&course, (&placement.cores, Some(ranks)), &board.control, |lane| {
        let form = Formulation::new(part, course.side, false, lane.crew).map_err(|error| {
            Error::InvalidProblem(format!("in the part of rank {}, {error}", ranks.rank()))
        });
        let form = shared(form, ranks, Error::InvalidProblem)?;
        let (watch, is_out_of_time) = (RefCell::new(watch), Cell::new(false));
        let relay = Relay { board: &board, settings, team: lane.crew, watch, is_out_of_time };
        let trail = &mut Trail::new(settings.start.clone());
        let mut outcome = strategy::solve((form, trail), &course, lane.crew, &relay)?;
        if outcome.status == Status::Interrupted && relay.is_out_of_time.get() {
            outcome.status = Status::MaxTime;
        }
        Ok(lane::solution(outcome, course.side, &lane.cores, &board))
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

/// The board, with the time limit and the stop flag looked at by all ranks at once.
struct Relay<'a, 'w> {
    board: &'a Board,
    settings: &'a Settings,
    team: &'a dyn Team,
    watch: RefCell<&'w mut dyn FnMut(&Snapshot)>,
    is_out_of_time: Cell<bool>,
}

impl Observer for Relay<'_, '_> {
    fn publish(&self, finding: Finding) {
        self.board.publish(finding);
        self.board.snapshot().inspect(|snapshot| self.watch.borrow_mut()(snapshot));
        self.after_exchange();
    }

    fn after_exchange(&self) {
        let is_late =
            self.settings.max_time.is_some_and(|limit| self.board.began.elapsed() >= limit);
        let mut reasons = [is_late, self.settings.is_flagged()].map(f64::from);
        self.team.sum(&mut reasons);
        if reasons != [0.0; 2] {
            self.is_out_of_time.set(reasons[1] == 0.0);
            self.board.control.stop();
        }
    }

    fn show(&self, _sight: Option<Sight>) {}

    fn wants_sight(&self) -> bool {
        false
    }

    fn record(&self) -> Option<Record> {
        self.board.record()
    }
}
