//! Projection of a dual point onto prescribed correlations with some columns.
//!
//! The metric weights each row by its distance from the boundary of its dual domain, so that a
//! short step stays feasible.

use super::rounding::rounding_bound;
use crate::formulation::form::Formulation;
use crate::linalg::cholesky::DampedFactor;
use crate::linalg::matrix::Matrix;
use crate::linalg::newton_system::{Effort, NewtonSystem, diagonal_map};
use crate::linalg::normal::{FACTORED_ITERATIONS, NormalEquations};
use crate::linalg::vector::{parallel_dot, parallel_total};
use crate::parallel::team::Team;
use crate::tuning::values::tuning;

/// A correlation whose cosine is below this is 0 to rounding.
pub(super) const ORTHOGONAL: f64 = 16.0 * f64::EPSILON;
/// The cosine that a projection aims for. It is below `ORTHOGONAL`, since with nearly collinear
/// columns a small cosine can hide a large gap.
pub(crate) const AIM: f64 = 2.0 * f64::EPSILON;
/// Conjugate-gradient iterations before a factorisation is considered.
const FIRST_ITERATIONS: usize = 3;
/// The iteration limit with the Jacobi preconditioner.
const MAX_ITERATIONS: usize = 20_000;

/// The constrained columns, their indices in the data, and the scores at which the dual point was
/// taken.
pub(super) struct Constraints<'a> {
    pub indices: &'a [u32],
    pub columns: &'a Matrix,
    pub scores: &'a [f64],
}

#[derive(Clone, Copy)]
pub(super) struct Projection {
    /// Whether the correlations were as wanted before the clipping.
    pub is_solved: bool,
    /// The squared rounding error of the step, plus any gap that the datafit cannot evaluate. It is
    /// large for nearly collinear columns, where the step is a sum of large cancelling terms.
    pub noise: f64,
    /// With a coupled datafit, the predicted decrease ½·vᵀHv of the Newton step v.
    pub gain: Option<f64>,
}

/// Projects `y` onto −Uᵀy = `wanted`, for the constrained columns U, then clips it to its domain.
///
/// With W the diagonal metric, y ← y − W·U·δ, where (UᵀWU)·δ = Uᵀy + `wanted`. The system is solved
/// by preconditioned conjugate gradients, first with Jacobi and then with a Cholesky factor.
pub(super) fn project(
    form: &Formulation,
    constraints: Constraints,
    wanted: &[f64],
    boundary_weight: f64,
    y: &mut Vec<f64>,
    team: &dyn Team,
) -> Projection {
    if let Some(projection) = project_coupled(form, &constraints, wanted, boundary_weight, y, team)
    {
        return projection;
    }
    let Constraints { indices, columns, .. } = constraints;
    let (weights, size) = (metric(form, y, boundary_weight, team), parallel_dot(y, y, team).sqrt());
    let diagonal = &vec![0.0; indices.len()];
    let system = NewtonSystem {
        matrix: columns,
        hessian: &diagonal_map(&weights, team),
        penalty: &diagonal_map(diagonal, team),
        offsets: wanted,
        tolerances: &tolerances(form, indices, size, AIM),
    };
    let inverses = columns.map_columns(team, |_, column| {
        Some(column.weighted_square(&weights).recip()).filter(|d| d.is_finite()).unwrap_or(0.0)
    });
    let jacobi = |residual: &[f64]| residual.iter().zip(&inverses).map(|(r, d)| r * d).collect();
    let jacobi_effort =
        |iterations| Effort { precondition: &jacobi, memory: 1, iterations, reduction: 0.0 };

    let mut noise = 0.0;
    let mut solve = |system: &NewtonSystem, effort: &Effort| {
        let (delta, is_solved) = system.solve(y, effort, team);
        let term = |(k, delta): (usize, &f64)| match inverses[k] {
            0.0 => 0.0,
            inverse => delta * delta / inverse * form.data_spread(indices[k] as usize),
        };
        noise += rounding_bound(delta.iter().enumerate().map(term).sum::<f64>().sqrt()).powi(2);
        is_solved
    };

    // Iterate with the Jacobi preconditioner until that has cost as much as a factorisation.
    let mut is_solved = solve(&system, &jacobi_effort(FIRST_ITERATIONS));
    if !is_solved {
        let normal = match form.linear {
            Some(_) => NormalEquations::sparse(columns.clone(), team),
            None => NormalEquations::new(columns.clone(), team),
        };
        let iteration_work = (2 * columns.nonzeros() + 8 * weights.len()) as f64;
        let budget = normal.as_ref().map_or(f64::MAX, |normal| normal.work / iteration_work);
        is_solved = solve(&system, &jacobi_effort(MAX_ITERATIONS.min(budget as usize)));
        let damping = |k: usize| form.data_damping(indices[k] as usize);
        let normal = normal.filter(|_| !is_solved);
        if let Some(normal) = &normal
            && let Some(factor) = normal.factor(&weights, diagonal, &[], &damping, team)
        {
            let precondition = &|residual: &[f64]| factor.solve(residual, team);
            let effort = normal.effort(precondition, 0.0);
            is_solved = solve(&system, &effort);
        }
    }
    if !is_solved {
        let tolerances = &tolerances(form, indices, size, ORTHOGONAL);
        is_solved = solve(&NewtonSystem { tolerances, ..system }, &jacobi_effort(1));
    }
    let (slopes, multipliers) = y.split_at(form.matrix.scores());
    let multipliers = confined(form, multipliers);
    *y = form.datafit.clip_slopes(slopes, team);
    y.extend(multipliers);
    Projection { is_solved, noise, gain: None }
}

/// The projection for a datafit that couples its scores; `None` for any other.
///
/// Such a conjugate's domain is no box, but the gradient plus H·v stays inside it for any small v.
/// So this starts from the gradient, whatever `y` was, and moves as a Newton step on the columns does.
fn project_coupled(
    form: &Formulation,
    &Constraints { indices, columns, scores }: &Constraints,
    wanted: &[f64],
    boundary_weight: f64,
    y: &mut Vec<f64>,
    team: &dyn Team,
) -> Option<Projection> {
    form.objective.loss.is_coupled().then_some(())?;
    let (count, gradient) = (scores.len(), form.datafit.gradient(scores, team));
    let hessian = form.datafit.hessian(scores, &gradient, team)?;
    let curvatures = form.datafit.curvature(scores, &gradient, team);
    y.splice(..count, gradient);
    let of_linear = linear_metric(form, y, &curvatures, boundary_weight, team);
    let weights = [&curvatures[..], &of_linear].concat();
    let squares = columns.map_columns(team, |_, column| column.weighted_square(&weights));
    let size = parallel_dot(y, y, team).sqrt();
    let system = NewtonSystem {
        matrix: columns,
        hessian: &|v| {
            let mut product = hessian.matvec(&v[..count], team);
            product.extend(v[count..].iter().zip(&of_linear).map(|(v, weight)| v * weight));
            product
        },
        penalty: &|v| vec![0.0; v.len()],
        offsets: wanted,
        tolerances: &tolerances(form, indices, size, 0.5 * ORTHOGONAL),
    };
    let jacobi = &|residual: &[f64]| {
        residual.iter().zip(&squares).map(|(r, d)| r / d.max(f64::MIN_POSITIVE)).collect()
    };
    // Jacobi iterations go on until they have cost as much as a factor would.
    let iteration_work = (2 * columns.nonzeros() + tuning().line_work * y.len()) as f64;
    let can_factor = indices.len() <= tuning().most_free;
    let budget = match can_factor {
        true => (form.matrix.gram_shape(indices).work() / iteration_work) as usize,
        false => MAX_ITERATIONS,
    };
    let effort = Effort { precondition: jacobi, memory: 1, iterations: budget, reduction: 0.0 };
    let (mut delta, mut is_solved) = system.solve(y, &effort, team);
    let factor = (can_factor && !is_solved).then_some(()).and_then(|()| {
        let mut lower = form.coupled_gram(indices, &weights, &*hessian, team)?;
        (0..indices.len())
            .for_each(|k| lower[(k, k)] *= 1.0 + form.data_damping(indices[k] as usize));
        DampedFactor::new(&lower, &squares, team)
    });
    if let Some(factor) = factor {
        let precondition = &|residual: &[f64]| factor.solved(residual);
        let iterations = 2 * FACTORED_ITERATIONS;
        let effort = Effort { precondition, memory: 1, iterations, reduction: 0.0 };
        let more;
        (more, is_solved) = system.solve(y, &effort, team);
        delta.iter_mut().zip(more).for_each(|(delta, more)| *delta += more);
    }
    let multipliers = confined(form, &y[count..]);
    y.splice(count.., multipliers);
    let mut v = columns.matvec(&delta, team);
    v.truncate(count);
    team.update(&mut v, |_, v| *v = -*v);
    let square = parallel_dot(&v, &hessian.matvec(&v, team), team).max(0.0);
    Some(Projection {
        is_solved,
        noise: hessian.gap_correction(&v, square),
        gain: Some(0.5 * square),
    })
}

/// For each listed column, the rounding bound on its product with a vector of norm `size`.
fn tolerances(form: &Formulation, indices: &[u32], size: f64, cosine: f64) -> Vec<f64> {
    indices.iter().map(|&i| size * form.data_rounding_bound(i as usize, cosine)).collect()
}

/// The diagonal metric W: each row's distance from the boundary of its dual domain, plus
/// `boundary_weight`·|y_j|. An unbounded row gets its weight, or |y_j| if the problem is custom.
fn metric(form: &Formulation, y: &[f64], boundary_weight: f64, team: &dyn Team) -> Vec<f64> {
    let is_built_in = form.objective.is_built_in();
    let mut room = form.datafit.room(&y[..form.matrix.scores()], team);
    team.update(&mut room, |row, room| {
        *room = match *room {
            f64::INFINITY if is_built_in => form.objective.observed.weight_of_score(row),
            f64::INFINITY => y[row].abs(),
            room => room + boundary_weight * y[row].abs(),
        }
    });
    room.extend(linear_metric(form, y, &room, boundary_weight, team));
    room
}

/// The metric of the linear term's multipliers, with which `y` ends. It is the mean of the data's
/// metric, but less for a multiplier that is nearer to its bound than a typical slope is to 0.
fn linear_metric(
    form: &Formulation,
    y: &[f64],
    of_data: &[f64],
    boundary_weight: f64,
    team: &dyn Team,
) -> Vec<f64> {
    let Some(linear) = &form.linear else { return Vec::new() };
    let (slopes, multipliers) = y.split_at(of_data.len());
    let count = slopes.len() as f64;
    let mean = (parallel_total(of_data, team) / count).max(f64::MIN_POSITIVE.sqrt());
    let typical = (parallel_dot(slopes, slopes, team) / count).sqrt().max(f64::MIN_POSITIVE);
    team.tabulate(multipliers.len(), |k| {
        let (y, interval) =
            (multipliers[k], linear.rows[k].conjugate(form.objective.penalties.fused));
        let room = (y - interval.lower).min(interval.upper - y) + boundary_weight * y.abs();
        mean * (room / typical).min(1.0)
    })
}

/// The linear term's multipliers, each clipped to its interval.
fn confined(form: &Formulation, multipliers: &[f64]) -> Vec<f64> {
    let rows = form.linear.iter().flat_map(|linear| &linear.rows);
    rows.zip(multipliers).map(|(row, &y)| row.confine(y, form.objective.penalties.fused)).collect()
}
