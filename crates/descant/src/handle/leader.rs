//! The leader's thread: it starts the others, runs the strategy, and outlives them all.

use std::thread::{Builder, Scope};

use super::board::Board;
use super::lane::{self, caught};
use super::{Solution, monitor};
use crate::engine::threads::Placement;
use crate::error::{Error, Result};
use crate::problem::Problem;
use crate::problem::form::Formulation;
use crate::strategy::{self, Course, Status, Trail};

pub(super) fn lead(problem: Problem, course: &Course, placement: Placement, board: &Board) {
    let result =
        caught(|| std::thread::scope(|scope| run(scope, problem, course, &placement.cores, board)));
    drop(placement);
    board.end(result.and_then(|result| result));
}

fn run<'scope>(
    scope: &'scope Scope<'scope, '_>,
    problem: Problem,
    course: &'scope Course,
    cores: &[usize],
    board: &'scope Board,
) -> Result<Solution> {
    let settings = &course.settings;
    // However this function ends, dropping this sends the monitor home.
    let (farewell, farewell_receiver) = crossbeam::channel::bounded(0);
    let watch = move || {
        caught(|| monitor::watch(board, settings, &farewell_receiver))
            .inspect_err(|_| board.control.stop())
    };
    let monitor = Builder::new()
        .name("descant-monitor".into())
        .spawn_scoped(scope, watch)
        .map_err(Error::from_spawn)?;
    let ended = lane::staff(course, (cores, None), &board.control, |lane| {
        let form = Formulation::new(problem, course.side, !settings.plain, lane.crew)?;
        let trail = &mut Trail::new(settings.start.clone());
        Ok((strategy::solve((form, trail), course, lane.crew, board)?, lane.cores.clone()))
    });
    drop(farewell);
    let is_out_of_time = monitor.join().map_err(|panic| Error::from_panic(&*panic))??;
    let (mut outcome, cores) = ended?;
    if outcome.status == Status::Interrupted && is_out_of_time {
        outcome.status = Status::MaxTime;
    }
    Ok(lane::solution(outcome, course.side, &cores, board))
}
