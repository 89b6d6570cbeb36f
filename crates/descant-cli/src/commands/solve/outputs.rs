//! Where the results of `descant solve` go.

use std::collections::BTreeSet;

use anyhow::Result;
use descant::{Loss, Model, Solution};
use descant_io::{ModelFile, OutputFile};

use super::arguments::Arguments;
use super::checkpoints::Checkpoints;
use super::report::Report;
use super::supervisor::RunResult;
use super::trace;
use crate::commands::{check_outputs, inputs};
use crate::{output, stages};

/// The most dependent columns that a warning names: enough for the levels of a few categories.
const DEPENDENT_SHOWN: usize = 20;

pub struct Outputs<'a> {
    arguments: &'a Arguments,
    /// The model, the coefficients, the trace and the plot.
    files: [Option<OutputFile>; 4],
}

impl<'a> Outputs<'a> {
    pub fn check(arguments: &'a Arguments) -> Result<Self> {
        let Arguments { path, data, problem, solver, .. } = arguments;
        let paths = [&arguments.model, &arguments.coefficients, &arguments.trace, &arguments.plot];
        let files =
            check_outputs(paths, &inputs(Some(path), data, problem, solver), arguments.json)?;
        if let Some(start) = &arguments.start {
            // Only `--model` may overwrite the `--start` file.
            for output in paths[1..].iter().copied().flatten() {
                OutputFile::check(output, &[start])?;
            }
        }
        Ok(Self { arguments, files })
    }

    pub fn checkpoints(
        &'a self,
        template: &'a ModelFile,
        start: Option<&Model>,
    ) -> Option<Checkpoints<'a>> {
        Some(Checkpoints::new(
            self.files[0].as_ref()?,
            self.arguments.checkpoint_every?,
            template,
            start,
        ))
    }

    pub fn write_and_report(
        self,
        result: &RunResult,
        template: &ModelFile,
        report: &Report,
    ) -> Result<()> {
        let [model, coefficients, trace, plot] = self.files;
        let saved = result.model_file(template)?;
        let draw = || trace::draw(&self.arguments.path, &result.traces, &template.labels);
        // Try every output and print the report before returning the first write error.
        let written = [
            model.map(|file| file.write(|out| saved.write(out))),
            coefficients.map(|file| file.write(|out| saved.write_coefficients(out))),
            trace.map(|file| file.write(|out| trace::write(out, &result.traces))),
            plot.map(|file| file.write(|out| out.write_all(draw().as_bytes()))),
        ];
        if self.arguments.json {
            output::print_json(report)
        } else {
            output::print(report.summary(&saved))
        }?;
        warn_of_separation(result, template);
        warn_of_dependence(result, template);
        if self.arguments.verbose {
            output::print_stderr(stages::table(&report.stages));
        }
        Ok(written.into_iter().flatten().collect::<Result<(), _>>()?)
    }
}

/// The names of the distinct columns that `list` returns for any of the solutions.
fn named_columns(
    result: &RunResult,
    template: &ModelFile,
    list: fn(&Solution) -> &[usize],
) -> Vec<String> {
    let columns = result.solutions.iter().flat_map(list);
    let name = |&column: &usize| match &template.column_names {
        Some(names) => format!("column {}", names[column]),
        None => format!("column {}", column + template.index_base as usize),
    };
    BTreeSet::from_iter(columns).into_iter().map(name).collect()
}

fn warn_of_dependence(result: &RunResult, template: &ModelFile) {
    let names = named_columns(result, template, |solution| &solution.dependent_columns);
    if !names.is_empty() {
        let shown = names.iter().take(DEPENDENT_SHOWN).map(|name| output::escape_controls(name));
        output::warn(format_args!(
            "{} columns are linearly dependent{}, so many coefficients fit equally well, and those \
             of least norm are given: {}{}",
            names.len(),
            if template.problem.intercept { " on each other or the intercept" } else { "" },
            Vec::from_iter(shown).join(", "),
            if names.len() > DEPENDENT_SHOWN { ", …" } else { "" }
        ));
    }
}

fn warn_of_separation(result: &RunResult, template: &ModelFile) {
    let names = named_columns(result, template, |solution| &solution.separating_columns);
    if !names.is_empty() {
        let what = match template.model.loss() {
            loss if loss.is_classification() => "the classes of some rows are separated",
            Loss::Cox { .. } => "the order of the events is predicted",
            _ => "some targets of 0 are predicted",
        };
        output::warn(format_args!(
            "{what} perfectly by {}, so the best coefficient is infinite and the one found is \
             arbitrary; --l2 helps",
            output::first_few(&names)
        ));
    }
}
