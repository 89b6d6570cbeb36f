//! The Newton system, by normal equations over the columns or over the rows:
//!
//! ```text
//! D·Δx + Aᵀ·Δy = −f,    Δy = W·(A·Δx − r)
//! ```

use crate::duality::projection::AIM;
use crate::formulation::form::Formulation;
use crate::linalg::cholesky::DampedFactor;
use crate::linalg::matrix::Matrix;
use crate::linalg::newton_system::{NewtonSystem, diagonal_map};
use crate::linalg::normal::{NormalEquations, NormalFactor};
use crate::linalg::schur::{MOST_ORDER, RankOne};
use crate::linalg::vector::dot;
use crate::parallel::team::Team;
use crate::problem::datafit::whole::Hessian;
use crate::problem::objective::Objective;

/// The normal equations over the rows need D⁻¹, so a zero entry of D is replaced by a proximal
/// term: this fraction of the curvature that the data gives the column.
const PROXIMAL_SHARE: f64 = 1e-6;
/// An accurate solve reduces the squared preconditioned residual norm by this factor.
const REDUCTION: f64 = 1e-12;
/// The reductions for a predictor and for an accurate solve where the factor is not exact, so that
/// each digit costs many iterations.
const ITERATIVE_REDUCTIONS: [f64; 2] = [1e-3, 1e-7];

pub(crate) struct SaddleSystem {
    /// A, with the rows of any linear term below it.
    pub data: Matrix,
    pub normal: NormalEquations,
    pub is_over_rows: bool,
    /// The number of A's rows.
    scores: usize,
}

pub(crate) struct Factored<'a> {
    system: &'a SaddleSystem,
    factor: Factor<'a>,
    /// A coupled datafit's Hessian, which takes the place of the data's part of W.
    hessian: Option<&'a dyn Hessian>,
    /// W and D, or over the rows D⁻¹ and W⁻¹.
    weights: Vec<f64>,
    diagonal: Vec<f64>,
    blocks: Vec<RankOne>,
    tolerances: Vec<f64>,
}

enum Factor<'a> {
    Normal(NormalFactor<'a>),
    /// The factor for a coupled datafit, whose Gram matrix has a downdate.
    Dense(DampedFactor),
}

impl SaddleSystem {
    /// `None` if neither side is small enough to factor.
    pub(crate) fn new(form: &Formulation, may_use_rows: bool, team: &dyn Team) -> Option<Self> {
        let (rows, columns) = (form.objective.observed.len(), form.objective.penalties.columns);
        (rows <= MOST_ORDER || columns <= MOST_ORDER + rows || form.linear.is_some())
            .then_some(())?;
        let Objective { loss, penalties, .. } = &form.objective;
        let is_dense = penalties.group_l2 > 0.0 || loss.is_coupled();
        (!is_dense || columns <= MOST_ORDER).then_some(())?;
        let mut data = match form.matrix.outputs {
            1 => form.matrix.data.all_data_columns(team),
            _ => form.matrix.data_columns(&Vec::from_iter(0..form.matrix.width() as u32), team),
        };
        let mut analyse: fn(Matrix, &dyn Team) -> _ = NormalEquations::new;
        if let Some(linear) = &form.linear {
            data = data.over(&linear.matrix, &linear.matrix.all_columns(), team);
            analyse = NormalEquations::sparse;
        }
        if is_dense {
            let normal = NormalEquations::with_blocks(data.clone(), team)?;
            return Some(Self { data, normal, is_over_rows: false, scores: form.matrix.scores() });
        }
        let over_columns = analyse(data.clone(), team).map(|normal| (normal, false));
        let over_rows =
            (may_use_rows && data.height() < columns).then(|| analyse(data.transposed(team), team));
        let both = over_columns.into_iter().chain(over_rows.flatten().map(|normal| (normal, true)));
        let (normal, is_over_rows) = both.min_by(|a, b| a.0.work.total_cmp(&b.0.work))?;
        Some(Self { data, normal, is_over_rows, scores: form.matrix.scores() })
    }

    /// Factors AᵀWA + D or, over the rows, AD⁻¹Aᵀ + W⁻¹. `y_norm` is ‖y‖, which scales the rounding
    /// error of Aᵀy.
    pub(crate) fn factor<'a>(
        &'a self,
        form: &Formulation,
        (weights, hessian): (Vec<f64>, Option<&'a dyn Hessian>),
        diagonal: Vec<f64>,
        blocks: Vec<RankOne>,
        y_norm: f64,
        team: &dyn Team,
    ) -> Option<Factored<'a>> {
        if !self.is_over_rows {
            let rounding_bound = |i: usize| {
                if diagonal[i] == 0.0 { y_norm * form.data_rounding_bound(i, AIM) } else { 0.0 }
            };
            let tolerances = team.tabulate(diagonal.len(), rounding_bound);
            let damping = &|i| form.data_damping(i);
            let factor = match hessian {
                None => {
                    Factor::Normal(self.normal.factor(&weights, &diagonal, &blocks, damping, team)?)
                }
                Some(hessian) => Factor::Dense(coupled_factor(
                    form, hessian, &weights, &diagonal, &blocks, team,
                )?),
            };
            return Some(Factored {
                system: self,
                factor,
                hessian,
                weights,
                diagonal,
                blocks,
                tolerances,
            });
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
            factor: Factor::Normal(factor),
            hessian,
            weights: d_inverse,
            diagonal: w_inverse,
            blocks,
            tolerances,
        })
    }
}

/// The factor of AᵀHA + CᵀWC + D. `weights` holds the diagonal part of H, and then W.
fn coupled_factor(
    form: &Formulation,
    hessian: &dyn Hessian,
    weights: &[f64],
    diagonal: &[f64],
    blocks: &[RankOne],
    team: &dyn Team,
) -> Option<DampedFactor> {
    let all = Vec::from_iter(0..diagonal.len() as u32);
    let mut lower = form.coupled_gram(&all, weights, hessian, team)?;
    diagonal.iter().enumerate().for_each(|(i, entry)| lower[(i, i)] += entry);
    let squares = Vec::from_iter((0..all.len()).map(|i| lower[(i, i)]));
    blocks.iter().for_each(|block| block.subtract_from(&mut lower));
    DampedFactor::new(&lower, &squares, team)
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
        let Self { system, factor, hessian, weights, diagonal, blocks, tolerances } = self;
        let (inner, outer, sign) = if system.is_over_rows { (f, r, -1.0) } else { (r, f, 1.0) };
        let mut other = team.tabulate(inner.len(), |k| sign * weights[k] * inner[k]);
        let offsets = &team.tabulate(outer.len(), |k| -outer[k]);
        let precondition = &|residual: &[f64]| match factor {
            Factor::Normal(factor) => factor.solve(residual, team),
            Factor::Dense(factor) => factor.solved(residual),
        };
        let is_exact = system.normal.is_exact();
        let mut effort = system.normal.effort(precondition, REDUCTION);
        if !is_exact {
            effort.reduction = ITERATIVE_REDUCTIONS[usize::from(is_accurate)];
        } else if !is_accurate {
            effort.iterations = 1;
        }
        let matrix = &system.normal.matrix;
        let hessian = &|v: &[f64]| {
            let mut product = diagonal_map(weights, team)(v);
            if let Some(hessian) = hessian {
                let scores = system.scores;
                product[..scores].copy_from_slice(&hessian.matvec(&v[..scores], team));
            }
            product
        };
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
