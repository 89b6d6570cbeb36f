//! `descant coefficients`.

use std::io::{self, IsTerminal, Write};
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use anyhow::Result;
use clap::Args;
use descant_io::{ModelFile, OutputFile, TableRow};
use serde_json::{Map, Value, json};

use crate::coefficient_table::{self, figures_in_use};
use crate::output::{self, write_cell};

pub const EXAMPLES: &str = "Examples:
  descant coefficients model.json
  descant coefficients model.json --csv > coefficients.csv";

#[derive(Args)]
pub struct Arguments {
    /// A file that --model wrote
    #[arg(value_name = "MODEL")]
    model: PathBuf,
    /// Also show the coefficients that are 0, as --csv and --json always do
    #[arg(long)]
    all: bool,
    /// Print CSV with a header, at full precision
    #[arg(long)]
    csv: bool,
    /// Print one JSON object, whose "coefficients" are the rows of that CSV
    #[arg(long, conflicts_with = "csv")]
    json: bool,
}

pub fn run(arguments: &Arguments) -> Result<ExitCode> {
    let saved = ModelFile::read(&arguments.model)?;
    if arguments.json {
        let rows = Vec::from_iter(saved.table().map(json_row));
        output::print_json(&json!({"loss": saved.model.loss().name(), "coefficients": rows}))?;
    } else if arguments.csv {
        OutputFile::check(Path::new("-"), &[])?.write(|out| match io::stdout().is_terminal() {
            true => write_csv(&saved, &mut output::Escaping(out)),
            false => write_csv(&saved, out),
        })?;
    } else {
        output::print(coefficient_table::text(&saved, arguments.all))?;
    }
    Ok(ExitCode::SUCCESS)
}

fn json_row(row: TableRow) -> Map<String, Value> {
    let figures = TableRow::FIGURES.into_iter().zip(row.figures());
    let figures = figures.filter_map(|(key, figure)| Some((key, json!(figure?))));
    let cells = [("term", json!(row.term)), ("coefficient", json!(row.coefficient))].into_iter();
    let cells = cells.chain(row.output.map(|output| ("output", json!(output)))).chain(figures);
    cells.map(|(key, value)| (key.to_owned(), value)).collect()
}

fn write_csv(saved: &ModelFile, out: &mut dyn Write) -> io::Result<()> {
    let figures = figures_in_use(saved.table());
    let output = if saved.model.predictors().len() > 1 { ",output" } else { "" };
    write!(out, "term,coefficient{output}")?;
    figures.iter().try_for_each(|&place| write!(out, ",{}", TableRow::FIGURES[place]))?;
    writeln!(out)?;
    let number = |x: Option<f64>| x.map_or(String::new(), |x| format!("{x:?}"));
    for row in saved.table() {
        let mut cells = vec![row.term.clone(), number(Some(row.coefficient))];
        cells.extend(row.output.clone());
        cells.extend(figures.iter().map(|&place| number(row.figures()[place])));
        for (position, cell) in (1..).zip(&cells) {
            write_cell(out, cell, if position == cells.len() { '\n' } else { ',' })?;
        }
    }
    Ok(())
}
