//! How to read the data file.

use std::path::{Path, PathBuf};

use anyhow::{Result, ensure};
use clap::Args;
use clap::builder::{PossibleValuesParser, TypedValueParser};
use descant::{Layout, SparseMatrix};
use descant_io::{Dataset, Format, Missing, Quoting, ReadOptions, Side};

use super::rows::RowList;
use super::warnings::warn_of_data;
use crate::exit::refuse_if;

#[derive(Args)]
#[command(next_help_heading = "Data")]
pub struct DataFlags {
    /// A table's column of targets, by name or by number from 1
    #[arg(long, value_name = "COLUMN", conflicts_with = "target_file")]
    target: Option<String>,
    /// The targets, one a line, or as a vector in Matrix Market or .npy
    #[arg(long, value_name = "FILE")]
    pub target_file: Option<PathBuf>,
    /// Several columns of targets, which are fitted together
    #[arg(long, value_name = "COLUMNS", value_delimiter = ',', conflicts_with_all = ["target", "target_file"])]
    targets: Vec<String>,
    /// The same as a table or a matrix of their own, in place of any labels in the data
    #[arg(long, value_name = "FILE", conflicts_with_all = ["target", "target_file", "targets"])]
    pub target_matrix: Option<PathBuf>,
    /// A table whose columns go in front of a .bed file's variants, unpenalised
    #[arg(long, value_name = "FILE")]
    covariates: Option<PathBuf>,
    /// Columns of a table to leave out
    #[arg(long, value_name = "COLUMNS", value_delimiter = ',')]
    ignore: Vec<String>,
    /// Columns whose cells are levels, though they are numbers or seldom repeat
    #[arg(long, value_name = "COLUMNS", value_delimiter = ',')]
    categorical: Vec<String>,
    /// Columns whose cells must be numbers
    #[arg(long, value_name = "COLUMNS", value_delimiter = ',')]
    numeric: Vec<String>,
    /// Fill each missing number with its column's mean, and leave out rows that have no target
    #[arg(long, value_name = "WAY", value_parser = PossibleValuesParser::new(["mean"]).map(|_| Missing::Mean))]
    missing: Option<Missing>,
    /// Whether a table has a header [default: found from the content]
    #[arg(long, value_name = "yes|no", hide_possible_values = true, value_parser = PossibleValuesParser::new(["yes", "no"]).map(|word| word == "yes"))]
    header: Option<bool>,
    /// libsvm, table, matrix-market, parquet, npy, npz, converted or plink [default: found from the content]
    #[arg(long)]
    format: Option<Format>,
    /// What separates a table's cells: a character, or "tab" [default: found from the content]
    #[arg(long, value_name = "MARK", value_parser = separator)]
    separator: Option<char>,
    /// How a table's quoted cells hold a quotation mark; none if the marks are plain text [default: found from the content]
    #[arg(long, value_name = "WAY", value_parser = PossibleValuesParser::new(Quoting::NAMED.map(|named| named.0)).try_map(quoting))]
    quotes: Option<Quoting>,
    /// A table's decimal mark [default: found from the content]
    #[arg(long, value_name = "MARK")]
    decimal: Option<char>,
    /// The text encoding, such as shift_jis [default: UTF-8, UTF-16 or, in a table, windows-1252]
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

fn quoting(name: String) -> Result<Quoting, &'static str> {
    Quoting::NAMED.iter().find(|named| named.0 == name).map(|named| named.1).ok_or("unknown")
}

/// Reads a purely numeric matrix: a word in a cell is not taken for a category.
pub fn read_numbers(path: &Path) -> descant_io::Result<Dataset> {
    let mut options = ReadOptions::default();
    options.all_numeric = true;
    descant_io::read(path, &options)
}

/// The matrix as a dense row-major array.
pub fn to_row_major(matrix: &SparseMatrix) -> Vec<f64> {
    let (rows, width) = matrix.shape();
    let mut values = vec![0.0; rows * width];
    for (&value, (row, column)) in matrix {
        values[row as usize * width + column as usize] = value;
    }
    values
}

impl DataFlags {
    pub fn options(&self) -> ReadOptions {
        let mut options = ReadOptions::default();
        options.format = self.format;
        options.target = self.target.as_ref().or(self.targets.first()).cloned();
        options
            .side_columns
            .extend(self.targets.iter().skip(1).map(|name| (Side::Target, name.clone())));
        options.ignore.clone_from(&self.ignore);
        options.categorical.clone_from(&self.categorical);
        options.numeric.clone_from(&self.numeric);
        (options.missing, options.header) = (self.missing, self.header);
        options.covariates.clone_from(&self.covariates);
        options.separator = self.separator;
        options.quotes = self.quotes;
        options.decimal = self.decimal;
        options.encoding.clone_from(&self.encoding);
        options.index_base = self.index_base;
        options
    }

    /// The read options for fitting, with the columns of `lists`. `threads` is `None` for all
    /// cores.
    pub fn options_for(
        &self,
        needs_targets: bool,
        lists: &[RowList],
        threads: Option<usize>,
    ) -> ReadOptions {
        let mut options = self.options();
        options.side_columns.extend(lists.iter().filter_map(|list| list.request()));
        options.target_required =
            needs_targets && self.target_file.is_none() && self.target_matrix.is_none();
        options.threads = threads.unwrap_or(0);
        options
    }

    /// Reads and validates the data. With a `layout`, which is the one that the solver will probably
    /// use, a converted file is memory-mapped.
    pub fn read(
        &self,
        path: &Path,
        mut options: ReadOptions,
        layout: Option<Layout>,
    ) -> Result<Dataset> {
        options.in_place = layout;
        descant_io::internal::guard_mapping(path);
        let data = match &self.target_file {
            Some(file) => descant_io::read_with_targets(path, file, &options),
            None => descant_io::read(path, &options),
        }?;
        self.validate(&data, path, options.target_required).map(|()| data)
    }

    /// Fails if targets are needed but missing, and warns of data that may have been misread.
    pub fn validate(&self, data: &Dataset, path: &Path, needs_targets: bool) -> Result<()> {
        refuse_if(
            needs_targets && self.target_matrix.is_none() && data.targets.is_none(),
            &format!(
                "the {} format holds no targets; give them with --target-file FILE",
                data.format
            ),
        )?;
        warn_of_data(data, path);
        Ok(())
    }

    /// The values of `--target-matrix` in row-major order, and the number of targets per row.
    pub fn matrix_of_targets(&self) -> Result<Option<(Vec<f64>, usize)>> {
        let Some(file) = &self.target_matrix else { return Ok(None) };
        let Dataset { matrix, targets, .. } = read_numbers(file)?;
        let (rows, width) = matrix.shape();
        let is_table = targets.is_none() && rows.saturating_mul(width) <= u32::MAX as usize;
        ensure!(
            is_table,
            "{}: expected a table or a matrix with a column for each target",
            file.display()
        );
        Ok(Some((to_row_major(&matrix), width)))
    }

    pub fn has_several_targets(&self) -> bool {
        self.targets.len() > 1 || self.target_matrix.is_some()
    }

    pub fn files(&self) -> impl Iterator<Item = &Path> {
        [&self.target_file, &self.target_matrix, &self.covariates]
            .into_iter()
            .flatten()
            .map(PathBuf::as_path)
    }

    /// Whether any of these flags was given.
    pub fn is_given(&self) -> bool {
        let texts =
            self.target.is_some() || self.files().next().is_some() || self.encoding.is_some();
        let marks = self.separator.is_some() || self.decimal.is_some() || self.index_base.is_some();
        texts
            || marks
            || self.quotes.is_some()
            || self.format.is_some()
            || self.missing.is_some()
            || self.header.is_some()
            || [&self.ignore, &self.targets, &self.categorical, &self.numeric]
                .iter()
                .any(|list| !list.is_empty())
    }
}
