//! The method of multipliers for the linear term, on one round's model of the datafit.
//!
//! The engine minimises the augmented Lagrangian, and the multipliers then move to its rows' slopes
//! (Rockafellar, "Augmented Lagrangians and applications of the proximal point algorithm in convex
//! programming", 1976). That is repeated on the same model for as long as it costs less than a new one.

use crate::engine::subproblem::Subproblem;
use crate::formulation::linear_rows::LinearRows;
use crate::formulation::point::Evaluation;
use crate::linalg::matrix::Matrix;
use crate::linalg::vector::{gathered, parallel_sum};
use crate::parallel::stages::Stage;
use crate::parallel::team::Team;
use crate::solver::inner::restart::{Goal, Minimiser, Restarts};
use crate::solver::state::SolverState;
use crate::solver::subproblem::augmented::SmoothedRows;
use crate::tuning::values::tuning;

/// The range of the stiffness. At the top, rounding x costs the multipliers half of their digits.
const MIN_STIFFNESS: f64 = 0.1;
const MAX_STIFFNESS: f64 = 1e8;
/// A residual of this many units in the last place of x is noise, which stiffness would only amplify.
const NOISE_ULPS: f64 = 100.0;

/// The stiffness ρ of the augmented Lagrangian, which is carried from round to round. It is relative to
/// the data's curvature, so a lone row's residual falls by the factor 1/(1 + ρ) in each update.
pub(crate) struct MultiplierMethod {
    stiffness: f64,
    /// The rows' squared residual at the last update, in units of the objective.
    last_residual: f64,
}

/// The minimiser of a round's model under the linear term.
pub(crate) struct SaddlePoint {
    pub minimiser: Minimiser,
    pub multipliers: Vec<f64>,
    /// dᵀHd, for the step d and the model's Hessian H.
    pub curvature: f64,
}

impl Default for MultiplierMethod {
    fn default() -> Self {
        Self { stiffness: tuning().first_stiffness, last_residual: f64::INFINITY }
    }
}

impl MultiplierMethod {
    /// Solves `model`, the subproblem on these `coordinates` around `at`, under the `linear` term.
    ///
    /// The `goal` applies to the multipliers' last move, relative to the whole step. Work up to its
    /// `cheap_work` is spent on that.
    pub(crate) fn solve(
        &mut self,
        state: &mut SolverState,
        restarts: &mut Restarts,
        (linear, at): (&LinearRows, &Evaluation),
        (mut model, coordinates): (Subproblem, &[u32]),
        goal: Goal,
    ) -> SaddlePoint {
        let (form, pool, tuning) = (state.form.clone(), state.pool, tuning());
        let (_stage, team) = (pool.enter(Stage::Subproblem), pool as &dyn Team);
        let (work_before, fused) = (state.work, form.objective.penalties.fused);
        let (mut all_multipliers, all_residuals) =
            (at.linear.multipliers.to_vec(), linear.residuals(&at.point, team));
        let (rows, matrix) = &live_rows(linear, coordinates, &all_residuals, team);
        let count = rows.len();
        let conjugates = &team.tabulate(count, |k| linear.rows[rows[k] as usize].conjugate(fused));
        let [mut multipliers, mut residuals] =
            [&all_multipliers, &all_residuals].map(|all| gathered(all, rows, team));
        // The model's gradient is that of the Lagrangian, and each augmented one adds the rows' part anew.
        model.linear =
            matrix.map_columns(team, |i, column| model.linear[i] - column.dot(&multipliers));

        // Row k's curvature in the dual is about Σ_i C_ki²/H_ii over the working set.
        let square = |i: usize| linear.data_squares[coordinates[i] as usize];
        let mean_curvature = parallel_sum(model.len(), team, |i| model.lipschitz[i] / square(i))
            / model.len() as f64;
        let mean_curvature = if mean_curvature.is_normal() { mean_curvature } else { 1.0 };
        // A coordinate at a kink cannot respond, so it counts only in a row that has no other.
        let is_free = team.tabulate(model.len(), |i| {
            model.terms.get(i).excess_at_kink(model.start[i], 0.0).is_none()
        });
        let mut shares = team.zeros(count);
        matrix.fold_rows(
            &matrix.all_columns(),
            &mut shares,
            team,
            |shares: &mut [f64; 2], i, c| {
                shares[usize::from(!is_free[i])] += c * c / square(i);
            },
        );
        let unit = |k: usize| {
            mean_curvature / shares[k].into_iter().find(|&share| share > 0.0).unwrap_or(1.0)
        };

        let mut image = team.zeros(model.matrix.height());
        loop {
            let stiffnesses = team.tabulate(count, |k| self.stiffness * unit(k));
            let unclipped =
                team.tabulate(count, |k| multipliers[k] + stiffnesses[k] * residuals[k]);
            let smoothed = SmoothedRows { matrix, conjugates, stiffnesses, unclipped };
            let augmented = smoothed.above(&model, team);
            let inner_goal = Goal {
                enough: tuning.augmented_reduction,
                plenty: tuning.least_smoothed_reduction,
                cheap_work: tuning.cheap_share * goal.cheap_work,
                extrapolation: None,
                ..goal
            };
            let minimiser = restarts.minimise(state, &augmented, None, inner_goal);
            state.work +=
                (4 * augmented.nonzeros + tuning.line_work * count) as f64 + tuning.phase_work;
            drop(augmented);

            let x = &minimiser.x;
            let changes = matrix.matvec(&team.tabulate(x.len(), |i| x[i] - model.start[i]), team);
            let updated = team.tabulate(count, |k| smoothed.slope(k, changes[k]));
            let moved = parallel_sum(count, team, |k| {
                (updated[k] - multipliers[k]).powi(2) / smoothed.stiffnesses[k]
            });
            multipliers = updated;
            team.update(&mut residuals, |k, residual| *residual += changes[k]);
            let step_image = model.move_start(x, team);
            team.update(&mut image, |j, total: &mut f64| *total += step_image[j]);
            let curvature = parallel_sum(image.len(), team, |j| {
                model.rows.curvature_bound(j) * image[j] * image[j]
            });

            let size = parallel_sum(x.len(), team, |i| mean_curvature * square(i) * x[i] * x[i]);
            let residual = moved / self.stiffness;
            let is_noise = residual <= (NOISE_ULPS * f64::EPSILON).powi(2) * size;
            self.adapt(residual, is_noise, minimiser.was_easy);
            let is_done = is_noise || moved <= goal.plenty * curvature;
            if is_done || state.work - work_before > goal.cheap_work || !state.should_continue() {
                rows.iter()
                    .zip(multipliers)
                    .for_each(|(&row, own)| all_multipliers[row as usize] = own);
                return SaddlePoint { minimiser, multipliers: all_multipliers, curvature };
            }
        }
    }

    /// Raises the stiffness if the residual falls slowly, and lowers it if the engine found the last
    /// subproblem hard, or if the residual is noise.
    fn adapt(&mut self, residual: f64, is_noise: bool, was_easy: bool) {
        let tuning = tuning();
        let last = std::mem::replace(&mut self.last_residual, residual);
        let factor = match () {
            () if is_noise || !was_easy => tuning.stiffness_growth.sqrt().recip(),
            () if residual > tuning.slow_residual * last => tuning.stiffness_growth,
            () => 1.0,
        };
        self.stiffness = (self.stiffness * factor).clamp(MIN_STIFFNESS, MAX_STIFFNESS);
    }
}

/// The rows whose multipliers can change, since they have a residual or one of these `coordinates`, and
/// the matrix of those rows and coordinates.
fn live_rows(
    linear: &LinearRows,
    coordinates: &[u32],
    residuals: &[f64],
    team: &dyn Team,
) -> (Vec<u32>, Matrix) {
    let mut is_live = team.tabulate(residuals.len(), |k| residuals[k] != 0.0);
    linear.matrix.fold_rows(coordinates, &mut is_live, team, |is_live, _, _| *is_live = true);
    let rows = team.filter(is_live.len(), |k| is_live[k]);
    let mut places = vec![0; is_live.len()];
    rows.iter().enumerate().for_each(|(place, &row)| places[row as usize] = place);
    let column = |i: usize| linear.matrix.column(coordinates[i] as usize);
    let lengths = team.tabulate(coordinates.len(), |i| column(i).len());
    let entries = |i: usize| column(i).entries().map(|(row, c)| (places[row], c));
    let matrix = Matrix::of_columns(rows.len(), &lengths, entries, team);
    (rows, matrix)
}
