//! Moving a dual point until its correlations with some columns are as wanted.
//!
//! The metric gives each row a freedom equal to its distance from the edge of its domain, so that a
//! short move stays inside.

use crate::formulation::form::Formulation;
use crate::linalg::conjugate_gradients::{Effort, LinearSystem};
use crate::linalg::matrix::Matrix;
use crate::linalg::normal::NormalEquations;
use crate::linalg::vector::{clip, parallel_dot};
use crate::parallel::team::Team;

/// A correlation whose cosine is below this is 0 to rounding.
pub(super) const ORTHOGONAL: f64 = 16.0 * f64::EPSILON;
/// A projection aims lower, since nearly collinear columns hide much behind a small cosine.
pub(crate) const AIM: f64 = 2.0 * f64::EPSILON;
/// Iterations that are made before a factorisation is considered, and at most.
const FIRST_ITERATIONS: usize = 3;
const MOST_ITERATIONS: usize = 20_000;
/// With a factor, each iteration resolves one more direction that the factor cannot.
pub(crate) const FACTORED_ITERATIONS: usize = 24;

/// Some columns of the data, with their numbers.
pub(super) struct Constraints<'a> {
    pub indices: &'a [u32],
    pub columns: &'a Matrix,
}

/// Moves `y` until its correlations −Uᵀy with the columns U are `wanted`, then clips it into its
/// domain. Returns whether they were so before the clipping.
pub(super) fn project(
    form: &Formulation,
    Constraints { indices, columns }: Constraints,
    wanted: &[f64],
    edge_freedom: f64,
    y: &mut [f64],
    team: &dyn Team,
) -> bool {
    let (weights, size) = (freedoms(form, y, edge_freedom, team), parallel_dot(y, y, team).sqrt());
    let blurs =
        |cosine| Vec::from_iter(indices.iter().map(|&i| size * form.data_blur(i as usize, cosine)));
    let (diagonal, tolerances) = (&vec![0.0; indices.len()], &blurs(AIM));
    let system =
        LinearSystem { matrix: columns, weights: &weights, diagonal, offsets: wanted, tolerances };
    let inverses = columns.map_columns(team, |_, column| {
        Some(column.weighted_square(&weights).recip()).filter(|d| d.is_finite()).unwrap_or(0.0)
    });
    let jacobi = |residual: &[f64]| residual.iter().zip(&inverses).map(|(r, d)| r * d).collect();
    let plain =
        |iterations| Effort { precondition: &jacobi, memory: 1, iterations, reduction: 0.0 };

    // Iterations go on until they have cost as much as a factor would.
    let mut is_solved = system.solve(y, &plain(FIRST_ITERATIONS), team).1;
    if !is_solved {
        let normal = NormalEquations::new(columns.clone(), team);
        let iteration_work = (2 * columns.nonzeros() + 8 * y.len()) as f64;
        let budget = normal.as_ref().map_or(f64::MAX, |normal| normal.work / iteration_work);
        is_solved = system.solve(y, &plain(MOST_ITERATIONS.min(budget as usize)), team).1;
        let damping = |k: usize| form.data_damping(indices[k] as usize);
        let normal = normal.filter(|_| !is_solved);
        if let Some(factor) =
            normal.as_ref().and_then(|n| n.factor(&weights, diagonal, &damping, team))
        {
            let precondition = &|residual: &[f64]| factor.solve(residual, team);
            let (memory, iterations) = (FACTORED_ITERATIONS, FACTORED_ITERATIONS);
            let effort = Effort { precondition, memory, iterations, reduction: 0.0 };
            is_solved = system.solve(y, &effort, team).1;
        }
    }
    if !is_solved {
        let within = LinearSystem { tolerances: &blurs(ORTHOGONAL), ..system };
        is_solved = within.solve(y, &plain(1), team).1;
    }
    team.update(y, |row, y| {
        let (lower, upper) = form.datafit.slope_range(row);
        *y = clip(*y, lower, upper);
    });
    is_solved
}

/// The diagonal of the metric.
fn freedoms(form: &Formulation, y: &[f64], edge_freedom: f64, team: &dyn Team) -> Vec<f64> {
    let is_built_in = form.objective.is_built_in();
    team.tabulate(y.len(), |row| match form.datafit.slope_range(row) {
        (f64::NEG_INFINITY, f64::INFINITY) if is_built_in => form.objective.observed.weight(row),
        (f64::NEG_INFINITY, f64::INFINITY) => y[row].abs(),
        (lower, upper) => (y[row] - lower).min(upper - y[row]) + edge_freedom * y[row].abs(),
    })
}
