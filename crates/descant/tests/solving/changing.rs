//! One handle through many versions of a problem.

use std::pin::pin;
use std::sync::Arc;
use std::task::{Context, Poll, Wake, Waker};
use std::thread::Thread;
use std::time::Duration;

use descant::{
    Change, Error, Loss, Mode, NewRows, Penalty, Problem, Settings, SharedSolver, SparseMatrix,
    Status, solve,
};
use rand::{Rng, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use crate::case::{Case, MODES, two_threads};

fn row_matrix(row: &[f64]) -> SparseMatrix {
    SparseMatrix::empty(sprs::CSR, row.len()).append_outer(row)
}

/// Makes one random change to the case's own arrays, and returns the same as a `Change`.
fn alter(case: &mut Case, random: &mut impl Rng) -> Change {
    let (change, rows) = (Change::default(), case.targets.len());
    match random.random_range(0..7) {
        0 => {
            case.l1 = random.random_range(0.05..2.0);
            change.penalty(Penalty::L1, case.l1)
        }
        1 => {
            case.bounds = (random.random_range(-1.0..0.0), random.random_range(0.1..1.0));
            change.lower(case.bounds.0).upper(case.bounds.1)
        }
        2 => {
            case.weights.fill_with(|| random.random_range(0.5..2.0));
            change.weights(case.weights.clone())
        }
        3 => {
            case.targets[rows - 1] *= -1.0;
            change.targets(case.targets.clone())
        }
        4 => {
            let column = Vec::from_iter((0..rows).map(|_| random.random_range(-1.0..1.0)));
            let matrix = SparseMatrix::empty(sprs::CSC, rows).append_outer(&column);
            case.columns.push(column);
            case.factors.push(1.0);
            let change = change.append_columns(matrix).penalty_factors(case.factors.clone());
            case.groups.iter_mut().for_each(|groups| groups.push(0));
            case.groups.iter().cloned().fold(change, Change::groups)
        }
        5 => {
            // The first four rows keep the classes from being separable.
            let row = random.random_range(4..rows);
            let lists = case.columns.iter_mut().chain([&mut case.targets, &mut case.weights]);
            lists.for_each(|list| _ = list.remove(row));
            change.retire_rows([row])
        }
        _ => {
            let row = Vec::from_iter(case.columns.iter().map(|_| random.random_range(-1.0..1.0)));
            case.columns.iter_mut().zip(&row).for_each(|(column, &a)| column.push(a));
            case.targets.push(-1.0);
            case.weights.push(2.0);
            change.append_rows(NewRows::new(row_matrix(&row), [-1.0]).weights([2.0]))
        }
    }
}

#[test]
fn after_any_changes_the_answer_is_that_of_a_problem_built_afresh() {
    for seed in 0..96 {
        let mut random = Xoshiro256PlusPlus::seed_from_u64(seed);
        let mut case = Case::mixed(seed);
        let settings = two_threads(MODES[random.random_range(0..4)]).keep_workers(random.random());
        let solver = SharedSolver::start(case.problem(), settings).unwrap();
        for version in 1..=6 {
            assert_eq!(solver.change(alter(&mut case, &mut random)).unwrap(), version);
            if random.random_bool(0.3) {
                continue;
            }
            let warm = solver.wait().unwrap();
            assert_eq!((warm.version, warm.status), (version, Status::Converged), "seed {seed}");
            let cold = solve(case.problem(), Settings::default().mode(Mode::Serial)).unwrap();
            let excess = case.verified(&warm) - case.verified(&cold);
            assert!(excess <= warm.gap.unwrap() + 1e-11, "seed {seed}, version {version}");
            assert!(-excess <= cold.gap.unwrap() + 1e-11, "seed {seed}, version {version}");
        }
    }
}

#[test]
fn a_refused_change_names_its_fault_and_leaves_the_solver_as_it_was() {
    let solver = SharedSolver::start(Case::line().problem(), Settings::default()).unwrap();
    let more = |row: &[f64], target: f64| NewRows::new(row_matrix(row), [target]);
    let faults = [
        (Change::default().penalty(Penalty::L1, -1.0), "l1"),
        (Change::default().retire_rows([4]), "row 5"),
        (Change::default().retire_rows(0..4), "0 by 1"),
        (Change::default().weights([1.0]), "weights"),
        (Change::default().lower(1.0).upper(0.0), "bound"),
        (Change::default().append_rows(more(&[1.0, 2.0], 1.0)), "columns in the new rows"),
        (Change::default().append_rows(more(&[f64::INFINITY], 1.0)), "in the new rows"),
        (Change::default().append_rows(more(&[1.0], f64::NAN)), "row 5"),
        (Change::default().append_columns(SparseMatrix::eye(3)), "rows in the new columns"),
    ];
    for (change, cause) in faults {
        let message = solver.change(change.penalty(Penalty::L2, 9.0)).unwrap_err().to_string();
        assert!(message.contains(cause), "{message}");
    }
    assert_eq!(solver.change(Change::default()).unwrap(), 1);
    assert!((solver.wait().unwrap().objective - 3.6).abs() < 1e-5);
}

#[test]
fn a_fault_found_while_solving_keeps_the_last_solution_and_can_be_mended() {
    let case = Case::new(vec![vec![1.0, -1.0]], vec![1.0, -1.0]);
    let case = Case { loss: Loss::Logistic, l2: 1.0, ..case };
    let solver = SharedSolver::start(case.problem(), Settings::default()).unwrap();
    solver.wait().unwrap();
    solver.change(Change::default().penalty(Penalty::L2, 0.0)).unwrap();
    assert!(matches!(solver.wait(), Err(Error::Separable)));
    assert_eq!(solver.last_solution().unwrap().version, 0);
    // With two rows for and one against, the optimum has odds of 2 to 1.
    solver.change(Change::default().append_rows(NewRows::new(row_matrix(&[1.0]), [-1.0]))).unwrap();
    assert!((solver.wait().unwrap().coefficients()[0] - 2_f64.ln()).abs() < 1e-2);
}

#[test]
fn readers_keep_the_old_answer_while_changes_wait_and_add_up() {
    let problem = Problem::builder(SparseMatrix::eye(1), [3.0]).l1(1.0).build().unwrap();
    let solver = SharedSolver::start(problem, Settings::default().keep_workers(true)).unwrap();
    solver.wait().unwrap();
    solver.pause();
    solver.change(Change::default().targets([9.0])).unwrap();
    solver.change(Change::default().penalty(Penalty::L1, 4.0)).unwrap();
    assert!(solver.wait_timeout(Duration::from_millis(5)).is_none());
    let served = solver.last_solution().unwrap();
    assert_eq!((served.version, served.coefficients()), (0, vec![2.0]));
    solver.resume();
    assert_eq!(solver.wait().unwrap().coefficients(), [5.0]);
    assert_eq!(solver.snapshot().unwrap().version, 2);
}

#[test]
fn a_stop_ends_one_version_and_not_the_next() {
    let case = Case::lasso(40, 80, 4);
    let endless = two_threads(Mode::Async).tol(0.0).max_time(Duration::from_secs(3600));
    let solver = SharedSolver::start(case.problem(), endless).unwrap();
    solver.stop();
    solver.change(Change::default().penalty(Penalty::L1, 0.01)).unwrap();
    assert!(solver.wait_timeout(Duration::from_millis(20)).is_none());
    solver.stop();
    let solution = solver.wait().unwrap();
    assert_eq!((solution.version, solution.status), (1, Status::Interrupted));
}

struct Unpark(Thread);

impl Wake for Unpark {
    fn wake(self: Arc<Self>) {
        self.0.unpark();
    }
}

#[test]
fn a_completion_is_woken_with_the_solution_and_keeps_the_solver_alive() {
    let solver = SharedSolver::start(Case::line().problem(), Settings::default()).unwrap();
    solver.wait().unwrap();
    solver.pause();
    solver.change(Change::default().penalty(Penalty::L1, 0.0)).unwrap();
    let mut completion = pin!(solver.completion());
    let waker = Waker::from(Arc::new(Unpark(std::thread::current())));
    let mut poll = || completion.as_mut().poll(&mut Context::from_waker(&waker));
    assert!(poll().is_pending());
    solver.resume();
    drop(solver);
    let solution = loop {
        std::thread::park();
        if let Poll::Ready(result) = poll() {
            break result.unwrap();
        }
    };
    assert!((solution.coefficients()[0] - 2.0).abs() < 1e-6);
}

#[test]
fn solvers_that_share_the_cores_all_reach_their_own_optimum() {
    let cases = [1, 2, 3].map(|seed| Case::lasso(300, 900, seed));
    let start = |case: &Case| SharedSolver::start(case.problem(), Settings::default()).unwrap();
    for (case, solver) in cases.iter().zip(cases.each_ref().map(start)) {
        let solution = solver.wait().unwrap();
        assert!(solution.gap.unwrap() <= 1e-6 * case.verified(&solution));
    }
}
