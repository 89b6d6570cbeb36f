//! `descant generate`.

use std::io;
use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::{Context, Result};
use clap::Args;
use descant_harness::generate::{Kind, Recipe};
use serde::Serialize;

use super::check_outputs;
use crate::exit::Usage;
use crate::output::{self, aligned_lines, matrix_size};

#[derive(Args)]
#[command(allow_negative_numbers = true)]
pub struct Arguments {
    /// lasso, uniform, intermediate, extreme, kddb or quadratic
    kind: Kind,
    /// Where the LIBSVM text goes; - for standard output
    #[arg(long, value_name = "FILE")]
    output: PathBuf,
    /// Where the optimal coefficients go, one a line
    #[arg(long, value_name = "FILE")]
    solution: Option<PathBuf>,
    /// The number of rows
    #[arg(long, value_name = "M")]
    rows: Option<usize>,
    /// The number of columns
    #[arg(long, value_name = "N")]
    columns: Option<usize>,
    /// The nonzeros in each column of a lasso instance [default: 20]
    #[arg(long, value_name = "K")]
    nonzeros_per_column: Option<usize>,
    /// The nonzeros of the optimum [default: a tenth of the rows or columns, whichever are fewer]
    #[arg(long, value_name = "S")]
    support: Option<usize>,
    /// The l1 penalty for which the optimum is known [default: 1]
    #[arg(long, value_name = "WEIGHT")]
    l1: Option<f64>,
    /// The seed of every random choice
    #[arg(long, value_name = "N", default_value_t = 0)]
    seed: u64,
    /// Print the report as one JSON object
    #[arg(long)]
    json: bool,
    /// The rank [default: the columns]
    #[arg(long, value_name = "R", help_heading = "Quadratics")]
    rank: Option<usize>,
    /// From 0, eigenvectors along the axes, to 1, random ones [default: 1]
    #[arg(long, help_heading = "Quadratics")]
    eta: Option<f64>,
    /// The weight of the matrix of ones [default: 0]
    #[arg(long, help_heading = "Quadratics")]
    zeta: Option<f64>,
    /// The ratio of the extreme nonzero eigenvalues [default: 1000]
    #[arg(long, help_heading = "Quadratics")]
    condition: Option<f64>,
}

#[derive(Serialize)]
struct Report {
    rows: usize,
    columns: usize,
    nonzeros: u64,
    l1: f64,
    optimum: f64,
}

pub fn run(arguments: &Arguments) -> Result<ExitCode> {
    let &Arguments {
        kind,
        rows,
        columns,
        nonzeros_per_column,
        support,
        l1,
        seed,
        rank,
        eta,
        zeta,
        condition,
        ..
    } = arguments;
    let mut recipe = Recipe::new(kind);
    (recipe.rows, recipe.columns, recipe.nonzeros_per_column) =
        (rows, columns, nonzeros_per_column);
    (recipe.support, recipe.l1, recipe.seed) = (support, l1, seed);
    (recipe.rank, recipe.eta, recipe.zeta, recipe.condition) = (rank, eta, zeta, condition);
    recipe.validate().map_err(|error| Usage(error.to_string()))?;
    let [data, solution] =
        check_outputs([&Some(arguments.output.clone()), &arguments.solution], &[], false)?;

    let mut instance = None;
    data.context("there is no output")?.write(|out| {
        instance = Some(recipe.write(out).map_err(|error| match error {
            descant_harness::generate::Error::Write(cause) => cause,
            other => io::Error::other(other),
        })?);
        Ok(())
    })?;
    let instance = instance.context("nothing was generated")?;
    solution
        .map(|file| {
            file.write(|out| {
                instance.dense_solution().into_iter().try_for_each(|x| writeln!(out, "{x:?}"))
            })
        })
        .transpose()?;

    let (l1, optimum) = (instance.l1, instance.optimum);
    let report = Report {
        rows: instance.rows,
        columns: instance.columns,
        nonzeros: instance.nonzeros,
        l1,
        optimum,
    };
    let text = match arguments.json {
        true => serde_json::to_string_pretty(&report)?,
        false => aligned_lines([
            ("matrix", matrix_size(report.rows, report.columns, report.nonzeros)),
            ("l1", l1.to_string()),
            ("optimum", optimum.to_string()),
        ]),
    };
    // The report must not end up inside the data.
    if [Some(&arguments.output), arguments.solution.as_ref()]
        .into_iter()
        .flatten()
        .any(|path| path.as_os_str() == "-")
    {
        output::print_stderr(text)
    } else {
        output::print(text)?
    }
    Ok(ExitCode::SUCCESS)
}
