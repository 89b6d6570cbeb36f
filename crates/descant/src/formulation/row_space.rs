//! Reduction of a wide l2-penalised problem to a square one, by the representer theorem.
//!
//! The optimum is x = Aᵀα for some α. If AAᵀ = LLᵀ and z = Lᵀα, then Ax = Lz and ‖x‖ = ‖z‖, so L
//! can replace A under any loss. The result is only a warm start, and is certified on the original
//! data.

use super::form::Formulation;
use crate::linalg::cholesky::DampedFactor;
use crate::linalg::design::Design;
use crate::linalg::interface::Layout;
use crate::linalg::transform::Transform;
use crate::linalg::vector::dot;
use crate::parallel::stages::Stage;
use crate::parallel::team::Team;
use crate::problem::objective::Objective;
use crate::problem::penalty::table::PenaltyTable;
use crate::problem::predictor::Predictor;
use crate::problem::statement::Problem;

pub(crate) struct RowSpace {
    factor: DampedFactor,
    /// The mean of each row of AAᵀ before centring; empty without an intercept.
    means: Vec<f64>,
}

impl RowSpace {
    /// Whether the problem is wide, with the same l2 penalty on every column and no other.
    pub(crate) fn applies(design: &Design, stated: &Objective) -> bool {
        let (rows, columns) = design.shape();
        let penalties = &stated.penalties;
        rows < columns
            && design.store.transposed().is_some()
            && stated.is_built_in()
            && penalties.is_ridge()
            && penalties.groups.is_none()
            && penalties.scales.listed().is_none()
            && (0..columns).all(|column| penalties.factor(column) == 1.0)
    }

    /// Factors AAᵀ, and returns the reduction with its square problem. `None` if the run was
    /// stopped.
    pub(crate) fn new(
        design: &Design,
        stated: &Objective,
        team: &dyn Team,
    ) -> Option<(Self, Problem)> {
        let (_stage, (rows, columns)) = (team.enter(Stage::Subproblem), design.shape());
        let (penalties, all) = (&stated.penalties, Vec::from_iter(0..rows as u32));
        let mut lower = design
            .store
            .transposed()?
            .map(Layout::Columns, &Transform::default(), team)
            .gram(&all, &vec![1.0; columns], team)?;
        let ones =
            if penalties.columns > columns { penalties.factor(columns).recip() } else { 0.0 };
        let entry = |j: usize, k: usize| lower[(j.max(k), j.min(k))] + ones;
        let mean = |j: usize| (0..rows).map(|k| entry(j, k)).sum::<f64>() / rows as f64;
        let means =
            team.tabulate_costly(rows * usize::from(penalties.intercept), rows * rows, mean);
        let squares = Vec::from_iter((0..rows).map(|j| entry(j, j)));
        let grand_mean = means.iter().sum::<f64>() / rows as f64;
        let row_mean = |j: usize| *means.get(j).unwrap_or(&0.0);
        for k in 0..rows {
            (k..rows).for_each(|j| lower[(j, k)] += ones - row_mean(j) - row_mean(k) + grand_mean);
        }
        let factor = DampedFactor::new(&lower, &squares, team)?;
        drop(lower);
        let design = Design::of_dense((rows, rows), Layout::Rows, factor.root().into()).ok()?;
        let PenaltyTable { l2, intercept, outputs, .. } = *penalties;
        let penalties = PenaltyTable { l2, intercept, outputs, ..PenaltyTable::new(rows) };
        let objective = Objective { penalties, ..stated.clone() };
        let problem = Problem::derived(design, objective);
        Some((Self { factor, means }, problem))
    }

    /// Maps an answer z of the square problem to the coefficients x = AᵀL⁻ᵀz of `form`.
    pub(crate) fn lift(
        &self,
        form: &Formulation,
        square: &Predictor,
        team: &dyn Team,
    ) -> Predictor {
        let (mut alphas, mut intercepts) = (Vec::new(), Vec::new());
        for part in square.split() {
            let mut alpha = part.coefficients();
            self.factor.solve_with_root(&mut alpha);
            if !self.means.is_empty() {
                let mean = alpha.iter().sum::<f64>() / alpha.len() as f64;
                alpha.iter_mut().for_each(|a| *a -= mean);
            }
            intercepts.push(part.intercept() - dot(&self.means, &alpha[..self.means.len()]));
            alphas.extend(alpha);
        }
        let penalties = &form.objective.penalties;
        let x = form.side.data_products(form, &[], &alphas, team);
        let entries = (0..penalties.columns).map(|i| (i as u32, x.values[i] / penalties.factor(i)));
        Predictor {
            linear_multipliers: None,
            columns: penalties.columns,
            entries: Vec::from_iter(entries.filter(|entry| entry.1 != 0.0)).into(),
            intercepts: intercepts.into(),
            multipliers: square.multipliers.clone(),
        }
    }
}
