//! Running a sweep.

use std::time::Duration;

use descant::{Mode, Problem, Settings};

use super::record;
use super::report::Report;
use super::summary::{self, Run, Solves};
use super::sweep::Sweep;
use crate::machine::Machine;
use crate::machine::load::Ticks;

/// The paper's scheme gets this many times serial mode's time, and at least a second. It can need
/// hundreds of times as much, and its rates and gaps are clear long before.
const PAPER_PATIENCE: u32 = 4;

impl Sweep {
    /// The number of solves, warm-up included.
    pub fn solves(&self) -> usize {
        self.grid().len() * (self.repeats.max(1) + 1) + self.simulations()
    }

    /// Runs the sweep. `on_solve` is told the mode's name and the threads before each solve.
    ///
    /// # Errors
    ///
    /// The first error that a solve returns. Settings that a mode refuses fail in the warm-up.
    pub fn run(
        &self,
        title: &str,
        problem: &Problem,
        settings: &Settings,
        mut on_solve: impl FnMut(&str, usize),
    ) -> descant::Result<Report> {
        let date = record::now();
        let mut machine = Machine::probe();
        let ticks = Ticks::now();
        let mut grid = self.grid();
        let mut paper_time = Duration::from_secs(1);
        for repeat in 0..=self.repeats.max(1) {
            // Alternating the order cancels a steady drift.
            let mut order: Vec<&mut Solves> = grid.iter_mut().collect();
            if repeat % 2 == 1 {
                order.reverse();
            }
            for solves in order {
                on_solve(
                    &summary::scheme_name(summary::name_of(solves.mode), solves.is_paper),
                    solves.threads,
                );
                let settings =
                    settings.clone().mode(solves.mode).threads(solves.threads).probes(self.probes);
                let limit = paper_time.min(settings.time_limit().unwrap_or(Duration::MAX));
                let settings =
                    if solves.is_paper { settings.plain(true).max_time(limit) } else { settings };
                let solution = descant::solve(problem.clone(), settings)?;
                if repeat == 0 && solves.mode == Mode::Serial {
                    paper_time = paper_time.max(PAPER_PATIENCE * solution.elapsed);
                }
                solves.solutions.extend((repeat > 0).then_some(solution));
            }
        }
        if let Some((now, then)) = Ticks::now().zip(ticks) {
            machine.steal_share = now.stolen_share_since(then);
            machine.other_cores = now.other_cores_since(then);
        }
        let (simulated, simulated_curve) = self.simulate(problem, settings, &mut on_solve)?;
        let structure = problem.structure(grid[0].solutions[0].form);
        let run = |solves: &Solves| {
            let predicted = structure.predicted_speedup(solves.threads, self.has_momentum);
            Run::new(solves, &grid, predicted, machine.usable_threads)
        };
        let mut report = Report {
            recommended: None,
            verdict: Vec::new(),
            version: env!("CARGO_PKG_VERSION"),
            date,
            command: self.command.clone(),
            title: title.to_owned(),
            problem: record::describe(problem),
            tol: settings.tolerance(),
            rows: problem.rows(),
            columns: problem.columns(),
            nonzeros: problem.nonzeros(),
            repeats: self.repeats.max(1),
            same_optimum: summary::agree(&grid),
            runs: grid.iter().map(run).collect(),
            machine,
            simulated,
            simulated_curve,
        };
        // The baseline can win the verdict even if it is not shown.
        (report.recommended, report.verdict) = report.judge();
        report.runs.retain(|run| run.mode != "serial" || self.modes.contains(&Mode::Serial));
        Ok(report)
    }

    /// Each combination of scheme, mode and threads, with no solutions yet. The serial baseline comes
    /// first.
    fn grid(&self) -> Vec<Solves> {
        let mut threads = self.threads.clone();
        threads.sort_unstable();
        let tuned =
            self.modes.iter().filter(|&&mode| mode != Mode::Serial).map(|&mode| (mode, false));
        let paper = [(Mode::Sync, true), (Mode::Async, true)].into_iter().filter(|_| self.paper);
        let mut cells = vec![(Mode::Serial, false, 1)];
        for (mode, is_paper) in tuned.chain(paper) {
            for &threads in &threads {
                if !cells.contains(&(mode, is_paper, threads)) {
                    cells.push((mode, is_paper, threads));
                }
            }
        }
        cells
            .into_iter()
            .map(|(mode, is_paper, threads)| Solves {
                mode,
                is_paper,
                threads,
                solutions: Vec::new(),
            })
            .collect()
    }
}
