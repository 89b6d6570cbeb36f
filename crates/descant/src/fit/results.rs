//! What a [`Fitter`](crate::Fitter) returns.

use super::measure::Measure;
use super::model::Model;
use crate::handle::snapshot::Solution;
use crate::parallel::stages::StageReport;
use crate::problem::datafit::losses::Loss;
use crate::problem::penalty::table::Penalty;
use crate::solver::algorithm::Algorithm;
use crate::solver::status::Status;

/// The answer to one problem.
#[derive(Clone, Debug)]
pub struct Fit {
    /// One for each of three or more classes against the rest, in the order of their labels, and
    /// otherwise one.
    pub solutions: Vec<Solution>,
    pub(super) loss: Loss,
}

impl Fit {
    /// For `descant-io`, which checks that the solutions suit the loss.
    #[doc(hidden)]
    pub fn new(loss: Loss, solutions: Vec<Solution>) -> Self {
        Self { solutions, loss }
    }

    /// `Converged` if every solution has, and otherwise why the first of the others ended.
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

    /// The sum of their gaps, if each has one.
    pub fn gap(&self) -> Option<f64> {
        self.solutions.iter().map(|solution| solution.gap).sum()
    }

    /// The largest of the solutions' [`stationarity`](crate::Snapshot::stationarity) measures.
    pub fn stationarity(&self) -> Option<f64> {
        self.solutions.iter().filter_map(|solution| solution.stationarity).reduce(f64::max)
    }

    /// The number of their coefficients that are not 0.
    pub fn nonzeros(&self) -> usize {
        self.solutions.iter().map(|solution| solution.nonzeros().len()).sum()
    }

    /// What it takes to predict.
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
    /// What its [`HeldOut`] figures are.
    pub measure: Measure,
    /// Its weights, largest first.
    pub weights: Vec<f64>,
    /// One for each weight, unless the time ran out or the path was stopped.
    pub points: Vec<PathPoint>,
    /// `Converged` only if every run at every point has, the folds' too.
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
    /// The fit to all rows.
    pub fit: Fit,
    /// In a cross-validation, if every fold got this far.
    pub held_out: Option<HeldOut>,
}

/// How well the folds predicted the rows that they had not seen.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct HeldOut {
    /// For each fold, its [`Measure`]: by default the weighted mean of the problem's loss, summed
    /// over the classes' runs.
    pub losses: Vec<f64>,
    /// Their mean.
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
}

impl Path {
    fn validated(&self) -> impl Iterator<Item = (&PathPoint, &HeldOut)> {
        // A fit with no coefficients ranks nothing, though a fold's fit at its weight may have some.
        let ranks = |point: &PathPoint| point.fit.nonzeros() > 0;
        let must_rank = matches!(self.measure, Measure::Auc | Measure::Concordance)
            && self.points.iter().any(ranks);
        let points = self.points.iter().filter(move |point| !must_rank || ranks(point));
        points.filter_map(|point| {
            Some((point, point.held_out.as_ref().filter(|own| own.mean.is_finite())?))
        })
    }

    /// A point's held-out measure, with the sign that makes less better.
    fn cost(&self, held_out: &HeldOut) -> f64 {
        if self.measure.is_maximised() { -held_out.mean } else { held_out.mean }
    }

    /// The point with the best held-out measure; of several, the one with the largest penalty.
    pub fn best(&self) -> Option<&PathPoint> {
        Some(self.validated().min_by(|a, b| self.cost(a.1).total_cmp(&self.cost(b.1)))?.0)
    }

    /// The point with the largest penalty whose measure is within a standard error of the best.
    pub fn one_standard_error(&self) -> Option<&PathPoint> {
        let best = self.best()?.held_out.as_ref()?;
        let limit = self.cost(best) + best.standard_error;
        Some(self.validated().find(|(_, own)| self.cost(own) <= limit)?.0)
    }
}
