//! `descant path`.

mod folds;
mod penalty;
mod plot;
mod report;

use std::io::{self, Write};
use std::ops::ControlFlow;
use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::Result;
use clap::{Args, ValueEnum};
use descant::{Fitter, Grid, Path, PathPoint, Penalty, Settings, Status};
use descant_io::{ModelFile, OutputFile};

use super::{Loaded, Preread, check_outputs, fill_template, inputs, load};
use crate::exit::{self, refuse_if};
use crate::flags::{
    DataFlags, ProblemFlags, RowList, SolverFlags, ThreadFlags, at_least_one, nonnegative, positive,
};
use crate::{live, output, stages};
use folds::FoldFlags;
use penalty::{penalty_name, statement_at};
use report::Report;

pub const EXAMPLES: &str = "Examples:
  descant path data/dorothea.svm.gz --steps 100 --ratio 0.01
  descant path data/diabetes.tsv --target Y --intercept --standardize --folds 10 --model best.json
  descant path data/heart_scale.svm --loss hinge --penalty l2 --values 100,10,1 --folds 5";

/// Default λ_min/λ_max: glmnet's for wide data and scikit-learn's for tall. An l2 path needs a
/// wider range, since it starts above the largest eigenvalue and has to pass the small ones.
const WIDE_RATIO: f64 = 1e-2;
const TALL_RATIO: f64 = 1e-3;
const L2_RATIO: f64 = 1e-5;

#[derive(Clone, Copy, ValueEnum)]
enum PenaltyName {
    L1,
    L2,
    GroupL2,
}

#[derive(Args)]
pub struct Arguments {
    /// The data, as for solve
    #[arg(value_name = "DATA")]
    pub path: PathBuf,
    /// The penalty that varies [default: group-l2 with groups or several targets and no --group-l2, else l1]
    #[arg(long, value_enum)]
    penalty: Option<PenaltyName>,
    /// The number of points, in geometric progression from λ_max
    #[arg(long, value_name = "K", default_value = "100", value_parser = at_least_one)]
    steps: usize,
    /// The last point over λ_max [default: 0.01; 0.001 with more rows than columns; 1e-5 for l2]
    #[arg(long, value_name = "R", value_parser = positive, allow_hyphen_values = true)]
    ratio: Option<f64>,
    /// Weights of your own, such as 10,1,0.1
    #[arg(long, value_name = "LIST", value_delimiter = ',', value_parser = nonnegative, allow_hyphen_values = true, conflicts_with_all = ["steps", "ratio"])]
    values: Vec<f64>,
    #[command(flatten)]
    folds: FoldFlags,
    #[command(flatten)]
    problem: ProblemFlags,
    #[command(flatten)]
    pub data: DataFlags,

    /// Print the report as one JSON object
    #[arg(long, help_heading = "Output")]
    json: bool,
    /// Save the chosen point's fit to all rows; without --folds, the last point's
    #[arg(long, value_name = "FILE", help_heading = "Output")]
    model: Option<PathBuf>,
    /// Write that point's coefficients, one column a line
    #[arg(long, value_name = "FILE", help_heading = "Output")]
    coefficients: Option<PathBuf>,
    /// Write the nonzero coefficients of every point, as CSV
    #[arg(long, value_name = "FILE", help_heading = "Output")]
    all_coefficients: Option<PathBuf>,
    /// Draw the coefficients' paths and the validation curve
    #[arg(long, value_name = "FILE.svg", help_heading = "Output")]
    plot: Option<PathBuf>,
    /// Also print the time of each stage, on standard error
    #[arg(long, short, help_heading = "Output")]
    verbose: bool,
    /// Show no progress
    #[arg(long, short, help_heading = "Output")]
    quiet: bool,
    #[command(flatten)]
    threads: ThreadFlags,
    #[command(flatten)]
    solver: SolverFlags,
}

impl Arguments {
    /// Checks the flags before the data is read. Returns the penalty that varies, the settings, and
    /// the files of `--model`, `--coefficients`, `--all-coefficients` and `--plot`.
    pub fn check(&self) -> Result<(Penalty, Settings, [Option<OutputFile>; 4])> {
        let Self { path, problem: flags, data, folds, solver, .. } = self;
        flags.check(data)?;
        folds.check(&flags.loss())?;
        let penalty = self.penalty()?;
        let settings = self.threads.settings(solver)?;
        let mut inputs = inputs(Some(path), data, flags, solver);
        inputs.extend(folds.list().file.as_deref());
        let outputs = [&self.model, &self.coefficients, &self.all_coefficients, &self.plot];
        Ok((penalty, settings, check_outputs(outputs, &inputs, self.json)?))
    }

    pub fn lists(&self) -> Vec<RowList<'_>> {
        self.problem.lists().into_iter().chain([self.folds.list()]).collect()
    }

    fn penalty(&self) -> Result<Penalty> {
        let flags = &self.problem;
        let penalty = match self.penalty {
            None if (flags.has_groups() || self.data.has_several_targets())
                && !flags.sets(Penalty::GroupL2) =>
            {
                Penalty::GroupL2
            }
            None | Some(PenaltyName::L1) => Penalty::L1,
            Some(PenaltyName::L2) => Penalty::L2,
            Some(PenaltyName::GroupL2) => Penalty::GroupL2,
        };
        let name = penalty_name(penalty);
        refuse_if(
            flags.sets(penalty),
            &format!("the path varies {name}, so leave out --{name}, or choose another --penalty"),
        )?;
        refuse_if(
            penalty == Penalty::GroupL2 && !flags.can_group(&self.data),
            "--penalty group-l2 needs --group-size K, --groups FILE or --group-levels",
        )?;
        flags.check_concave(penalty == Penalty::L1)?;
        flags.check_penalty_factors(penalty != Penalty::GroupL2)?;
        Ok(penalty)
    }

    fn grid(&self, penalty: Penalty, is_tall: bool) -> Grid {
        let default_ratio = match penalty {
            Penalty::L2 => L2_RATIO,
            _ if is_tall => TALL_RATIO,
            _ => WIDE_RATIO,
        };
        match self.values.is_empty() {
            true => Grid::geometric(penalty, self.steps, self.ratio.unwrap_or(default_ratio)),
            false => Grid::weights(penalty, self.values.clone()),
        }
    }
}

pub fn run(arguments: &Arguments) -> Result<ExitCode> {
    run_with(arguments, None)
}

/// Runs the command, on the `given` data if MPI ranks have already read it.
pub fn run_with(arguments: &Arguments, given: Option<Preread>) -> Result<ExitCode> {
    let flags = &arguments.problem;
    let (data, interrupts, began) = Preread::parts(given)?;
    let (penalty, settings, [model, coefficients, all_coefficients, plot]) = arguments.check()?;

    let Loaded { problem, template, extra_values, imputed, read_ended } = load(
        (&arguments.path, data),
        &arguments.data,
        flags,
        Some(arguments.folds.list()),
        arguments.threads.limit(),
        arguments.solver.max_time(),
    )?;
    let rows = problem.rows();
    let grid = arguments.grid(penalty, problem.rows() > problem.columns());
    let splits = arguments.folds.splits(&problem, extra_values, arguments.solver.seed)?;
    let scales = problem.column_scales().map(Vec::from);
    let bar = live::Bar::new(arguments.quiet);
    let fitter = Fitter::new(problem, arguments.solver.with_time_left(read_ended, settings))
        .measure(arguments.folds.measure)
        .imputed(imputed)
        .watch(move |headway| {
            bar.show(headway);
            // Until a point has been found there is nothing to save.
            if headway.done > 0 {
                interrupts.defer();
            }
            if interrupts.was_received() {
                ControlFlow::Break(())
            } else {
                ControlFlow::Continue(())
            }
        });
    let path = match &splits {
        Some(splits) => fitter.cross_validate(&grid, splits),
        None => fitter.path(&grid),
    }?;
    descant_io::internal::check_mapping()?;
    let report = Report::new(&path, &template, rows, read_ended - began, read_ended.elapsed());

    let chosen = match splits {
        None => path.points.last(),
        Some(_) if arguments.folds.one_se => path.one_standard_error(),
        Some(_) => path.best(),
    };
    let saved = chosen.map(|point| model_file(&template, penalty, point));
    let written = [
        model.zip(saved.as_ref()).map(|(file, saved)| file.write(|out| saved.write(out))),
        coefficients
            .zip(saved.as_ref())
            .map(|(file, saved)| file.write(|out| saved.write_coefficients(out))),
        all_coefficients.map(|file| file.write(|out| write_all_coefficients(out, &path))),
        plot.map(|file| file.write(|out| out.write_all(plot::draw(&path, &template).as_bytes()))),
    ];
    if arguments.json {
        output::print_json(&report)
    } else {
        output::print(report.summary(&path, saved.as_ref(), scales.as_deref()))
    }?;
    if arguments.verbose {
        output::print_stderr(stages::table(&report.stages));
    }
    let is_last = |best: &PathPoint| path.weights.last() == Some(&best.weight);
    if path.weights.len() > 1 && path.best().is_some_and(is_last) {
        output::warn("the best point is the last, so a smaller penalty may be better still");
    }
    if path.status != Status::Converged {
        let is_done = |point: &&PathPoint| {
            point.fit.status() == Status::Converged && point.held_out.is_some() == splits.is_some()
        };
        output::warn(format_args!(
            "the path stopped short ({}): {} of {} points are complete{}",
            path.status,
            path.points.iter().filter(is_done).count(),
            path.weights.len(),
            if saved.is_none() { ", so none was chosen" } else { "" }
        ));
    }
    written.into_iter().flatten().collect::<Result<(), _>>()?;
    Ok(exit::code_of(path.status))
}

fn model_file(template: &ModelFile, penalty: Penalty, point: &PathPoint) -> ModelFile {
    let fit = &point.fit;
    let mut file = fill_template(
        template,
        fit.model(),
        &fit.status().to_string(),
        Some(fit.objective()),
        fit.gap(),
    );
    file.problem = statement_at(template, penalty, point);
    file
}

/// Writes every point's nonzeros as CSV. Classes (or targets) and columns count from 1, and column
/// 0 is the intercept.
fn write_all_coefficients(out: &mut dyn Write, path: &Path) -> io::Result<()> {
    writeln!(out, "penalty,class,column,coefficient")?;
    for PathPoint { weight, fit, .. } in &path.points {
        for (class, predictor) in (1..).zip(fit.model().predictors()) {
            writeln!(out, "{weight:?},{class},0,{:?}", predictor.intercept())?;
            predictor
                .nonzeros()
                .try_for_each(|(i, x)| writeln!(out, "{weight:?},{class},{},{x:?}", i + 1))?;
        }
    }
    Ok(())
}
