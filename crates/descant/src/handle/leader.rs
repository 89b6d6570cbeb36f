//! The leader's thread: it starts the others, runs the strategy, and outlives them all.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::thread::{Builder, Scope};

use super::board::Board;
use super::{Snapshot, Solution, WorkerReport, monitor};
use crate::engine::Probes;
use crate::engine::threads::{Crew, Patience, Placement, Roster, pin};
use crate::error::{Error, Result};
use crate::problem::Problem;
use crate::problem::form::Side;
use crate::strategy::{self, Course, Form, Outcome, Status};

pub(super) fn lead(problem: Problem, course: &Course, placement: Placement, board: &Board) {
    let is_crowded = course.threads > course.concurrency;
    let roster =
        Roster::new(course.threads, if is_crowded { Patience::Yield } else { Patience::Spin });
    let result = caught(|| {
        std::thread::scope(|scope| run(scope, problem, course, (&placement, &roster), board))
    });
    drop(placement);
    board.end(result.and_then(|result| result));
}

fn caught<T>(job: impl FnOnce() -> T) -> Result<T> {
    catch_unwind(AssertUnwindSafe(job)).map_err(|panic| Error::from_panic(&*panic))
}

fn run<'scope>(
    scope: &'scope Scope<'scope, '_>,
    problem: Problem,
    course: &'scope Course,
    (placement, roster): (&'scope Placement, &'scope Roster),
    board: &'scope Board,
) -> Result<Solution> {
    // However this function ends, dropping these two sends the other threads home.
    let crew = Crew::new(roster, &board.control);
    let (farewell, farewell_receiver) = crossbeam::channel::bounded(0);

    // New threads inherit the affinity of their parent, so the leader pins itself last.
    let watch = move || {
        caught(|| monitor::watch(board, &course.settings, &farewell_receiver))
            .inspect_err(|_| board.control.stop())
    };
    let monitor = Builder::new()
        .name("descant-monitor".into())
        .spawn_scoped(scope, watch)
        .map_err(Error::from_spawn)?;
    let core_of = |worker: usize| placement.cores.get(worker).copied();
    let spawn = |worker: usize| {
        Builder::new().name(format!("descant-{worker}")).spawn_scoped(scope, move || {
            let core = pin(core_of(worker));
            roster.serve(worker, &board.control);
            core
        })
    };
    let workers: Vec<_> =
        (1..course.threads).map(spawn).collect::<Result<_, _>>().map_err(Error::from_spawn)?;
    let mut cores = vec![pin(core_of(0))];

    let outcome = caught(|| strategy::solve(problem, course, &crew, board));
    drop((crew, farewell));
    cores.extend(workers.into_iter().map(|worker| worker.join().ok().flatten()));
    let is_out_of_time = monitor.join().map_err(|panic| Error::from_panic(&*panic))??;
    Ok(solution(outcome??, course, &cores, is_out_of_time, board))
}

fn solution(
    outcome: Outcome,
    course: &Course,
    cores: &[Option<usize>],
    is_out_of_time: bool,
    board: &Board,
) -> Solution {
    let Outcome { status, record, tallies, updates, epochs, update_time, rollbacks } = outcome;
    let last = Snapshot::new(&record, (epochs, updates), board.began.elapsed());
    let workers = tallies.iter().zip(cores).map(|(tally, &core)| WorkerReport {
        core,
        updates: tally.counts.updates,
        zero_steps: tally.counts.zero_steps,
        nonzeros: tally.counts.nonzeros,
        failed_swaps: tally.counts.failed_swaps,
    });
    Solution {
        status: if status == Status::Interrupted && is_out_of_time {
            Status::MaxTime
        } else {
            status
        },
        form: if course.side == Side::Primal { Form::Primal } else { Form::Dual },
        workers: workers.collect(),
        update_time,
        rollbacks,
        trace: board.close_trace(&last),
        probes: tallies.into_iter().filter_map(|tally| tally.probes).reduce(Probes::merged),
        last,
    }
}
