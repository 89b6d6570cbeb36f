//! A tall least-squares problem with one row for each column, and the same objective.
//!
//! With the intercept eliminated, the loss is ½‖R·(x, −1)‖², where RᵀR is the Gram matrix of the
//! centred columns and the targets. So after one pass a path never reads the data again. What
//! rounding can have done to that matrix is added to each gap.

use faer::Mat;

use super::form::Formulation;
use super::primal::Primal;
use crate::linalg::cholesky::DampedFactor;
use crate::linalg::compensated::Compensated;
use crate::linalg::design::{Design, Layout};
use crate::linalg::vector::{dot, parallel_dot};
use crate::parallel::stages::Stage;
use crate::parallel::team::Team;
use crate::problem::datafit::losses::Loss;
use crate::problem::datafit::observations::Observations;
use crate::problem::objective::Objective;
use crate::problem::penalty::table::PenaltyTable;
use crate::problem::predictor::Predictor;
use crate::problem::statement::Problem;
use crate::tuning::values::tuning;

/// The weighted products of a form's columns, the ones included, and then its targets.
pub(crate) struct SquaredLoss {
    lower: Mat<f64>,
}

impl SquaredLoss {
    /// `None` if the run was stopped.
    pub(crate) fn new(
        form: &Formulation,
        observed: &Observations,
        team: &dyn Team,
    ) -> Option<Self> {
        let (_stage, width) = (team.enter(Stage::Subproblem), form.matrix.width());
        let roots = team.tabulate(observed.len(), |row| observed.weight(row).sqrt());
        let mut lower = form.matrix.gram(&Vec::from_iter(0..width as u32), &roots, None, team)?;
        let weighted =
            team.tabulate(observed.len(), |row| observed.weight(row) * observed.targets[row]);
        let (_, mut last) = form.matrix.correlate(&weighted, |_| true, team);
        last.push(parallel_dot(&weighted, &observed.targets, team));
        lower.resize_with(width + 1, width + 1, |row, k| if row == width { last[k] } else { 0.0 });
        Some(Self { lower })
    }

    /// At a point of the form.
    pub(crate) fn value(&self, point: &[f64]) -> f64 {
        let z = [point, &[-1.0]].concat();
        let part = |k: usize| {
            let column = self.lower.col_as_slice(k);
            z[k] * (dot(&column[k..], &z[k..]) - 0.5 * column[k] * z[k])
        };
        (0..z.len()).filter(|&k| z[k] != 0.0).map(part).sum::<f64>().max(0.0)
    }
}

pub(crate) struct Compression {
    /// The small problem, in the user's columns and units, without an intercept.
    pub form: Formulation,
    /// Those of the user's columns, and then of the targets; empty without an intercept.
    means: Vec<f64>,
    /// Likewise, as the Gram matrix was formed of them.
    norms: Vec<f64>,
    /// An entry of RᵀR is wrong by at most this share of its two norms' product.
    blur: f64,
    total_weight: f64,
}

impl Compression {
    /// Whether it would save work over so many runs.
    pub(crate) fn pays(form: &Formulation, runs: usize, team: &dyn Team) -> bool {
        let (objective, width) = (&form.objective, form.matrix.width());
        let small_pass = 2.0 * tuning().dense_entry_work * (width as f64).powi(2);
        tuning().compression
            && matches!(objective.loss, Loss::Squared)
            && objective.is_built_in()
            && form.matrix.outputs == 1
            && form.terms.penalties().is_some()
            && objective.penalties.factors.all(|factor| factor > 0.0)
            && !team.is_distributed()
            && width < form.matrix.height()
            && form.matrix.gram_shape(&Vec::from_iter(0..width as u32)).work()
                < runs as f64 * (form.pass_work(team) - 2.0 * small_pass)
    }

    /// Of these observations on the data of `form`. The penalties must be in the user's order.
    pub(crate) fn new(
        form: &Formulation,
        observed: &Observations,
        penalties: &PenaltyTable,
        team: &dyn Team,
    ) -> Option<Self> {
        let SquaredLoss { lower } = SquaredLoss::new(form, observed, team)?;
        let (columns, targets) = (penalties.columns, form.matrix.width());
        let place = |k: usize| if k < columns { k } else { targets };
        let entry = |k: usize, l: usize| lower[(k.max(l), k.min(l))];
        let total_weight = observed.total_weight();
        let sum = |k: usize| if penalties.intercept { entry(place(k), columns) } else { 0.0 };
        let centred = Mat::from_fn(columns + 1, columns + 1, |k, l| {
            entry(place(k), place(l)) - sum(k) * sum(l) / total_weight
        });
        let squares = Vec::from_iter((0..=columns).map(|k| entry(place(k), place(k))));
        let factor = DampedFactor::new(&centred, &squares, team)?;
        let (root, order, transform) = (factor.root(), columns + 1, &form.matrix.transform);

        let mut values = vec![0.0; order * columns];
        let mut means = vec![form.target_shifts[0] + sum(columns) / total_weight; order];
        let mut norms = vec![squares[columns].sqrt(); order];
        for (k, column) in root.chunks(order).take(columns).enumerate() {
            let (stored, scale) = (transform.stored(k), form.objective.penalties.scales.get(k));
            let cells = values[stored * order..].iter_mut().zip(column);
            cells.for_each(|(cell, entry)| *cell = scale * entry);
            means[stored] = transform.shift(stored) + scale * sum(k) / total_weight;
            norms[stored] = scale * squares[k].sqrt();
        }
        means.truncate(order * usize::from(penalties.intercept));
        let targets = root[order * columns..].into();
        let objective = Objective {
            observed: Observations { targets, weights: None, ..observed.clone() },
            penalties: PenaltyTable { intercept: false, ..penalties.clone() },
            ..form.objective.clone()
        };
        let design = Design::of_dense((order, columns), Layout::Columns, values.into()).ok()?;
        let problem = Problem { design, objective, preparation: Default::default() };
        let form = Formulation::new(problem, &Primal, false, team).ok()?;
        let blur = factor.damping + 0.5 * f64::EPSILON * (observed.len() + 2 * order) as f64;
        Some(Self { form, means, norms, blur, total_weight })
    }

    /// Gives an answer of the small problem its intercept. Returns what must be added to its gap,
    /// which was `gap` under these penalties, in the user's order.
    pub(crate) fn complete(
        &self,
        answer: &mut Predictor,
        penalties: &PenaltyTable,
        gap: f64,
    ) -> f64 {
        let columns = answer.columns;
        let terms =
            || answer.entries.iter().map(|&(i, x)| (i as usize, x)).chain([(columns, -1.0)]);
        let size: f64 = terms().map(|(i, x)| self.norms[i] * x.abs()).sum();
        // Each entry of the gradient is wrong by up to this times its column's norm.
        let noise = self.blur * size;
        let norm = |i: usize| self.norms[i] / penalties.scales.get(i);
        let of_columns = |of: &dyn Fn(usize) -> f64| Vec::from_iter((0..columns).map(of));
        let most = |list: Vec<f64>| list.into_iter().fold(0.0, f64::max);
        let scaled = || answer.nonzeros().map(|(i, x)| (i, (x * penalties.scales.get(i)).abs()));
        // An l1 or group term makes up for that by shrinking the dual point, an l2 term by its square.
        let weighted_l1: f64 = scaled().map(|(i, x)| penalties.factor(i) * x).sum();
        let all_norms = of_columns(&|i| norm(i).powi(2)).iter().sum::<f64>().sqrt();
        let by_l1 = most(of_columns(&|i| norm(i) / penalties.factor(i))) * weighted_l1;
        let by_groups = all_norms * scaled().map(|(_, x)| x).sum::<f64>();
        let squares = of_columns(&|i| (noise * norm(i)).powi(2) / penalties.factor(i));
        let by_l2 = squares.iter().sum::<f64>() / penalties.l2;
        let feasibility = [
            (penalties.l1, noise * by_l1),
            (penalties.group_l2, noise * by_groups),
            (penalties.l2, by_l2 + 2.0 * (gap * by_l2).sqrt()),
        ];
        let offered = feasibility.into_iter().filter(|&(weight, _)| weight > 0.0);
        let mut allowance =
            2.0 * noise * size + offered.fold(f64::INFINITY, |least, way| least.min(way.1));
        if !self.means.is_empty() {
            let add = |sum: Compensated, (i, x): (usize, f64)| sum.plus_product(self.means[i], -x);
            let intercept = terms().fold(Compensated::default(), add).value();
            let cancelled: f64 = terms().map(|(i, x)| (self.means[i] * x).abs()).sum();
            allowance += self.total_weight * (2.0 * f64::EPSILON * cancelled).powi(2);
            answer.intercepts = [intercept].into();
        }
        allowance
    }
}
