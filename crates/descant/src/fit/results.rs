//! What a [`Fitter`](crate::Fitter) returns.

use super::measure::Measure;
use super::model::Model;
use super::relaxation::blended;
use crate::handle::snapshot::Solution;
use crate::parallel::stages::StageReport;
use crate::problem::datafit::losses::Loss;
use crate::problem::penalty::table::Penalty;
use crate::solver::algorithm::Algorithm;
use crate::solver::status::Status;

/// The answer to one problem.
#[derive(Clone, Debug)]
pub struct Fit {
    /// One solution for each class, in the order of the labels, if three or more classes are fitted
    /// one against the rest. Otherwise a single solution.
    pub solutions: Vec<Solution>,
    pub(super) loss: Loss,
}

impl Fit {
    /// For `descant-io`, which checks that the solutions suit the loss.
    #[doc(hidden)]
    pub fn new(loss: Loss, solutions: Vec<Solution>) -> Self {
        Self { solutions, loss }
    }

    /// `Converged` if every solution converged, and otherwise the status of the first that did not.
    pub fn status(&self) -> Status {
        let mut statuses = self.solutions.iter().map(|solution| solution.status);
        statuses.find(|&status| status != Status::Converged).unwrap_or(Status::Converged)
    }

    /// The methods that did the work, in the order of their first use.
    pub fn algorithms(&self) -> Vec<Algorithm> {
        Algorithm::distinct(
            self.solutions.iter().flat_map(|solution| solution.algorithms.iter().copied()),
        )
    }

    /// The sum of the solutions' objectives.
    pub fn objective(&self) -> f64 {
        self.solutions.iter().map(|solution| solution.objective).sum()
    }

    /// The sum of the solutions' duality gaps, if each has one.
    pub fn gap(&self) -> Option<f64> {
        self.solutions.iter().map(|solution| solution.gap).sum()
    }

    /// The largest of the solutions' [`stationarity`](crate::Snapshot::stationarity) measures.
    pub fn stationarity(&self) -> Option<f64> {
        self.solutions.iter().filter_map(|solution| solution.stationarity).reduce(f64::max)
    }

    /// The largest of the solutions' [`infeasibility`](crate::Snapshot::infeasibility) measures.
    pub fn infeasibility(&self) -> f64 {
        self.solutions.iter().map(|solution| solution.infeasibility).fold(0.0, f64::max)
    }

    /// The total number of nonzero coefficients in the solutions.
    pub fn nonzeros(&self) -> usize {
        self.solutions.iter().map(|solution| solution.nonzeros().len()).sum()
    }

    /// The fitted model, for prediction.
    pub fn model(&self) -> Model {
        let predictors = self.solutions.iter().map(|solution| solution.predictor().clone());
        Model::unchecked(self.loss.clone(), &Vec::from_iter(predictors))
    }
}

/// The answers along a [`Grid`](crate::Grid).
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Path {
    /// The penalty that varies.
    pub penalty: Penalty,
    /// The measure that the points' [`HeldOut`] values report.
    pub measure: Measure,
    /// The weights of the varied penalty, largest first.
    pub weights: Vec<f64>,
    /// One for each weight, unless the time ran out or the path was stopped.
    pub points: Vec<PathPoint>,
    /// `Converged` only if every run converged at every point, including the runs on folds.
    pub status: Status,
    /// Where the time went, summed over all runs. Those of classes and folds may overlap in time.
    pub stages: Vec<StageReport>,
    /// The methods that did the work, in the order of their first use: on all rows, then in the folds.
    pub algorithms: Vec<Algorithm>,
}

/// One weight of a path.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct PathPoint {
    /// The weight of the penalty that varies.
    pub weight: f64,
    /// The weight of the l2 penalty, which in an elastic net follows the other.
    pub l2: f64,
    /// The fit to all rows.
    pub fit: Fit,
    /// The cross-validation result, if every fold reached this point. On a relaxed path it is that of
    /// the best blend.
    pub held_out: Option<HeldOut>,
    /// The refit and its blend, if the grid was [relaxed](crate::Grid::relax).
    pub relaxed: Option<Relaxed>,
}

/// A point's refit on its own columns, without the penalty that selected them.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Relaxed {
    /// The refit to all rows. It is the point's own fit if those columns give no unique optimum.
    pub refit: Model,
    /// The share γ of the penalised fit in the blend that the folds chose; 0 without folds.
    pub blend: f64,
    /// Each γ that the folds compared, with its result.
    pub held_out: Vec<(f64, HeldOut)>,
}

impl PathPoint {
    /// The model to predict with: that of the fit, or on a relaxed path its blend with the refit.
    pub fn model(&self) -> Model {
        let model = self.fit.model();
        let Some(Relaxed { refit, blend, .. }) = &self.relaxed else { return model };
        let pairs = model.predictors().iter().zip(refit.predictors());
        let predictors = Vec::from_iter(pairs.map(|(own, refit)| blended(own, refit, *blend)));
        Model::unchecked(model.loss().clone(), &predictors)
    }
}

/// How well the folds predicted the rows that they had not seen.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct HeldOut {
    /// For each fold, its [`Measure`]: by default the weighted mean of the problem's loss, summed
    /// over the classes' runs.
    pub losses: Vec<f64>,
    /// The mean of `losses`.
    pub mean: f64,
    /// The standard error of that mean; 0 for a single fold.
    pub standard_error: f64,
}

impl HeldOut {
    pub(super) fn new(losses: Vec<f64>) -> Self {
        let folds = losses.len() as f64;
        let mean = losses.iter().sum::<f64>() / folds;
        let squares: f64 = losses.iter().map(|loss| (loss - mean).powi(2)).sum();
        Self { losses, mean, standard_error: (squares / (folds - 1.0).max(1.0) / folds).sqrt() }
    }

    /// The mean, negated if necessary so that smaller is better. NaN is the worst.
    pub(super) fn cost(&self, measure: Measure) -> f64 {
        let cost = if measure.is_maximised() { -self.mean } else { self.mean };
        if cost.is_nan() { f64::INFINITY } else { cost }
    }
}

impl Path {
    /// The points that cross-validation may select, each with its finite held-out measure.
    fn candidates(&self) -> impl Iterator<Item = (&PathPoint, &HeldOut)> {
        // Ranking measures skip points whose fit to all rows is all zeros. Such a model ties every
        // row, although the folds' fits at the same weight may score well.
        let ranks = |point: &PathPoint| point.fit.nonzeros() > 0;
        let must_rank = matches!(self.measure, Measure::Auc | Measure::Concordance)
            && self.points.iter().any(ranks);
        let points = self.points.iter().filter(move |point| !must_rank || ranks(point));
        points.filter_map(|point| {
            Some((point, point.held_out.as_ref().filter(|held_out| held_out.mean.is_finite())?))
        })
    }

    /// The point with the best held-out measure; of several, the one with the largest penalty.
    pub fn best(&self) -> Option<&PathPoint> {
        let cost = |held_out: &HeldOut| held_out.cost(self.measure);
        Some(self.candidates().min_by(|a, b| cost(a.1).total_cmp(&cost(b.1)))?.0)
    }

    /// Which of several paths on the same folds, such as those of several l1 ratios, has the best point.
    pub fn best_of(paths: &[Self]) -> Option<usize> {
        let cost = |(place, path): (usize, &Self)| {
            Some((place, path.best()?.held_out.as_ref()?.cost(path.measure)))
        };
        Some(paths.iter().enumerate().filter_map(cost).min_by(|a, b| a.1.total_cmp(&b.1))?.0)
    }

    /// The overall status of several paths: that of the last one that did not converge. A stop ends the
    /// last path, so it takes precedence.
    #[doc(hidden)]
    pub fn status_of(paths: &[Self]) -> Status {
        let mut statuses = paths.iter().map(|path| path.status);
        statuses.rfind(|&status| status != Status::Converged).unwrap_or(Status::Converged)
    }

    /// Whether the time ran out or the path was stopped, so that no further path should begin.
    #[doc(hidden)]
    pub fn is_cut_off(&self) -> bool {
        matches!(self.status, Status::Interrupted | Status::MaxTime)
    }

    /// A warning if the best of several points is the last, since the grid then ends too soon.
    #[doc(hidden)]
    pub fn grid_warning(&self) -> Option<&'static str> {
        let is_last = self.weights.len() > 1 && self.weights.last() == Some(&self.best()?.weight);
        is_last.then_some("the best point is the last, so a smaller penalty may be better still")
    }

    /// The point with the largest penalty whose measure is within a standard error of the best.
    pub fn one_standard_error(&self) -> Option<&PathPoint> {
        let best = self.best()?.held_out.as_ref()?;
        let limit = best.cost(self.measure) + best.standard_error;
        Some(self.candidates().find(|(_, held_out)| held_out.cost(self.measure) <= limit)?.0)
    }
}
