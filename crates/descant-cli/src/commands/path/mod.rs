//! `descant path`.

mod arguments;
mod folds;
mod penalty;
mod plot;
mod report;

use std::io::{self, Write};
use std::process::ExitCode;

use anyhow::Result;
use descant::{Fitter, Loss, Path, PathPoint, Status};

use super::{Loaded, Preread, load};
use crate::{exit, live, output, stages};
pub use arguments::Arguments;
use report::Report;

pub const EXAMPLES: &str = "Examples:
  descant path data/dorothea.svm.gz --steps 100 --ratio 0.01
  descant path data/diabetes.tsv --target Y --intercept --standardize --folds 10 --model best.json
  descant path data/heart_scale.svm --loss hinge --penalty l2 --values 100,10,1 --folds 5";

pub fn run(arguments: &Arguments) -> Result<ExitCode> {
    run_with(arguments, None)
}

/// Runs the command, on the `given` data if MPI ranks have already read it.
pub fn run_with(arguments: &Arguments, given: Option<Preread>) -> Result<ExitCode> {
    let flags = &arguments.problem;
    let (data, interrupts, began) = Preread::parts(given)?;
    let (penalty, settings, [model, coefficients, all_coefficients, plot]) = arguments.check()?;

    let Loaded { problem, template, extra_values, imputed, fold_terms, read_ended } = load(
        (&arguments.path, data),
        &arguments.data,
        flags,
        Some(arguments.folds.list()),
        arguments.threads.limit(),
        arguments.solver.max_time(),
    )?;
    let rows = problem.rows();
    let grids = arguments.grids(penalty, problem.rows() > problem.columns());
    let splits = arguments.folds.splits(&problem, extra_values, arguments.solver.seed)?;
    let scales = problem.column_scales().map(Vec::from);
    let is_cox = matches!(problem.loss(), Loss::Cox { .. });
    let kept = (is_cox || flags.linear.has_constraints()).then(|| problem.clone());
    let mut paths = Vec::<Path>::new();
    // The last grid takes the problem itself, whose memory the solver can then reuse.
    for (grid, problem) in grids.iter().zip(std::iter::repeat_n(problem, grids.len())) {
        let (bar, interrupts) = (live::Bar::new(arguments.quiet), &interrupts);
        let settings = arguments.solver.with_time_left(read_ended, settings.clone());
        let mut fitter = Fitter::new(problem, settings)
            .measure(arguments.folds.measure)
            .imputed(&imputed[..])
            .watch(move |headway| {
                bar.show(headway);
                // Until a point has been found there is nothing to save.
                if headway.done > 0 {
                    interrupts.defer();
                }
                interrupts.flow()
            });
        if let Some(terms) = &fold_terms {
            fitter = fitter.fold_matrix(|counted| terms.matrix(counted));
        }
        paths.push(match &splits {
            Some(splits) => fitter.cross_validate(grid, splits),
            None => fitter.path(grid),
        }?);
        if paths.iter().any(Path::is_cut_off) {
            break;
        }
    }
    let times = [read_ended - began, read_ended.elapsed()];
    let mut report = Report::new(&paths, &arguments.l1_ratio, &template, rows, times);
    kept.as_ref().inspect(|problem| report.add_constraints(problem, &paths));
    let (path, status) = (&paths[Path::best_of(&paths).unwrap_or(0)], Path::status_of(&paths));

    let chosen = match splits {
        None => path.points.last(),
        Some(_) if arguments.folds.one_se => path.one_standard_error(),
        Some(_) => path.best(),
    };
    let mut saved = chosen.map(|point| {
        let mut saved = template.clone();
        saved.set_point(penalty, point);
        saved
    });
    if let Some((saved, problem)) = saved.as_mut().zip(kept) {
        saved.add_baselines(&problem)?;
    }
    descant_io::internal::check_mapping()?;
    let written = [
        model.zip(saved.as_ref()).map(|(file, saved)| file.write(|out| saved.write(out))),
        coefficients
            .zip(saved.as_ref())
            .map(|(file, saved)| file.write(|out| saved.write_coefficients(out))),
        all_coefficients.map(|file| file.write(|out| write_all_coefficients(out, path))),
        plot.map(|file| {
            file.write(|out| {
                out.write_all(plot::draw(path, &template, scales.as_deref()).as_bytes())
            })
        }),
    ];
    if arguments.json {
        output::print_json(&report)
    } else {
        output::print(report.summary(&paths, saved.as_ref(), scales.as_deref()))
    }?;
    if arguments.verbose {
        output::print_stderr(stages::table(&report.stages));
    }
    if let Some(warning) = path.grid_warning() {
        output::warn(warning);
    }
    if status != Status::Converged {
        let is_done = |point: &&PathPoint| {
            point.fit.status() == Status::Converged && point.held_out.is_some() == splits.is_some()
        };
        output::warn(format_args!(
            "the path stopped short ({}): {} of {} points are complete{}",
            status,
            paths.iter().flat_map(|path| &path.points).filter(is_done).count(),
            grids.len() * path.weights.len(),
            if saved.is_none() { ", so none was chosen" } else { "" }
        ));
    }
    written.into_iter().flatten().collect::<Result<(), _>>()?;
    Ok(exit::code_of(status))
}

/// Writes every point's nonzeros as CSV. Classes (or targets) and columns count from 1, and column
/// 0 is the intercept.
fn write_all_coefficients(out: &mut dyn Write, path: &Path) -> io::Result<()> {
    writeln!(out, "penalty,class,column,coefficient")?;
    for point @ PathPoint { weight, .. } in &path.points {
        for (class, predictor) in (1..).zip(point.model().predictors()) {
            writeln!(out, "{weight:?},{class},0,{:?}", predictor.intercept())?;
            predictor
                .nonzeros()
                .try_for_each(|(i, x)| writeln!(out, "{weight:?},{class},{},{x:?}", i + 1))?;
        }
    }
    Ok(())
}
