//! How to read the data file.

use std::path::{Path, PathBuf};

use anyhow::Result;
use clap::Args;
use descant_io::{Dataset, Format, ReadOptions};

use crate::exit::refuse_if;

#[derive(Args)]
#[command(next_help_heading = "Data")]
pub struct DataFlags {
    /// A table's column of targets, by name or by number from 1
    #[arg(long, value_name = "COLUMN", conflicts_with = "target_file")]
    target: Option<String>,
    /// The targets, as a Matrix Market vector or one a line
    #[arg(long, value_name = "FILE")]
    pub target_file: Option<PathBuf>,
    /// Columns of a table to leave out
    #[arg(long, value_name = "COLUMNS", value_delimiter = ',')]
    ignore: Vec<String>,
    /// libsvm, table or matrix-market [default: found from the content]
    #[arg(long)]
    format: Option<Format>,
    /// What separates a table's cells: a character, or "tab" [default: found from the content]
    #[arg(long, value_name = "MARK", value_parser = separator)]
    separator: Option<char>,
    /// A table's decimal mark [default: found from the content]
    #[arg(long, value_name = "MARK")]
    decimal: Option<char>,
    /// The text encoding, such as windows-1252 [default: UTF-8 or UTF-16]
    #[arg(long, value_name = "NAME")]
    encoding: Option<String>,
    /// The index of a LIBSVM file's first column [default: 0 if that occurs, else 1]
    #[arg(long, value_name = "0|1")]
    index_base: Option<u32>,
}

fn separator(text: &str) -> Result<char, String> {
    if matches!(text, "tab" | "\\t") {
        Ok('\t')
    } else {
        text.parse().map_err(|_| "expected one character, or \"tab\"".to_owned())
    }
}

impl DataFlags {
    pub fn options(&self) -> ReadOptions {
        let mut options = ReadOptions::default();
        options.format = self.format;
        options.target.clone_from(&self.target);
        options.ignore.clone_from(&self.ignore);
        options.separator = self.separator;
        options.decimal = self.decimal;
        options.encoding.clone_from(&self.encoding);
        options.index_base = self.index_base;
        options
    }

    /// `threads` is `None` for all cores.
    pub fn read(
        &self,
        path: &Path,
        needs_targets: bool,
        threads: Option<usize>,
    ) -> Result<Dataset> {
        let mut options = self.options();
        options.target_required = needs_targets && self.target_file.is_none();
        options.threads = threads.unwrap_or(0);
        let mut data = descant_io::read(path, &options)?;
        if let Some(file) = &self.target_file {
            refuse_if(
                data.targets.is_some(),
                "this file has its own targets; leave out --target-file",
            )?;
            data.targets = Some(descant_io::read_targets(file)?);
        }
        refuse_if(
            needs_targets && data.targets.is_none(),
            "a Matrix Market file holds no targets; give them with --target-file FILE",
        )?;
        Ok(data)
    }

    /// Whether any of these flags was given.
    pub fn is_given(&self) -> bool {
        let texts = self.target.is_some() || self.target_file.is_some() || self.encoding.is_some();
        let marks = self.separator.is_some() || self.decimal.is_some() || self.index_base.is_some();
        texts || marks || self.format.is_some() || !self.ignore.is_empty()
    }
}
