//! Compression of tall least squares to an equivalent problem with `columns + 1` rows.
//!
//! With the intercept eliminated, the loss is ½‖R·(x, −1)‖², where RᵀR is the Gram matrix of the
//! centred columns and the targets. So after one pass a path never reads the data again. A bound on
//! the effect of that matrix's rounding error is added to each gap.

use faer::Mat;

use super::form::Formulation;
use super::primal::Primal;
use super::squared_loss::SquaredLoss;
use crate::linalg::cholesky::DampedFactor;
use crate::linalg::compensated::Compensated;
use crate::linalg::design::Design;
use crate::linalg::interface::Layout;
use crate::linalg::vector::dot;
use crate::parallel::team::Team;
use crate::problem::datafit::losses::Loss;
use crate::problem::datafit::observations::Observations;
use crate::problem::objective::Objective;
use crate::problem::penalty::table::{PenaltyTable, Weights};
use crate::problem::predictor::Predictor;
use crate::problem::statement::Problem;

pub(crate) struct Compression {
    /// The small problem, in the user's columns and units, without an intercept.
    pub form: Formulation,
    /// The penalties as the user stated them.
    pub penalties: PenaltyTable,
    /// The means of the user's columns, and then of the targets; empty without an intercept.
    means: Vec<f64>,
    /// The norms of the columns, and then of the targets, as they entered the Gram matrix.
    norms: Vec<f64>,
    /// The worst-case error of entry (k, l) of RᵀR is this times `norms[k]·norms[l]`.
    rounding_bound: f64,
    /// The counterpart of `rounding_bound` for random summation errors, which grow as √rows.
    likely_rounding: f64,
    total_weight: f64,
    /// The lower triangle of the small problem's Gram matrix, if the penalty is ridge.
    ridge_gram: Option<Mat<f64>>,
}

impl Compression {
    /// Whether the problem is tall least squares with a penalty on every column, which the
    /// allowance for rounding needs.
    pub(crate) fn applies(design: &Design, stated: &Objective) -> bool {
        let (rows, columns) = design.shape();
        let penalties = &stated.penalties;
        matches!(stated.loss, Loss::Squared)
            && stated.is_built_in()
            && penalties.l1 + penalties.l2 + penalties.group_l2 > 0.0
            && penalties.factors.all(|factor| factor > 0.0)
            && penalties.columns == columns
            && columns + 1 < rows
    }

    /// Whether [`ridge_optima`](Self::ridge_optima) solves the problem with these penalties.
    pub(crate) fn has_closed_form(penalties: &PenaltyTable) -> bool {
        penalties.is_ridge() && penalties.groups.is_none() && penalties.outputs == 1
    }

    /// Compresses `loss`, formed on the data of `form`. The penalties must be in the user's column
    /// order.
    pub(crate) fn new(
        form: &Formulation,
        loss: &SquaredLoss,
        penalties: &PenaltyTable,
        team: &dyn Team,
    ) -> Option<Self> {
        let SquaredLoss { lower, cross_products, squares, sizes, total_weight, rows } = loss;
        let (columns, count, total_weight) = (penalties.columns, squares.len(), *total_weight);
        let sum = |k: usize| if penalties.intercept { lower[(columns, k)] } else { 0.0 };
        let target_sum =
            |t: usize| if penalties.intercept { cross_products[(columns, t)] } else { 0.0 };
        let (sums, mut centred) =
            (Vec::from_iter((0..columns).map(sum)), Mat::zeros(columns, columns));
        for k in 0..columns {
            let entries = lower.col_as_slice(k)[k..].iter().zip(&sums[k..]);
            for (cell, (entry, sum)) in centred.col_as_slice_mut(k)[k..].iter_mut().zip(entries) {
                *cell = entry - sum * sums[k] / total_weight;
            }
        }
        let factor = DampedFactor::new(&centred, &sizes[..columns], team)?;
        let mut projected = Mat::from_fn(columns, count, |k, t| {
            cross_products[(k, t)] - sum(k) * target_sum(t) / total_weight
        });
        factor.solve_with_transposed_root(&mut projected);
        let (order, transform) = (columns + 1, &form.matrix.data.transform);
        let scale = |k: usize| form.objective.penalties.scales.get(k * form.matrix.outputs);

        let (mut values, mut means) = (vec![0.0; order * columns], vec![0.0; columns]);
        let mut norms = vec![0.0; columns];
        let mut cells = Vec::from_iter(values.chunks_mut(order));
        factor.write_root(
            (0..columns).map(|k| (std::mem::take(&mut cells[transform.stored(k)]), scale(k))),
        );
        for (k, size) in sizes[..columns].iter().enumerate() {
            let (stored, scale) = (transform.stored(k), scale(k));
            means[stored] = transform.shift(stored) + scale * sum(k) / total_weight;
            norms[stored] = scale * size.sqrt();
        }
        // Each target gets one more row, holding the norm of its least-squares residual.
        let (mut targets, mut negative_residual) = (Vec::new(), 0.0_f64);
        for (t, size) in sizes[lower.nrows()..].iter().enumerate() {
            let column = projected.col_as_slice(t);
            let rest = squares[t] - target_sum(t).powi(2) / total_weight - dot(column, column);
            negative_residual = negative_residual.max(-rest / size);
            targets.extend(column.iter().copied().chain([rest.max(0.0).sqrt()]));
            means.push(form.target_shifts[t] + target_sum(t) / total_weight);
            norms.push(size.sqrt());
        }
        means.truncate(means.len() * usize::from(penalties.intercept));
        let observed = &form.objective.observed;
        let objective = Objective {
            observed: Observations { targets: targets.into(), weights: None, ..observed.clone() },
            penalties: PenaltyTable { intercept: false, ..penalties.clone() },
            ..form.objective.clone()
        };
        let design = Design::of_dense((order, columns), Layout::Columns, values.into()).ok()?;
        let problem = Problem::derived(design, objective);
        let form = Formulation::new(problem, &Primal, false, team).ok()?;
        let likely_rounding = factor.damping + f64::EPSILON * (*rows as f64).sqrt();
        let rounding_bound =
            factor.damping + negative_residual + 0.5 * f64::EPSILON * (rows + 2 * order) as f64;
        Some(Self {
            form,
            penalties: penalties.clone(),
            means,
            norms,
            rounding_bound,
            likely_rounding,
            total_weight,
            ridge_gram: Self::has_closed_form(penalties).then_some(centred),
        })
    }

    /// The ridge solution (RᵀR + l2·I)⁻¹·Rᵀb of each target, from one factor for all. `None` for
    /// any other penalty.
    pub(crate) fn ridge_optima(&self, weights: Weights, team: &dyn Team) -> Option<Vec<Predictor>> {
        let Formulation { matrix, objective: Objective { observed, penalties, .. }, .. } =
            &self.form;
        Self::has_closed_form(&penalties.with_weights(weights)).then_some(())?;
        let (order, mut lower) = (matrix.width(), self.ridge_gram.clone()?);
        (0..order).for_each(|i| lower[(i, i)] += weights.l2 * penalties.factor(i));
        let factor =
            DampedFactor::new(&lower, &Vec::from_iter((0..order).map(|i| lower[(i, i)])), team)?;
        let optimum = |targets: &[f64]| {
            let mut x = matrix.rmatvec(targets, team);
            factor.solve(&mut x);
            let unscaled = x.into_iter().enumerate().map(|(i, x)| (i, x / penalties.scales.get(i)));
            Predictor::new(order, unscaled, 0.0).ok()
        };
        observed.targets.chunks(observed.len()).map(optimum).collect()
    }

    /// Sets the intercepts c = mean(b) − Σ_i mean(A_i)·x_i of an answer of the small problem.
    /// Returns the rounding allowance to add to `gap`, its gap under these weights.
    pub(crate) fn complete(
        &self,
        run: usize,
        answer: &mut Predictor,
        weights: Weights,
        gap: f64,
    ) -> f64 {
        let penalties = &self.penalties.with_weights(weights);
        let (parts, mut intercepts, mut allowance) = (answer.split(), Vec::new(), 0.0);
        let terms = |output: usize| self.terms(run + output, &parts[output]);
        let size = self.size(run, &parts);
        for (output, part) in parts.iter().enumerate() {
            allowance += self.allowance(part, size, penalties, gap);
            if !self.means.is_empty() {
                let add =
                    |sum: Compensated, (i, x): (usize, f64)| sum.plus_product(self.means[i], -x);
                intercepts.push(terms(output).fold(Compensated::default(), add).value());
                let cancelled: f64 = terms(output).map(|(i, x)| (self.means[i] * x).abs()).sum();
                allowance += self.total_weight * (2.0 * f64::EPSILON * cancelled).powi(2);
            }
        }
        if !intercepts.is_empty() {
            answer.intercepts = intercepts.into();
        }
        allowance
    }

    /// Whether the small problem's objective at this answer is the data's to nine digits, given the
    /// rounding that is likely and not the worst.
    pub(crate) fn is_objective_accurate(
        &self,
        run: usize,
        answer: &Predictor,
        objective: f64,
    ) -> bool {
        self.likely_rounding * self.size(run, &answer.split()).powi(2) <= 1e-9 * objective
    }

    /// An output's coefficients, and −1 for its target, by their places in `norms` and `means`.
    fn terms(&self, target: usize, part: &Predictor) -> impl Iterator<Item = (usize, f64)> {
        part.nonzeros().chain([(self.penalties.columns + target, -1.0)])
    }

    /// The size of the terms that cancel in the residuals: Σ_i |x_i|·‖A_i‖ + ‖b‖, over all outputs.
    fn size(&self, run: usize, parts: &[Predictor]) -> f64 {
        let of_output = |(target, part)| {
            self.terms(target, part).map(|(i, x)| self.norms[i] * x.abs()).sum::<f64>()
        };
        (run..).zip(parts).map(|output| of_output(output).powi(2)).sum::<f64>().sqrt()
    }

    /// A bound on the error in one output's gap from the Gram matrix's rounding:
    /// 2·`rounding_bound`·`size`², plus the least cost of restoring dual feasibility through any
    /// one penalty.
    fn allowance(&self, answer: &Predictor, size: f64, penalties: &PenaltyTable, gap: f64) -> f64 {
        let columns = answer.columns;
        // Each entry of the gradient is wrong by up to this times its column's norm.
        let noise = self.rounding_bound * size;
        let norm = |i: usize| self.norms[i] / penalties.scales.get(i);
        let scaled = || answer.nonzeros().map(|(i, x)| (i, (x * penalties.scales.get(i)).abs()));
        // An l1 or group term absorbs that error by scaling the dual point; an l2 term pays its
        // square.
        let weighted_l1: f64 = scaled().map(|(i, x)| penalties.factor(i) * x).sum();
        let all_norms = (0..columns).map(|i| norm(i).powi(2)).sum::<f64>().sqrt();
        let largest_ratio = (0..columns).map(|i| norm(i) / penalties.factor(i)).fold(0.0, f64::max);
        let by_l1 = largest_ratio * weighted_l1;
        let group_factor = |i: usize| penalties.group_factors.get(i);
        let least_factor = (0..columns).map(group_factor).fold(f64::INFINITY, f64::min);
        let by_groups =
            all_norms / least_factor * scaled().map(|(i, x)| group_factor(i) * x).sum::<f64>();
        let squares = (0..columns).map(|i| (noise * norm(i)).powi(2) / penalties.factor(i));
        let by_l2 = squares.sum::<f64>() / penalties.l2;
        let feasibility = [
            (penalties.l1, noise * by_l1),
            (penalties.group_l2, noise * by_groups),
            (penalties.l2, by_l2 + 2.0 * (gap * by_l2).sqrt()),
        ];
        let available = feasibility.into_iter().filter(|&(weight, _)| weight > 0.0);
        2.0 * noise * size + available.fold(f64::INFINITY, |least, way| least.min(way.1))
    }
}
