//! `descant-apps`.

use std::sync::Arc;

use descant::custom::ConvexSet;
use descant::{Error, Settings, SparseMatrix, Status};
use descant_apps::linear::{self, LeastNorm};
use descant_apps::programs::{Bracket, covering, packing};
use descant_apps::semidefinite::{LeastSquares, Nearest, check_order, nearest_correlation};
use descant_apps::submodular::{ConcaveOfCardinality, Minimum, Submodular, Sum, minimum_cut};

use super::assert_near;

fn settings() -> Settings {
    Settings::default().tol(1e-7)
}

/// The one row (1, 2).
fn row() -> SparseMatrix {
    SparseMatrix::new((1, 2), vec![0, 2], vec![0, 1], vec![1.0, 2.0])
}

#[test]
fn a_linear_system() {
    let LeastNorm { x, residual, run, .. } = linear::solve(row(), &[5.0], settings()).unwrap();
    assert_near(&x, &[1.0, 2.0]);
    assert!(residual <= 1e-7 && run.status == Status::Converged);
    let inconsistent = linear::solve(row().transpose_into(), &[1.0, 3.0], settings());
    assert!(matches!(inconsistent, Err(Error::NoOptimum(_))));
}

#[test]
fn packing_and_covering() {
    let packed = (packing(row(), settings()), [1.0, 0.0], 1.0);
    for (found, point, optimum) in [packed, (covering(row(), settings()), [0.0, 0.5], 0.5)] {
        let Bracket { x, dual, objective, gap, run, .. } = found.unwrap();
        assert_near(&x, &point);
        assert_near(&dual, &[optimum]);
        assert_near(&[objective, gap], &[optimum, 0.0]);
        assert_eq!(run.status, Status::Converged);
    }
}

#[test]
fn semidefinite_least_squares() {
    let Nearest { matrix, objective, gap, infeasibility, run, .. } =
        nearest_correlation(2, [1.0, 3.0, 3.0, 1.0], settings()).unwrap();
    assert_near(&matrix, &[1.0; 4]);
    assert_near(&[objective, gap.unwrap(), infeasibility], &[4.0, 0.0, 0.0]);
    assert_eq!(run.status, Status::Converged);

    let mut program = LeastSquares::new(2, vec![3.0, 0.0, 0.0, 1.0]);
    program.constraint(&[(0, 0, 1.0), (1, 1, 1.0)], 3.0, 3.0).bound(0, 1, 0.5, f64::INFINITY);
    assert_near(&program.solve(settings()).unwrap().matrix, &[2.5, 0.5, 0.5, 0.5]);
    assert!(check_order(20_000).is_ok() && check_order(0).is_err());
}

#[test]
fn a_minimum_cut() {
    let arcs = [(0, 1, 3.0), (1, 2, 2.0)];
    let Minimum { is_member, value, gap, run, .. } =
        minimum_cut(3, (0, 2), &arcs, settings()).unwrap();
    assert_eq!((is_member, value, gap), (vec![true, true, false], 2.0, 0.0));
    assert_eq!(run.status, Status::Converged);
}

/// Costs 1 if its two elements are parted. Its base polytope is the segment from (1, −1) to (−1, 1).
struct Tie([usize; 2]);

impl ConvexSet for Tie {
    fn project(&self, point: &mut [f64]) {
        let along = ((point[0] - point[1]) / 2.0).clamp(-1.0, 1.0);
        point.copy_from_slice(&[along, -along]);
    }
}

impl Submodular for Tie {
    fn elements(&self) -> &[usize] {
        &self.0
    }

    fn value(&self, is_member: &[bool]) -> f64 {
        f64::from(is_member[0] != is_member[1])
    }
}

#[test]
fn a_sum_of_submodular_parts() {
    let any = ConcaveOfCardinality::new([0, 1], |count: usize| count.min(1) as f64).unwrap();
    assert_eq!((any.elements(), any.value(&[true, true])), (&[0, 1][..], 1.0));
    assert_eq!([any.gains(&[1, 0]), Tie([0, 1]).gains(&[1, 0])], [[1.0, 0.0], [1.0, -1.0]]);
    let mut point = [3.0, 3.0];
    any.project(&mut point);
    assert_near(&point, &[0.5, 0.5]);

    // Element 0 brings 1 along by the edge, and leaves 2 behind at the price of the tie.
    let mut sum = Sum::new(3);
    sum.modular(0, -9.0).modular(1, 2.0).modular(2, 4.0).edge(0, 1, 4.0);
    let minimum = sum.part(Arc::new(any)).part(Arc::new(Tie([1, 2]))).minimise(settings()).unwrap();
    assert_eq!((minimum.is_member, minimum.value), (vec![true, true, false], -5.0));
}
