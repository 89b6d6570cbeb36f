//! No thread outlives its handle. This is a program of its own so that it can count its threads.
#![cfg(target_os = "linux")]

use std::sync::Arc;
use std::time::Duration;

use descant::{
    CustomPenalty, Error, Mode, Problem, ProblemBuilder, Settings, SharedSolver, SparseMatrix,
};

/// The kernel may list a joined thread for a moment longer, so this waits for the count to settle.
fn assert_no_solver_threads() {
    let is_ours = |task: &std::fs::DirEntry| {
        std::fs::read_to_string(task.path().join("comm"))
            .is_ok_and(|name| name.starts_with("descant-"))
    };
    let any_left =
        || std::fs::read_dir("/proc/self/task").unwrap().flatten().any(|task| is_ours(&task));
    assert!((0..5000).any(|_| !any_left() || {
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

#[test]
fn neither_a_dropped_handle_nor_a_panic_leaves_a_thread_behind() {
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
