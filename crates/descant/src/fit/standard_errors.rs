//! Standard errors from the information matrix H.
//!
//! A coefficient is tᵀx in the coordinates x. With z = H⁻¹t, its variance is φ·tᵀz by the model, and
//! Σ_c (g_cᵀz)² by the sandwich (White, 1980; Liang and Zeger, 1986), where g_c is the gradient of the
//! loss of a row or of a cluster of rows.

use faer::linalg::matmul::triangular::{BlockStructure, matmul};
use faer::{Accum, Mat, Par};

use super::clusters::Clusters;
use super::information::{Coefficient, Information, UNSTOPPED};
use super::model::Model;
use super::uncertainty::{Reference, Uncertainty};
use crate::duality::separation::separating_columns;
use crate::error::{Result, require};
use crate::formulation::form::{Form, Formulation};
use crate::linalg::interface::Layout;
use crate::linalg::vector::{dot, parallel_sum};
use crate::parallel::scoped::ScopedThreads;
use crate::parallel::team::{Alone, Team};
use crate::problem::datafit::losses::Loss;
use crate::problem::objective::Objective;
use crate::problem::penalty::bounds::Bounds;
use crate::problem::predictor::Predictor;
use crate::problem::statement::Problem;
use crate::solver::config::Config;
use crate::solver::settings::Settings;

/// The coefficients whose systems are solved together: enough for matrix products at full speed.
const BATCH: usize = 64;

/// How [`Problem::standard_errors`] estimates a variance.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum StandardErrors<'a> {
    /// From the inverse Hessian, as R's `lm`, `glm` and `coxph` give them. They hold if the model does.
    Model,
    /// The sandwich estimate HC0, which holds for independent rows whatever their variances.
    Robust,
    /// The sandwich for independent clusters, times G/(G − 1) for G of them. Each row has a label.
    Clustered(&'a [usize]),
}

impl Problem {
    /// Fails unless a solution of this problem can have [`standard_errors`](Self::standard_errors).
    ///
    /// # Errors
    ///
    /// [`Error::InvalidProblem`](crate::Error) for a loss with a kink, or an l1, group or fused term,
    /// or constraints.
    #[doc(hidden)]
    pub fn check_standard_errors(&self) -> Result<()> {
        let Objective { loss, penalties, .. } = &self.objective;
        require!(
            self.objective.is_built_in() && loss.is_smooth(),
            InvalidProblem,
            "standard errors need a smooth built-in loss, which the {} loss is not; --bootstrap gives intervals for any fit",
            loss.name().unwrap_or("custom")
        );
        require!(
            penalties.l1 + penalties.group_l2 == 0.0,
            InvalidProblem,
            "standard errors are not valid with an l1 or group term, which selects the columns; --bootstrap gives intervals for any fit"
        );
        require!(
            !penalties.has_linear_term(),
            InvalidProblem,
            "standard errors are not valid with constraints or a fused penalty; --bootstrap gives intervals for any fit"
        );
        Ok(())
    }

    /// The standard errors, intervals and p-values of each predictor of `model`, which must be this
    /// problem's solution. At most `threads` threads work, by default all.
    ///
    /// The Hessian includes any l2 term. For a log link it is the expected one, as in `glm`. The
    /// multinomial loss's errors are those of coefficients that sum to 0 over the classes.
    ///
    /// # Errors
    ///
    /// [`Error::SingularHessian`](crate::Error) if some columns are linearly dependent.
    /// [`Error::InvalidProblem`](crate::Error) if the loss is custom or has a kink, there are
    /// constraints or an l1, group or fused term, a coefficient is at a bound, or the rows or
    /// clusters are too few.
    pub fn standard_errors(
        &self,
        model: &Model,
        kind: StandardErrors,
        threads: Option<usize>,
    ) -> Result<Vec<Uncertainty>> {
        self.check_standard_errors()?;
        let objective = &self.objective;
        let (found, needed) = (model.predictors().len(), objective.runs() * self.outputs());
        require!(
            found == needed && model.columns() == self.columns(),
            InvalidProblem,
            "the model has {found} predictors of {} columns, but the problem needs {needed} of {}",
            model.columns(),
            self.columns()
        );
        model.predictors().iter().try_for_each(|answer| check_interior(objective, answer))?;
        let clusters = match kind {
            StandardErrors::Clustered(labels) => Some(Clusters::new(labels, objective)?),
            _ => None,
        };
        let work = self.nonzeros().saturating_mul(self.columns());
        let team = &ScopedThreads::new(threads, work);
        let design = self.design.clone().preferring(Layout::Columns)?;
        let design = design.arranged(Layout::Columns, team);
        let of_part = |objective: Objective, answer: &Predictor| {
            let problem = Self::derived(design.clone(), objective);
            let side = Config::new(Settings::default().form(Form::Primal), &problem)?.side;
            let form = Formulation::new(problem, side, true, team)?;
            let information = Information::new(&form, answer, team)?;
            estimate(&information, answer, kind, clusters.as_ref(), team)
        };
        if matches!(objective.loss, Loss::Multinomial) {
            return of_part(objective.clone(), &Predictor::joined(model.predictors())?);
        }
        let mut separate = objective.clone();
        separate.penalties.outputs = 1;
        let parts = model.predictors().iter().enumerate();
        let parts = parts.map(|(run, answer)| of_part(separate.of_run(run), answer));
        Ok(parts.collect::<Result<Vec<_>>>()?.concat())
    }
}

/// An estimate at a bound is not normally distributed.
fn check_interior(objective: &Objective, answer: &Predictor) -> Result<()> {
    for (column, x) in answer.coefficients().into_iter().enumerate() {
        let Bounds { lower, upper } = objective.penalties.bounds.get(column);
        require!(
            lower == upper || lower < x && x < upper,
            InvalidProblem,
            "the coefficient of column {} is at its bound, where standard errors are not valid; --bootstrap gives intervals for any fit",
            column + 1
        );
    }
    Ok(())
}

fn estimate(
    information: &Information,
    answer: &Predictor,
    kind: StandardErrors,
    clusters: Option<&Clusters>,
    team: &dyn Team,
) -> Result<Vec<Uncertainty>> {
    let Information { form, coefficients, .. } = information;
    let is_by_rows = clusters.is_none() && form.datafit.by_rows().is_some();
    let Objective { observed, penalties, .. } = &form.objective;
    let rows = observed.counted_rows().count();
    require!(
        penalties.l2 > 0.0 || rows * form.matrix.outputs > coefficients.len(),
        InvalidProblem,
        "{rows} rows leave no degrees of freedom from which to estimate the variance"
    );
    let separating = separating_columns(form, team);
    let (variances, freedom) = match kind {
        StandardErrors::Model => model_variances(information, rows, team),
        _ if is_by_rows => (sandwich_by_gram(information, team), None),
        _ => (sandwich_by_passes(information, clusters, team), None),
    };
    let reference = Reference::new(freedom);
    let x = answer.coefficients();
    let mut results = vec![Uncertainty::default(); form.matrix.outputs];
    for (&Coefficient { column, output, .. }, variance) in coefficients.iter().zip(variances) {
        require!(variance.is_finite(), Scale, "a coefficient's variance");
        let result = &mut results[output];
        let interval = |value: f64| reference.interval(value, variance.max(0.0).sqrt());
        match column {
            Some(column) if separating.contains(&column) => _ = result.undetermined.insert(column),
            Some(column) => {
                result.columns.insert(column, interval(x[column * form.matrix.outputs + output]));
            }
            None => result.intercept = Some(interval(answer.intercepts[output])),
        }
    }
    Ok(results)
}

/// Calls `job` on each batch of coefficients, with a matrix that has their vectors z as columns.
fn map_batches<R: Send>(
    Information { coefficients, factor, .. }: &Information,
    team: &dyn Team,
    job: impl Fn(&[Coefficient], &Mat<f64>) -> Vec<R> + Sync,
) -> Vec<R> {
    let order = coefficients.len();
    let size = order.div_ceil(team.size()).clamp(1, BATCH);
    let batches = Vec::from_iter(coefficients.chunks(size));
    let solve = |number: usize| {
        let mut z = Mat::zeros(order, batches[number].len());
        for (k, coefficient) in batches[number].iter().enumerate() {
            coefficient.gradient.iter().for_each(|&(l, t)| z[(l, k)] += t);
        }
        factor.solve_columns(&mut z);
        job(batches[number], &z)
    };
    team.deal(0..batches.len(), solve).into_iter().flatten().collect()
}

/// φ·tᵀH⁻¹t, and the residual degrees of freedom if the dispersion φ had to be estimated.
fn model_variances(
    information: &Information,
    rows: usize,
    team: &dyn Team,
) -> (Vec<f64>, Option<f64>) {
    let Information { form, slopes, curvatures, coordinates, coefficients, .. } = information;
    let Objective { loss, observed, penalties, .. } = &form.objective;
    let mut variances = map_batches(information, team, |batch, z| {
        let variance = |(k, own): (usize, &Coefficient)| {
            own.gradient.iter().map(|&(l, t)| t * z[(l, k)]).sum::<f64>()
        };
        batch.iter().enumerate().map(variance).collect()
    });
    if loss.is_coupled() || matches!(loss, Loss::Logistic | Loss::Poisson) {
        return (variances, None);
    }
    // An l2 term Λ lowers the fit's degrees of freedom by the trace of Λ·H⁻¹.
    let shrinkage = |k: usize| {
        let l2 = penalties.elastic(coordinates[k] as usize).l2;
        l2 * variances[k] / coefficients[k].gradient[0].1.powi(2)
    };
    let fitted: f64 = (0..coordinates.len()).map(|k| 1.0 - shrinkage(k)).sum();
    let freedom = rows as f64 - fitted;
    let squares_over = |divisor: &(dyn Fn(usize) -> f64 + Sync)| {
        let term = |j: usize| if slopes[j] == 0.0 { 0.0 } else { slopes[j].powi(2) / divisor(j) };
        parallel_sum(slopes.len(), team, term)
    };
    // Pearson's statistic, or else Huber's (1981) ratio of the mean square slope to the mean curvature.
    let statistic = match loss.variance_power() {
        Some(_) => squares_over(&|j| curvatures[j]),
        None => {
            let mean_curvature = curvatures.iter().sum::<f64>() / observed.total_weight();
            squares_over(&|j| observed.weight(j)) / mean_curvature
        }
    };
    variances.iter_mut().for_each(|variance| *variance *= statistic / freedom);
    (variances, Some(freedom))
}

/// zᵀBz for the Gram matrix B = Σ_j g_j·g_jᵀ of the rows' gradients.
fn sandwich_by_gram(information: &Information, team: &dyn Team) -> Vec<f64> {
    let Information { form, slopes, coordinates, .. } = information;
    let sizes = team.tabulate(slopes.len(), |j| slopes[j].abs());
    let lower = form.matrix.gram(coordinates, &sizes, None, team).expect(UNSTOPPED);
    map_batches(information, team, |_, z| {
        let (whole, half) = (BlockStructure::Rectangular, BlockStructure::StrictTriangularLower);
        let mut product = Mat::zeros(z.nrows(), z.ncols());
        matmul(&mut product, whole, Accum::Replace, &lower, half, z, whole, 2.0, Par::Seq);
        let variance = |k: usize| {
            let z = z.col_as_slice(k);
            let diagonal: f64 = (0..z.len()).map(|l| lower[(l, l)] * z[l] * z[l]).sum();
            diagonal + dot(z, product.col_as_slice(k))
        };
        (0..z.ncols()).map(variance).collect()
    })
}

/// Σ_c (g_cᵀz)², by one pass over the data for each coefficient.
fn sandwich_by_passes(
    information: &Information,
    clusters: Option<&Clusters>,
    team: &dyn Team,
) -> Vec<f64> {
    let Information { form, scores, slopes, .. } = information;
    let rows = form.objective.observed.len();
    map_batches(information, team, |_, z| {
        let hessian = form.datafit.hessian(scores, slopes, &Alone);
        let variance = |k: usize| {
            let v = information.image(z.col_as_slice(k), &Alone);
            let of_row = |row: usize| (row..v.len()).step_by(rows).map(|j| slopes[j] * v[j]).sum();
            let coupled = hessian.as_ref().and_then(|hessian| hessian.row_derivatives(&v, &Alone));
            let terms: Vec<f64> = coupled.unwrap_or_else(|| (0..rows).map(of_row).collect());
            let Some(clusters) = clusters else { return dot(&terms, &terms) };
            let square = |c: usize| clusters.rows(c).map(|row| terms[row]).sum::<f64>().powi(2);
            let count = clusters.len() as f64;
            (0..clusters.len()).map(square).sum::<f64>() * count / (count - 1.0)
        };
        (0..z.ncols()).map(variance).collect()
    })
}
