//! No thread outlives its handle. This is a program of its own so that it can count its threads.
#![cfg(target_os = "linux")]

use std::collections::BTreeSet;
use std::ffi::OsString;
use std::sync::Arc;
use std::time::Duration;

use descant::{
    Change, CustomPenalty, Error, Mode, Problem, ProblemBuilder, Settings, SharedSolver,
    SparseMatrix,
};

fn solver_threads() -> BTreeSet<OsString> {
    let is_ours = |task: &std::fs::DirEntry| {
        std::fs::read_to_string(task.path().join("comm"))
            .is_ok_and(|name| name.starts_with("descant-"))
    };
    let tasks = std::fs::read_dir("/proc/self/task").unwrap().flatten();
    tasks.filter(is_ours).map(|task| task.file_name()).collect()
}

/// The kernel may list a joined thread for a moment longer, so this waits for the count to settle.
fn assert_no_solver_threads() {
    assert!((0..5000).any(|_| solver_threads().is_empty() || {
        std::thread::sleep(Duration::from_millis(1));
        false
    }));
}

/// Panics in the proximal step of the named thread, and elsewhere never settles.
struct PanicsOn(&'static str);

impl CustomPenalty for PanicsOn {
    fn value(&self, x: f64) -> f64 {
        x * x / 2.0
    }

    fn prox(&self, point: f64, step: f64) -> f64 {
        assert_ne!(std::thread::current().name(), Some(self.0), "a faulty penalty");
        point / (1.0 + step)
    }

    fn conjugate(&self, slope: f64) -> f64 {
        slope * slope / 2.0
    }
}

fn builder() -> ProblemBuilder {
    Problem::builder(SparseMatrix::eye(500), vec![3.0; 500])
}

fn endless(mode: Mode) -> Settings {
    Settings::default().mode(mode).threads(4).tol(0.0).max_epochs(1e12)
}

/// The tests take turns, since each counts the threads of the whole process.
static TURN: std::sync::Mutex<()> = std::sync::Mutex::new(());

#[test]
fn kept_workers_serve_every_version_and_others_end_with_each() {
    let _turn = TURN.lock();
    for keeps in [true, false] {
        let settings = Settings::default().mode(Mode::Async).threads(3).keep_workers(keeps);
        let solver = SharedSolver::start(builder().l1(1.0).build().unwrap(), settings).unwrap();
        solver.wait().unwrap();
        let first = solver_threads();
        for _ in 0..3 {
            solver.change(Change::default().retire_rows([0])).unwrap();
            solver.wait().unwrap();
            match keeps {
                true => assert!(!first.is_empty() && solver_threads().is_superset(&first)),
                false => assert_no_solver_threads(),
            }
        }
        drop(solver);
        assert_no_solver_threads();
    }
}

#[test]
fn neither_a_dropped_handle_nor_a_panic_leaves_a_thread_behind() {
    let _turn = TURN.lock();
    for mode in [Mode::Async, Mode::Sync, Mode::Serial] {
        for is_paused in [false, true] {
            let problem =
                builder().custom_penalty(Arc::new(PanicsOn("no thread"))).build().unwrap();
            let solver = SharedSolver::start(problem, endless(mode)).unwrap();
            let clone = solver.clone();
            drop(solver);
            assert!(clone.wait_timeout(Duration::from_millis(5)).is_none());
            if is_paused {
                clone.pause();
            }
            drop(clone);
            assert_no_solver_threads();
        }
        for thread in
            ["descant-0", "descant-2"].into_iter().take(if mode == Mode::Serial { 1 } else { 2 })
        {
            let problem = builder().custom_penalty(Arc::new(PanicsOn(thread))).build().unwrap();
            let solver = SharedSolver::start(problem, endless(mode).plain(true)).unwrap();
            assert!(
                matches!(solver.wait(), Err(Error::Panicked(cause)) if cause.contains("a faulty penalty"))
            );
            assert_no_solver_threads();
        }
    }
}
