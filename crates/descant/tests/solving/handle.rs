//! Watching and steering a run.

use std::time::Duration;

use descant::{Method, Mode, Settings, SharedSolver, Snapshot, Status, solve};

use crate::case::{Case, MODES, two_threads};

/// With tolerance 0 and a limit that is never reached, a run goes on until it is stopped.
fn endless(mode: Mode, plain: bool) -> Settings {
    two_threads(mode).plain(plain).tol(0.0).max_time(Duration::from_secs(3600))
}

fn snapshot_after(solver: &SharedSolver, updates: u64) -> Snapshot {
    loop {
        match solver.snapshot() {
            Some(snapshot) if snapshot.updates > updates => return snapshot,
            _ => assert!(solver.wait_timeout(Duration::from_micros(200)).is_none()),
        }
    }
}

#[test]
fn every_snapshot_is_true_of_its_own_coefficients() {
    let case = Case { l1: 1e-3, bounds: (-0.1, 0.2), intercept: true, ..Case::lasso(200, 400, 3) };
    let optimum = case.verified(&solve(case.problem(), Settings::default().tol(1e-3)).unwrap());
    for (mode, plain) in MODES.into_iter().flat_map(|mode| [(mode, false), (mode, true)]) {
        let solver = SharedSolver::start(case.problem(), endless(mode, plain)).unwrap();
        let (mut updates, mut best) = (0, f64::INFINITY);
        for _ in 0..12 {
            let snapshot = snapshot_after(&solver, updates);
            let objective = case.verified(&snapshot);
            assert!(
                objective <= best * (1.0 + 1e-12) && objective - snapshot.gap.unwrap() <= optimum
            );
            (updates, best) = (snapshot.updates, objective);
        }
        solver.stop();
        let solution = solver.wait().unwrap();
        assert_eq!(solution.status, Status::Interrupted);
        assert!(case.verified(&solution) <= best * (1.0 + 1e-12));
    }
}

#[test]
fn a_paused_run_stands_still_until_another_thread_resumes_or_stops_it() {
    for (mode, plain) in MODES.into_iter().flat_map(|mode| [(mode, false), (mode, true)]) {
        let solver =
            SharedSolver::start(Case::lasso(40, 80, 4).problem(), endless(mode, plain)).unwrap();
        snapshot_after(&solver, 0);
        solver.pause();
        let before = solver.snapshot().unwrap();
        assert!(solver.wait_timeout(Duration::from_millis(20)).is_none());
        let after = solver.snapshot().unwrap();
        assert_eq!((before.updates, before.objective), (after.updates, after.objective));

        let other = solver.clone();
        std::thread::spawn(move || other.resume()).join().unwrap();
        snapshot_after(&solver, after.updates);
        solver.pause();
        solver.stop();
        assert_eq!(solver.wait().unwrap().status, Status::Interrupted);
        solver.pause();
    }
}

#[test]
fn pausing_does_not_change_a_reproducible_run() {
    let problem = Case { l1: 0.01, ..Case::lasso(150, 300, 5) }.problem();
    for mode in [Mode::Serial, Mode::Sync] {
        let solver = SharedSolver::start(problem.clone(), two_threads(mode)).unwrap();
        while solver.wait_timeout(Duration::from_micros(300)).is_none() {
            solver.pause();
            solver.resume();
        }
        assert_eq!(
            solver.wait().unwrap().coefficients(),
            solve(problem.clone(), two_threads(mode)).unwrap().coefficients()
        );
    }
}

#[test]
fn limits_end_a_run_with_their_own_status() {
    let case = Case::lasso(40, 80, 6);
    for mode in MODES {
        let counted =
            solve(case.problem(), endless(mode, true).method(Method::Cd).max_epochs(3.0)).unwrap();
        assert_eq!((counted.status, counted.epochs), (Status::MaxEpochs, 3.0));
        assert_eq!(counted.workers.iter().map(|worker| worker.updates).sum::<u64>(), 240);
        let timed = solve(case.problem(), endless(mode, false).max_time(Duration::from_millis(10)))
            .unwrap();
        assert_eq!(timed.status, Status::MaxTime);
        case.verified(&timed);
    }
}

#[test]
fn a_tolerance_below_rounding_stalls_instead_of_hanging() {
    let solution = solve(Case::lasso(12, 20, 7).problem(), Settings::default().tol(0.0)).unwrap();
    assert_eq!(solution.status, Status::Stalled);
    assert!(solution.gap.unwrap() < 1e-12 * solution.objective);
}

#[test]
fn a_feed_holds_the_whole_trace_whenever_it_is_opened() {
    let solver =
        SharedSolver::start(Case::lasso(40, 80, 8).problem(), two_threads(Mode::Async)).unwrap();
    let early: Vec<_> = solver.progress().collect();
    let solution = solver.wait().unwrap();
    assert_eq!(early, solution.trace);
    assert_eq!(solver.progress().collect::<Vec<_>>(), early);
    assert_eq!(
        early.last().map(|point| (point.objective, point.gap)),
        Some((solution.objective, solution.gap))
    );
}

#[test]
fn async_mode_converges_with_far_more_threads_than_cores() {
    let case = Case::lasso(60, 200, 9);
    for threads in [8, 32] {
        let solution = solve(case.problem(), two_threads(Mode::Async).threads(threads)).unwrap();
        assert_eq!((solution.status, solution.workers.len()), (Status::Converged, threads));
        case.verified(&solution);
    }
}
