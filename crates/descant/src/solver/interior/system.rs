//! The Newton system, by normal equations over the columns or over the rows:
//!
//! ```text
//! D·Δx + Aᵀ·Δy = −f,    Δy = W·(A·Δx − r)
//! ```

use crate::duality::projection::AIM;
use crate::formulation::form::Formulation;
use crate::linalg::matrix::Matrix;
use crate::linalg::newton_system::{NewtonSystem, diagonal_map};
use crate::linalg::normal::{NormalEquations, NormalFactor};
use crate::linalg::schur::{MOST_ORDER, RankOne};
use crate::linalg::vector::dot;
use crate::parallel::team::Team;

/// The normal equations over the rows need D⁻¹, so a zero entry of D is replaced by a proximal
/// term: this fraction of the curvature that the data gives the column.
const PROXIMAL_SHARE: f64 = 1e-6;
/// An accurate solve reduces the squared preconditioned residual norm by this factor.
const REDUCTION: f64 = 1e-12;
/// The same for a predictor and for an accurate solve, where the factor is not exact and each digit
/// costs many iterations.
const ITERATIVE_REDUCTIONS: [f64; 2] = [1e-3, 1e-7];

pub(crate) struct SaddleSystem {
    /// A, with the rows of any linear term below it.
    pub data: Matrix,
    pub normal: NormalEquations,
    pub is_over_rows: bool,
}

pub(crate) struct Factored<'a> {
    system: &'a SaddleSystem,
    factor: NormalFactor<'a>,
    /// W and D, or over the rows D⁻¹ and W⁻¹.
    weights: Vec<f64>,
    diagonal: Vec<f64>,
    blocks: Vec<RankOne>,
    tolerances: Vec<f64>,
}

impl SaddleSystem {
    /// `None` if neither side is small enough to factor.
    pub(crate) fn new(form: &Formulation, may_use_rows: bool, team: &dyn Team) -> Option<Self> {
        let (rows, columns) = (form.objective.observed.len(), form.objective.penalties.columns);
        (rows <= MOST_ORDER || columns <= MOST_ORDER + rows || form.linear.is_some())
            .then_some(())?;
        let mut data = form.matrix.data.all_data_columns(team);
        let mut analyse: fn(Matrix, &dyn Team) -> _ = NormalEquations::new;
        if let Some(linear) = &form.linear {
            data = data.over(&linear.matrix, &linear.matrix.all_columns(), team);
            analyse = NormalEquations::sparse;
        }
        if form.objective.penalties.group_l2 > 0.0 {
            let normal = NormalEquations::with_blocks(data.clone(), team)?;
            return Some(Self { data, normal, is_over_rows: false });
        }
        let over_columns = analyse(data.clone(), team).map(|normal| (normal, false));
        let over_rows =
            (may_use_rows && data.height() < columns).then(|| analyse(data.transposed(team), team));
        let both = over_columns.into_iter().chain(over_rows.flatten().map(|normal| (normal, true)));
        let (normal, is_over_rows) = both.min_by(|a, b| a.0.work.total_cmp(&b.0.work))?;
        Some(Self { data, normal, is_over_rows })
    }

    /// Factors AᵀWA + D or, over the rows, AD⁻¹Aᵀ + W⁻¹. `y_norm` is ‖y‖, which scales the rounding
    /// error of Aᵀy.
    pub(crate) fn factor(
        &self,
        form: &Formulation,
        weights: Vec<f64>,
        diagonal: Vec<f64>,
        blocks: Vec<RankOne>,
        y_norm: f64,
        team: &dyn Team,
    ) -> Option<Factored<'_>> {
        if !self.is_over_rows {
            let rounding_bound = |i: usize| {
                if diagonal[i] == 0.0 { y_norm * form.data_rounding_bound(i, AIM) } else { 0.0 }
            };
            let tolerances = team.tabulate(diagonal.len(), rounding_bound);
            let factor = self.normal.factor(
                &weights,
                &diagonal,
                &blocks,
                &|i| form.data_damping(i),
                team,
            )?;
            return Some(Factored { system: self, factor, weights, diagonal, blocks, tolerances });
        }
        let inverse = |number: f64| if number > 0.0 { number.recip() } else { 0.0 };
        let w_inverse =
            Vec::from_iter(weights.iter().map(|w| w.max(f64::MIN_POSITIVE.sqrt()).recip()));
        let mut d_inverse = team.tabulate(diagonal.len(), |i| inverse(diagonal[i]));
        let row_curvatures = self
            .normal
            .matrix
            .map_columns(team, |j, row| inverse(w_inverse[j] + row.weighted_square(&d_inverse)));
        team.update(&mut d_inverse, |i, entry| {
            if diagonal[i] == 0.0 {
                *entry =
                    inverse(PROXIMAL_SHARE * self.data.column(i).weighted_square(&row_curvatures));
            }
        });
        let factor = self.normal.factor(&d_inverse, &w_inverse, &[], &|_| 0.0, team)?;
        let tolerances = vec![0.0; w_inverse.len()];
        Some(Factored {
            system: self,
            factor,
            weights: d_inverse,
            diagonal: w_inverse,
            blocks,
            tolerances,
        })
    }
}

impl Factored<'_> {
    /// Solves for (Δx, Δy) by conjugate gradients preconditioned with the factor. Unless
    /// `is_accurate`, an exact factor gets only one iteration.
    pub(crate) fn solve(
        &self,
        f: &[f64],
        r: &[f64],
        is_accurate: bool,
        team: &dyn Team,
    ) -> (Vec<f64>, Vec<f64>) {
        let Self { system, factor, weights, diagonal, blocks, tolerances } = self;
        let (inner, outer, sign) = if system.is_over_rows { (f, r, -1.0) } else { (r, f, 1.0) };
        let mut other = team.tabulate(inner.len(), |k| sign * weights[k] * inner[k]);
        let offsets = &team.tabulate(outer.len(), |k| -outer[k]);
        let precondition = &|residual: &[f64]| factor.solve(residual, team);
        let mut effort = factor.effort(precondition, REDUCTION);
        if !factor.is_exact() {
            effort.reduction = ITERATIVE_REDUCTIONS[usize::from(is_accurate)];
        } else if !is_accurate {
            effort.iterations = 1;
        }
        let matrix = &system.normal.matrix;
        let hessian = &diagonal_map(weights, team);
        let penalty = &|v: &[f64]| {
            let mut product = diagonal_map(diagonal, team)(v);
            for RankOne { first, vector } in blocks {
                let along = dot(vector, &v[*first..][..vector.len()]);
                product[*first..].iter_mut().zip(vector).for_each(|(p, a)| *p -= along * a);
            }
            product
        };
        let equations = NewtonSystem { matrix, hessian, penalty, offsets, tolerances };
        let (solution, _) = equations.solve(&mut other, &effort, team);
        if system.is_over_rows {
            return (other, solution);
        }
        team.update(&mut other, |_, dy| *dy = -*dy);
        (solution, other)
    }
}
