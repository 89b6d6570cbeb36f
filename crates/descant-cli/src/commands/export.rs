//! `descant export`.

use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::{Context, Result};
use clap::Args;
use descant_io::{ModelFile, OutputFile};

use super::check_piping;
use crate::output;

#[derive(Args)]
pub struct Arguments {
    /// A file that --model wrote
    #[arg(value_name = "MODEL")]
    model: PathBuf,
    /// Write a model that LIBLINEAR's predict reads
    #[arg(long, value_name = "FILE")]
    liblinear: PathBuf,
    /// Print the model's size as one JSON object
    #[arg(long)]
    json: bool,
}

pub fn run(arguments: &Arguments) -> Result<ExitCode> {
    check_piping(&arguments.liblinear, arguments.json)?;
    let file = OutputFile::check(&arguments.liblinear, &[&arguments.model])?;
    let saved = ModelFile::read(&arguments.model)?;
    saved.check_liblinear().with_context(|| arguments.model.display().to_string())?;
    file.write(|out| saved.write_liblinear(out))?;
    if saved.index_base == 0 {
        output::warn(
            "this model's data counts its columns from 0, and LIBLINEAR's must count from 1",
        );
    }
    if arguments.json {
        output::print_json(
            &serde_json::json!({"columns": saved.model.columns(), "labels": saved.labels}),
        )?;
    }
    Ok(ExitCode::SUCCESS)
}
