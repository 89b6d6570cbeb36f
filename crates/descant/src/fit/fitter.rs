//! [`Fitter`]: one entry for everything that takes several runs on the same data.

use std::ops::ControlFlow;
use std::sync::atomic::Ordering::Relaxed;

use super::bootstrap::{self, Bootstrap};
use super::grid::Grid;
use super::measure::Measure;
use super::model::Model;
use super::path::{self, PathRequest};
use super::path_plan::FoldMatrix;
use super::results::{Fit, Path};
use super::runners::{Headway, RunCounts, Runners, Watcher, check_memory_for};
use crate::error::{Result, require};
use crate::handle::runner::Runner;
use crate::handle::shared_state::SharedState;
use crate::linalg::design::SparseMatrix;
use crate::problem::predictor::Predictor;
use crate::problem::splits::Split;
use crate::problem::statement::Problem;
use crate::solver::config::Config;
use crate::solver::settings::Settings;
use crate::solver::track::{Prepared, Track};
use crate::solver::warm_start::WarmStart;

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
    problem: Problem,
    settings: Settings,
    watcher: Option<Watcher<'a>>,
    start: Option<Model>,
    measure: Measure,
    imputed: Vec<(usize, usize)>,
    fold_matrix: Option<Box<FoldMatrix<'a>>>,
}

impl<'a> Fitter<'a> {
    /// With more than two classes, each is fitted against the rest, unless the loss is multinomial.
    pub fn new(problem: Problem, settings: Settings) -> Self {
        Self {
            problem,
            settings,
            watcher: None,
            start: None,
            measure: Measure::Loss,
            imputed: Vec::new(),
            fold_matrix: None,
        }
    }

    /// Calls `watcher` on the calling thread, about twenty times a second. If it breaks, the runs
    /// stop and the results so far are returned.
    pub fn watch(self, watcher: impl FnMut(&Headway) -> ControlFlow<()> + 'a) -> Self {
        Self { watcher: Some(Box::new(watcher)), ..self }
    }

    /// As [`Settings::start`], with a predictor for each class. It applies to [`fit`](Self::fit), and
    /// to the first point of a [`path`](Self::path) over given weights.
    pub fn start(self, start: Model) -> Self {
        Self { start: Some(start), ..self }
    }

    /// Sets the measure by which [`cross_validate`](Self::cross_validate) scores held-out rows. The
    /// default is the problem's loss.
    pub fn measure(self, measure: Measure) -> Self {
        Self { measure, ..self }
    }

    /// Declares the `(row, column)` entries that were missing and now hold their column's mean.
    ///
    /// [`cross_validate`](Self::cross_validate) takes those means anew on each split's training
    /// rows, unweighted, so that nothing is learnt from the rows held out. Each split that is
    /// running then has its own copy of the matrix.
    pub fn imputed(self, entries: impl Into<Vec<(usize, usize)>>) -> Self {
        Self { imputed: entries.into(), ..self }
    }

    /// Gives each split of [`cross_validate`](Self::cross_validate) its own matrix, for columns that are
    /// learnt from the data, as splines are. `build` is told whether each row is a training row with
    /// weight, and returns the matrix of all rows. It takes the place of [`imputed`](Self::imputed).
    pub fn fold_matrix(self, build: impl Fn(&[bool]) -> Result<SparseMatrix> + Sync + 'a) -> Self {
        Self { fold_matrix: Some(Box::new(build)), ..self }
    }

    /// Solves the problem again on `refits` resamples of its rows, drawn with replacement from the
    /// settings' seed. With a label for each row, whole `clusters` are drawn. The refits run in
    /// parallel, each from the [`start`](Self::start), which should be the solution. The penalties and
    /// any standardisation stay as they are.
    ///
    /// # Errors
    ///
    /// Those of [`solve`](crate::solve), and if the refits or the clusters are too few.
    pub fn bootstrap(self, refits: usize, clusters: Option<&[usize]>) -> Result<Bootstrap> {
        let Self { problem, settings, watcher, start, .. } = self;
        let starts = starts(start, &problem, &settings)?;
        bootstrap::run(problem, settings, watcher, &starts, refits, clusters)
    }

    /// Solves the problem as it stands.
    ///
    /// # Errors
    ///
    /// Those of [`solve`](crate::solve).
    pub fn fit(self) -> Result<Fit> {
        let Self { problem, settings, watcher, start, .. } = self;
        let runs = problem.objective.runs();
        let starts = starts(start, &problem, &settings)?;
        let shared = (0..runs).map(|_| SharedState::new()).collect();
        let counts = RunCounts { total: runs, shared, ..RunCounts::default() };
        let mut runners = Runners::new(&settings, watcher, &counts);
        let (config, loss) = (Config::new(settings, &problem)?, problem.objective.loss.clone());
        check_memory_for(&problem, &config, runs)?;
        let set_up = |problem, runner: &Runner| {
            Ok((Prepared::new(problem, 1, &config, runner.pool)?, runner.pool.stages.take()))
        };
        let (prepared, preparation) = runners.run(&config, vec![problem], set_up)?.remove(0);
        let solutions = runners.run(
            &config,
            starts.into_iter().enumerate().collect(),
            |(run, start), runner| {
                if run == 0 {
                    runner.pool.stages.include(preparation);
                }
                let mut track =
                    Track::new(prepared.clone(), run, None, WarmStart::new(start), runner.pool);
                let shared = &counts.shared[run];
                let solution = runner.solve(&mut track, None, shared, shared);
                counts.done.fetch_add(1, Relaxed);
                solution
            },
        )?;
        Ok(Fit { solutions, loss })
    }

    /// Solves the problem for each weight of the grid, largest first, warm-starting each solve from
    /// the previous solution.
    ///
    /// # Errors
    ///
    /// Those of [`solve`](crate::solve) and [`Problem::lambda_max`], and an invalid grid.
    pub fn path(self, grid: &Grid) -> Result<Path> {
        self.solve_path(grid, &[], true)
    }

    /// Computes the [`path`](Self::path) on all rows and on the training rows of each split. A
    /// split's penalties are scaled by its fraction of the total row weight, and any
    /// standardisation uses its training rows alone. Each point gets its
    /// [`HeldOut`](crate::HeldOut) measures.
    ///
    /// # Errors
    ///
    /// Those of [`path`](Self::path), and an invalid split.
    pub fn cross_validate(self, grid: &Grid, splits: &[Split]) -> Result<Path> {
        self.solve_path(grid, at_least_one(splits)?, true)
    }

    /// As [`cross_validate`](Self::cross_validate), but skips the fit to all rows, so each point's
    /// [`Fit`] is empty.
    ///
    /// # Errors
    ///
    /// Those of `cross_validate`.
    pub fn validate(self, grid: &Grid, splits: &[Split]) -> Result<Path> {
        self.solve_path(grid, at_least_one(splits)?, false)
    }

    fn solve_path(self, grid: &Grid, splits: &[Split], fits_all_rows: bool) -> Result<Path> {
        let Self { problem, settings, watcher, start, measure, imputed, fold_matrix } = self;
        let fold_matrix = fold_matrix.as_deref();
        require!(
            !settings.plain && (start.is_none() || !grid.is_relative) && settings.start.is_none(),
            InvalidSettings,
            "each point of a path starts from the last, so it cannot be plain or take a start"
        );
        let starts = starts(start, &problem, &settings)?;
        let request = PathRequest {
            grid,
            splits,
            measure,
            imputed: &imputed,
            fold_matrix,
            starts,
            fits_all_rows,
        };
        path::follow(problem, settings, watcher, request)
    }
}

fn at_least_one(splits: &[Split]) -> Result<&[Split]> {
    require!(!splits.is_empty(), InvalidSettings, "cross-validation needs at least one split");
    Ok(splits)
}

/// Returns the validated starting point of each run, or `None` for a cold start.
fn starts(
    start: Option<Model>,
    problem: &Problem,
    settings: &Settings,
) -> Result<Vec<Option<Predictor>>> {
    let runs = problem.objective.runs();
    let starts = match start {
        Some(model) if problem.outputs() > 1 => vec![Some(Predictor::joined(model.predictors())?)],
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
        Config::check_start(start, settings, problem)?;
    }
    Ok(starts)
}
