//! `descant compare`.

use std::fs::File;
use std::io::BufReader;
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use anyhow::{Context, Result};
use clap::Args;
use descant_harness::bench::{Comparison, Figures};

use crate::output::{self, escape_controls};

#[derive(Args)]
pub struct Arguments {
    /// What `descant bench --json` printed
    #[arg(value_name = "FIRST.json")]
    first: PathBuf,
    /// Another such report, or the same one, to set its predictions against its measurements
    #[arg(value_name = "SECOND.json")]
    second: PathBuf,
    /// Print the comparison as one JSON object
    #[arg(long)]
    json: bool,
}

pub fn run(arguments: &Arguments) -> Result<ExitCode> {
    let comparison = Comparison::new(&read(&arguments.first)?, &read(&arguments.second)?);
    match arguments.json {
        true => output::print_json(&comparison)?,
        false => output::print(
            Vec::from_iter(comparison.to_string().lines().map(escape_controls)).join("\n"),
        )?,
    }
    Ok(ExitCode::SUCCESS)
}

fn read(path: &Path) -> Result<Figures> {
    let file = File::open(path).with_context(|| path.display().to_string())?;
    serde_json::from_reader(BufReader::new(file))
        .with_context(|| format!("{}: expected a report of `descant bench --json`", path.display()))
}
