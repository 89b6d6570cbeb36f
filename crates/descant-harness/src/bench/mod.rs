//! The throughput harness: one problem, solved in each mode on each number of threads.
//!
//! Repeats are interleaved, so that a machine whose speed drifts treats every run alike, and each
//! ratio is the median of ratios within one repeat.

mod findings;
mod limits;
mod page;
mod plots;
mod simulated;
mod summary;
mod table;

use descant::{Mode, Problem, Settings};
use serde::Serialize;

use crate::machine::load::Ticks;
use crate::machine::{Costs, Machine, Profile};
pub use simulated::{Constants, SimulatedStage, Simulation};
use summary::Solves;
pub use summary::{Percentiles, Run};

/// What to measure.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Sweep {
    /// The modes to run. Serial mode, the baseline, always runs, and on one thread only.
    pub modes: Vec<Mode>,
    /// The numbers of threads for each other mode.
    pub threads: Vec<usize>,
    /// Timed solves of each mode and thread count, after one that warms up.
    pub repeats: usize,
    /// Whether to sample latency, staleness and barrier time.
    pub probes: bool,
    /// Whether the method has momentum, which the predicted speed-up depends on.
    pub has_momentum: bool,
    /// The numbers of cores on which each mode is also simulated.
    pub simulated: Vec<usize>,
    /// The machine that is simulated; by default one with cores like the host's.
    pub profile: Option<Profile>,
}

impl Default for Sweep {
    /// Serial, sync and async on 1, 2, 4 … threads, up to all that the process may use.
    fn default() -> Self {
        let most = descant::Topology::usable_threads();
        let powers = std::iter::successors(Some(1), |threads| Some(threads * 2));
        let threads = powers.take_while(|&threads| threads < most).chain([most]).collect();
        Self {
            modes: vec![Mode::Serial, Mode::Sync, Mode::Async],
            threads,
            repeats: 5,
            probes: true,
            has_momentum: true,
            simulated: Vec::new(),
            profile: None,
        }
    }
}

/// The results of a sweep. It serialises as the JSON report, and displays as the table.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Report {
    /// What was solved.
    pub title: String,
    /// The rows of its matrix.
    pub rows: usize,
    /// The columns of its matrix.
    pub columns: usize,
    /// The entries of its matrix.
    pub nonzeros: usize,
    /// Timed solves behind each run.
    pub repeats: usize,
    /// Where it ran.
    pub machine: Machine,
    /// Whether every solve converged, and no objective is below another's certified lower bound.
    pub same_optimum: bool,
    /// One for each mode and number of threads.
    pub runs: Vec<Run>,
    /// One for each mode and number of simulated cores.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub simulated: Vec<Simulation>,
}

impl Sweep {
    /// The number of solves, warm-up included.
    pub fn solves(&self) -> usize {
        self.grid().len() * (self.repeats.max(1) + 1) + self.modes.len() * self.simulated.len()
    }

    /// Measures. `on_solve` is told the mode's name and the threads before each solve.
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
        let mut machine = Machine::probe();
        let ticks = Ticks::now();
        let mut grid = self.grid();
        for repeat in 0..=self.repeats.max(1) {
            // Alternating the order cancels a steady drift.
            let mut order: Vec<&mut Solves> = grid.iter_mut().collect();
            if repeat % 2 == 1 {
                order.reverse();
            }
            for solves in order {
                on_solve(summary::name_of(solves.mode), solves.threads);
                let settings =
                    settings.clone().mode(solves.mode).threads(solves.threads).probes(self.probes);
                let solution = descant::solve(problem.clone(), settings)?;
                solves.solutions.extend((repeat > 0).then_some(solution));
            }
        }
        if let Some((now, then)) = Ticks::now().zip(ticks) {
            machine.steal_share = now.stolen_share_since(then);
            machine.other_cores = now.other_cores_since(then);
        }
        let costs = (!self.simulated.is_empty()).then(|| Costs::measure(&machine, self.profile));
        let mut simulated = Vec::new();
        for (&mode, costs) in self.modes.iter().zip(costs.iter().cycle()) {
            for &workers in &self.simulated {
                on_solve(&format!("simulated {}", summary::name_of(mode)), workers);
                simulated.push(Simulation::run(problem, settings, mode, workers, costs)?);
            }
        }
        let structure = problem.structure(grid[0].solutions[0].form);
        let run = |solves: &Solves| {
            let predicted = structure.predicted_speedup(solves.threads, self.has_momentum);
            Run::new(solves, &grid, predicted, machine.usable_threads)
        };
        Ok(Report {
            title: title.to_owned(),
            rows: problem.rows(),
            columns: problem.columns(),
            nonzeros: problem.nonzeros(),
            repeats: self.repeats.max(1),
            same_optimum: summary::agree(&grid),
            runs: grid.iter().filter(|solves| self.modes.contains(&solves.mode)).map(run).collect(),
            machine,
            simulated,
        })
    }

    /// Each combination of mode and threads, with no solutions yet. The serial baseline comes
    /// first.
    fn grid(&self) -> Vec<Solves> {
        let mut threads = self.threads.clone();
        threads.sort_unstable();
        let mut cells = vec![(Mode::Serial, 1)];
        for &mode in self.modes.iter().filter(|&&mode| mode != Mode::Serial) {
            for &threads in &threads {
                if !cells.contains(&(mode, threads)) {
                    cells.push((mode, threads));
                }
            }
        }
        cells
            .into_iter()
            .map(|(mode, threads)| Solves { mode, threads, solutions: Vec::new() })
            .collect()
    }
}
