//! What the main thread does while the solver runs: progress, checkpoints and Ctrl-C.

use std::time::{Duration, Instant};

use anyhow::Result;
use descant::{
    Fitter, Form, Model, Predictor, Problem, Progress, Settings, SharedSolver, Snapshot, Solution,
    Status,
};
use descant_io::ModelFile;

use super::checkpoints::Checkpoints;
use crate::commands::fill_template;
use crate::interrupt::Interrupts;
use crate::live;

const REFRESH: Duration = Duration::from_millis(20);
/// How long an interrupted run may take to certify its last point. After that, the previous
/// certified point is reported.
const GRACE: Duration = Duration::from_millis(600);

/// Runs the solver while showing progress, writing checkpoints and watching for Ctrl-C.
pub struct Supervisor<'a> {
    pub interrupts: Interrupts,
    pub checkpoints: Option<Checkpoints<'a>>,
    pub tol: f64,
    pub is_quiet: bool,
}

/// The result of one run, or of one run per class (one-vs-rest).
pub struct RunResult {
    pub status: Status,
    pub form: Option<Form>,
    pub snapshots: Vec<Snapshot>,
    /// The certified points of each run.
    pub traces: Vec<Vec<Progress>>,
    /// The full solutions. Empty if an interrupted run was abandoned after the grace period.
    pub solutions: Vec<Solution>,
}

impl RunResult {
    pub fn of(status: Status, solutions: Vec<Solution>) -> Self {
        Self {
            status,
            form: solutions.first().map(|solution| solution.form),
            traces: solutions.iter().map(|solution| solution.trace.clone()).collect(),
            snapshots: solutions.iter().map(|solution| (**solution).clone()).collect(),
            solutions,
        }
    }

    pub fn objective(&self) -> f64 {
        self.snapshots.iter().map(|snapshot| snapshot.objective).sum()
    }

    pub fn gap(&self) -> Option<f64> {
        self.snapshots.iter().map(|snapshot| snapshot.gap).sum()
    }

    pub fn model_file(&self, template: &ModelFile) -> Result<ModelFile> {
        let predictors = self.snapshots.iter().map(|snapshot| snapshot.predictor().clone());
        let model = Model::new(template.model.loss().clone(), predictors.collect())?;
        Ok(fill_template(
            template,
            model,
            &self.status.to_string(),
            Some(self.objective()),
            self.gap(),
        ))
    }
}

impl Supervisor<'_> {
    /// Solves the problem. Returns `None` if interrupted before the first certified point.
    pub fn solve(
        self,
        problem: Problem,
        mut settings: Settings,
        start: Option<Model>,
    ) -> Result<Option<RunResult>> {
        self.interrupts.defer();
        if problem.classes().len() > 2 && problem.outputs() == 1 {
            return self.solve_one_vs_rest(Fitter::new(problem, settings), start).map(Some);
        }
        if let Some(start) = start {
            settings = settings.start(Predictor::joined(start.predictors())?);
        }
        self.poll_until_done(SharedSolver::start(problem, settings)?)
    }

    fn poll_until_done(mut self, solver: SharedSolver) -> Result<Option<RunResult>> {
        let mut line = live::Line::new(&solver, self.tol, self.is_quiet);
        let mut stopped_at = None;
        loop {
            if let Some(solution) = solver.wait_timeout(REFRESH).transpose()? {
                return Ok(Some(RunResult::of(solution.status, vec![solution])));
            }
            line.refresh();
            if let Some(checkpoints) = &mut self.checkpoints {
                checkpoints.write_if_due(&[solver.snapshot()]);
            }
            if self.interrupts.was_received() {
                solver.stop();
                if stopped_at.get_or_insert_with(Instant::now).elapsed() > GRACE {
                    let snapshot = solver.snapshot();
                    let form = solver.form();
                    let trace = solver.progress().ready().collect();
                    // Dropping the solver would join its threads; the process is about to end.
                    std::mem::forget(solver);
                    let result = |last| RunResult {
                        status: Status::Interrupted,
                        form: Some(form),
                        snapshots: vec![last],
                        traces: vec![trace],
                        solutions: vec![],
                    };
                    return Ok(snapshot.map(result));
                }
            }
        }
    }

    fn solve_one_vs_rest(mut self, mut fitter: Fitter, start: Option<Model>) -> Result<RunResult> {
        if let Some(start) = start {
            fitter = fitter.start(start);
        }
        let bar = live::Bar::new(self.is_quiet);
        let fit = fitter
            .watch(|headway| {
                bar.show(headway);
                self.checkpoints
                    .iter_mut()
                    .for_each(|checkpoints| checkpoints.write_if_due(&headway.snapshots));
                self.interrupts.flow()
            })
            .fit()?;
        Ok(RunResult::of(fit.status(), fit.solutions))
    }
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;
    use std::sync::atomic::AtomicBool;
    use std::sync::atomic::Ordering::SeqCst;

    use descant::{CustomLoss, Loss, SparseMatrix};

    use super::*;

    /// The squared loss. Once the scores leave 0, it presses Ctrl-C and never returns.
    struct Endless(Arc<AtomicBool>);

    impl CustomLoss for Endless {
        fn value(&self, score: f64, target: f64) -> f64 {
            if score != 0.0 {
                self.0.store(true, SeqCst);
                std::thread::sleep(Duration::MAX);
            }
            0.5 * target * target
        }

        fn derivative(&self, score: f64, target: f64) -> f64 {
            score - target
        }

        fn curvature_bound(&self) -> f64 {
            1.0
        }

        fn conjugate(&self, slope: f64, target: f64) -> f64 {
            slope * (0.5 * slope + target)
        }
    }

    #[test]
    fn ctrl_c_during_a_long_pass_keeps_the_certified_points() {
        let interrupts = Interrupts::listen().unwrap();
        let loss = Loss::Custom(Arc::new(Endless(interrupts.defer())));
        let problem = Problem::builder(SparseMatrix::eye(2), [3.0, 4.0]).loss(loss).l1(1.0);
        let supervisor = Supervisor { interrupts, checkpoints: None, tol: 1e-6, is_quiet: true };
        let result = supervisor.solve(problem.build().unwrap(), Settings::default(), None);
        let result = result.unwrap().unwrap();
        assert!(result.status == Status::Interrupted && result.form == Some(Form::Primal));
        assert_eq!(result.traces[0][0].objective, 12.5);
    }
}
