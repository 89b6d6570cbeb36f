//! Programs written against released versions, and files that those saved. Every later version must pass
//! these as they stand: add to them, but do not adapt them to a change.

mod added_in_0_1_1;
mod added_in_0_1_2;
mod applications;
mod command_line;
mod custom;
mod fitting;
mod harness;
mod model_files;
mod problems;
mod reading;
mod saved;
mod saved_since_0_1_1;
mod solving;
mod traits;

use std::time::Duration;

use descant::{Problem, ProblemBuilder, Settings, SparseMatrix};
use descant_io::ReadOptions;

/// With orthonormal columns each coefficient has a closed form.
fn orthonormal(targets: &[f64]) -> ProblemBuilder {
    Problem::builder(SparseMatrix::eye(targets.len()), targets)
}

/// A Lasso with the optimum 4.125, at (2, 0, −1).
fn lasso() -> Problem {
    orthonormal(&[3.0, -0.5, -2.0]).l1(1.0).build().unwrap()
}

/// A Lasso whose gap never quite reaches 0, so that an [`endless`] run of it must be stopped.
fn heart() -> Problem {
    let path = crate::root().join("data/heart_scale.svm");
    let data = descant_io::read(path, &ReadOptions::default()).unwrap();
    Problem::builder(data.matrix, data.targets.unwrap().numbers().unwrap()).l1(1.0).build().unwrap()
}

fn endless() -> Settings {
    Settings::default().tol(0.0).max_time(Duration::from_secs(600))
}

/// Tight enough for [`assert_near`] to hold of coefficients.
fn precise() -> Settings {
    Settings::default().tol(1e-12)
}

#[track_caller]
fn assert_near(found: &[f64], expected: &[f64]) {
    let is_near = found.iter().zip(expected).all(|(a, b)| (a - b).abs() < 1e-4);
    assert!(found.len() == expected.len() && is_near, "found {found:?}, expected {expected:?}");
}

/// The lines of a list, without its comments.
fn entries(list: &str) -> impl Iterator<Item = &str> {
    list.lines().filter(|line| !line.is_empty() && !line.starts_with('#'))
}
