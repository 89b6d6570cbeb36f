//! Making a dual point orthogonal to the unpenalised columns, such as the intercept.
//!
//! No scaling can do that, so the point is projected. The metric gives each row a freedom equal to
//! its distance from the edge of its domain, so that a short move stays inside.

use crate::formulation::form::{Formulation, Unpenalised};
use crate::linalg::matrix::Matrix;
use crate::linalg::vector::{clip, norm, parallel_sum};
use crate::parallel::team::Team;
use crate::tuning::values::tuning;

/// A correlation whose cosine is below this is 0 to rounding.
const ORTHOGONAL: f64 = 16.0 * f64::EPSILON;
/// Near the optimum two projections suffice; the others recover from clipping.
const MAX_PROJECTIONS: usize = 8;
/// Each projection gains about this many digits, unless the columns are nearly collinear.
const PROJECTION_ACCURACY: f64 = 1e-10;
/// A bound on the cost of one projection, in passes over the unpenalised columns.
const MAX_ITERATIONS: usize = 500;

/// Whether a projection that can be done without is worth making. It costs up to a few passes for
/// each column.
pub(super) fn is_affordable(columns: usize, nonzeros: usize) -> bool {
    columns as f64 * nonzeros as f64 <= tuning().most_projection_work
}

/// Moves the slopes `y` until the unpenalised columns allow them. Returns whether it succeeded.
pub(super) fn repair(
    form: &Formulation,
    unpenalised: &Unpenalised,
    y: &mut [f64],
    team: &dyn Team,
) -> bool {
    let Unpenalised { indices, columns } = unpenalised;
    let allowed = |k: usize| form.objective.penalties.term(indices[k] as usize).conjugate_domain();
    let size = norm(y);
    let mut constrained: Vec<u32> = Vec::new();
    for attempt in 0..=MAX_PROJECTIONS {
        let is_violated = columns.map_columns(team, |k, column| {
            let ((lower, upper), correlation) = (allowed(k), -column.dot(y));
            (correlation - clip(correlation, lower, upper)).abs()
                > ORTHOGONAL * size * column.square().sqrt()
        });
        if !is_violated.contains(&true) {
            return true;
        } else if attempt == MAX_PROJECTIONS {
            break;
        }
        let binds = |&k: &usize| is_violated[k] || allowed(k) == (0.0, 0.0);
        constrained.extend((0..indices.len()).filter(binds).map(|k| k as u32));
        constrained.sort_unstable();
        constrained.dedup();
        // Rows on their edge get a little freedom at first, in case the others cannot do it.
        let freedoms = freedoms(form, y, 1e-4_f64.powi(attempt as i32 + 2), team);
        project(
            form,
            &columns.select(&constrained, team),
            &vec![0.0; constrained.len()],
            &freedoms,
            y,
            team,
        );
    }
    false
}

/// The diagonal of the metric D.
pub(super) fn freedoms(
    form: &Formulation,
    y: &[f64],
    edge_freedom: f64,
    team: &dyn Team,
) -> Vec<f64> {
    let is_built_in = form.objective.is_built_in();
    team.tabulate(y.len(), |row| match form.datafit.slope_range(row) {
        (f64::NEG_INFINITY, f64::INFINITY) if is_built_in => form.objective.observed.weight(row),
        (f64::NEG_INFINITY, f64::INFINITY) => y[row].abs(),
        (lower, upper) => (y[row] - lower).min(upper - y[row]) + edge_freedom * y[row].abs(),
    })
}

/// Moves `y` until its correlations −Uᵀy with the columns U are `wanted`, then clips it into its domain.
pub(super) fn project(
    form: &Formulation,
    columns: &Matrix,
    wanted: &[f64],
    freedoms: &[f64],
    y: &mut [f64],
    team: &dyn Team,
) {
    conjugate_gradients(columns, wanted, freedoms, y, team);
    team.update(y, |row, y| {
        let (lower, upper) = form.datafit.slope_range(row);
        *y = clip(*y, lower, upper);
    });
}

/// Subtracts D·U·δ from `y`, where UᵀDU·δ = Uᵀy + `wanted`.
fn conjugate_gradients(
    columns: &Matrix,
    wanted: &[f64],
    freedoms: &[f64],
    y: &mut [f64],
    team: &dyn Team,
) {
    let inverse_diagonal = columns.map_columns(team, |_, column| {
        let diagonal = column.weighted_square(freedoms);
        if diagonal > 0.0 { 1.0 / diagonal } else { 0.0 }
    });
    let mut direction = vec![0.0; columns.width()];
    let (mut first, mut last) = (0.0, f64::INFINITY);
    for _ in 0..MAX_ITERATIONS.min(4 * columns.width()) {
        let residual = columns.map_columns(team, |k, column| column.dot(y) + wanted[k]);
        let size: f64 = residual.iter().zip(&inverse_diagonal).map(|(r, d)| r * r * d).sum();
        first = if last.is_finite() { first } else { size };
        if size <= PROJECTION_ACCURACY.powi(2) * first {
            return;
        }
        for ((direction, r), d) in direction.iter_mut().zip(&residual).zip(&inverse_diagonal) {
            *direction = r * d + size / last * *direction;
        }
        last = size;
        let change = columns.times(&direction, team);
        let curvature = parallel_sum(change.len(), team, |j| change[j] * change[j] * freedoms[j]);
        let step = direction.iter().zip(&residual).map(|(p, r)| p * r).sum::<f64>() / curvature;
        if !step.is_finite() {
            return;
        }
        team.update(y, |j, y| *y -= step * freedoms[j] * change[j]);
    }
}
