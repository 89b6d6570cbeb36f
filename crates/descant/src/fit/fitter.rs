//! [`Fitter`]: one entry for everything that takes several runs on the same data.

use std::ops::ControlFlow;
use std::sync::atomic::Ordering::Relaxed;

use super::lanes::{Headway, Lanes, Score, Watcher};
use super::{Fit, Grid, Model, Path, Split, path};
use crate::error::{Result, require};
use crate::handle::lane::{self, Lane};
use crate::handle::{Board, Solution};
use crate::problem::Problem;
use crate::problem::form::Formulation;
use crate::strategy::{self, Course, Settings, Trail};

/// Fits any number of classes, a path of penalties, or a path with cross-validation.
///
/// The data is set up once, and classes and folds run in parallel on that one copy. The limit on
/// time is for the whole, and the limit on epochs for each run. Every method blocks.
///
/// ```
/// use descant::{Fitter, Grid, Penalty, Problem, Settings, SparseMatrix};
///
/// let problem = Problem::builder(SparseMatrix::eye(3), [4.0, -3.0, 0.5]).build()?;
/// let grid = Grid::geometric(Penalty::L1, 3, 0.25);
/// let path = Fitter::new(problem, Settings::default()).path(&grid)?;
///
/// assert_eq!(path.weights, [4.0, 2.0, 1.0]);
/// assert_eq!(path.points[2].fit.solutions[0].coefficients(), [3.0, -2.0, 0.0]);
/// # Ok::<(), descant::Error>(())
/// ```
#[must_use]
pub struct Fitter<'a> {
    pub(super) problem: Problem,
    pub(super) settings: Settings,
    pub(super) watcher: Option<Watcher<'a>>,
    pub(super) start: Option<Model>,
}

impl<'a> Fitter<'a> {
    /// With more than two classes, each is fitted against the rest.
    pub fn new(problem: Problem, settings: Settings) -> Self {
        Self { problem, settings, watcher: None, start: None }
    }

    /// Calls `watcher` on the calling thread, about twenty times a second. If it breaks, the runs
    /// stop and the results so far are returned.
    pub fn watch(self, watcher: impl FnMut(&Headway) -> ControlFlow<()> + 'a) -> Self {
        Self { watcher: Some(Box::new(watcher)), ..self }
    }

    /// As [`Settings::start`], with a predictor for each class. It applies to [`fit`](Self::fit).
    pub fn start(self, start: Model) -> Self {
        Self { start: Some(start), ..self }
    }

    /// Solves the problem as it stands.
    ///
    /// # Errors
    ///
    /// Those of [`solve`](crate::solve).
    pub fn fit(self) -> Result<Fit> {
        let Self { problem, settings, watcher, start } = self;
        let runs = problem.objective.runs();
        let starts = match start {
            Some(model) => model.predictors().iter().cloned().map(Some).collect(),
            None => vec![settings.start.clone(); runs],
        };
        require!(
            starts.len() == runs,
            InvalidSettings,
            "the start has {} predictors, but the problem needs {runs}",
            starts.len()
        );
        for start in starts.iter().flatten() {
            Course::check_start(start, &settings, &problem)?;
        }
        let mut lanes = Lanes::new(watcher, settings.max_time);
        let course = Course::new(settings, &problem)?;
        let boards = (0..runs).map(|_| Board::new()).collect();
        let score = Score { total: runs, boards, ..Score::default() };
        let loss = problem.objective.loss.clone();
        let set_up = |problem, lane: &Lane| {
            Formulation::new(problem, course.side, !course.settings.plain, lane.crew)
        };
        let form = lanes.run((&course, &score), vec![problem], set_up)?.remove(0);
        let tasks = starts.into_iter().enumerate().collect();
        let mut solutions = lanes.run((&course, &score), tasks, |(run, start), lane| {
            let form = form.restated(form.objective.of_run(run), lane.crew);
            let solution = solve(form, &mut Trail::new(start), lane, &score.boards[run]);
            score.done.fetch_add(1, Relaxed);
            solution
        })?;
        solutions
            .iter_mut()
            .for_each(|solution| solution.status = lanes.explained(solution.status));
        Ok(Fit { solutions, loss })
    }

    /// Solves the problem for each weight of the grid, largest first, each from the last's answer.
    ///
    /// # Errors
    ///
    /// Those of [`solve`](crate::solve) and [`Problem::lambda_max`], and an invalid grid.
    pub fn path(self, grid: &Grid) -> Result<Path> {
        path::follow(self, grid, &[])
    }

    /// As [`path`](Self::path), and again on the training rows of each split, with the penalties
    /// scaled to their share of the weight. Each point gets its [`HeldOut`](crate::HeldOut) losses.
    ///
    /// # Errors
    ///
    /// Those of [`path`](Self::path), and an invalid split.
    pub fn cross_validate(self, grid: &Grid, splits: &[Split]) -> Result<Path> {
        require!(!splits.is_empty(), InvalidSettings, "cross-validation needs at least one split");
        path::follow(self, grid, splits)
    }
}

pub(super) fn solve(
    form: Formulation,
    trail: &mut Trail,
    lane: &Lane,
    board: &Board,
) -> Result<Solution> {
    let outcome = strategy::solve((form, trail), lane.course, lane.crew, board)?;
    Ok(lane::solution(outcome, lane.course.side, &lane.cores, board))
}
