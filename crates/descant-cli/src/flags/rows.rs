//! Lists with one value for each row, from a file or from a column of the table.

use std::path::{Path, PathBuf};

use anyhow::{Result, ensure};
use clap::Args;
use descant_io::{Dataset, Side};

/// Those that both fitting and predicting take.
#[derive(Args)]
#[command(next_help_heading = "Data")]
pub struct RowFlags {
    /// A known part of each row's score, such as the logarithm of its exposure, one a line
    #[arg(long, value_name = "FILE")]
    pub offsets: Option<PathBuf>,
    /// The same from a column of the table
    #[arg(long, value_name = "COLUMN", conflicts_with = "offsets")]
    offsets_column: Option<String>,
    /// For the Cox loss: 1 for an event or 0 for a censored row, one a line
    #[arg(long, value_name = "FILE")]
    pub events: Option<PathBuf>,
    /// The same from a column of the table
    #[arg(long, value_name = "COLUMN", conflicts_with = "events")]
    events_column: Option<String>,
}

/// Where one list comes from, if anywhere.
#[derive(Clone, Copy)]
pub struct RowList<'a> {
    pub side: Side,
    pub file: &'a Option<PathBuf>,
    pub column: &'a Option<String>,
}

impl RowFlags {
    /// The offsets and the events.
    pub fn lists(&self) -> [RowList<'_>; 2] {
        [
            RowList { side: Side::Offsets, file: &self.offsets, column: &self.offsets_column },
            RowList { side: Side::Events, file: &self.events, column: &self.events_column },
        ]
    }
}

impl RowList<'_> {
    pub fn is_given(self) -> bool {
        self.file.is_some() || self.column.is_some()
    }

    /// For `ReadOptions`.
    pub fn request(self) -> Option<(Side, String)> {
        Some((self.side, self.column.clone()?))
    }

    /// `data` has the table's columns that were requested.
    pub fn values(self, data: &Dataset) -> Result<Option<Vec<f64>>> {
        let Some(file) = self.file else {
            let column = data.side_columns.iter().find(|own| own.side == self.side);
            return Ok(column.map(|own| own.values.clone()));
        };
        let values = descant_io::read_side(file, self.side)?;
        for_rows(values, data, file).map(Some)
    }
}

/// From one for each row of the data file, those for the rows that were kept.
pub fn for_rows<T>(values: Vec<T>, data: &Dataset, file: &Path) -> Result<Vec<T>> {
    let values = one_each(values, data.matrix.rows() + data.rows_left_out.len(), "rows", file)?;
    let kept = values
        .into_iter()
        .enumerate()
        .filter(|own| data.rows_left_out.binary_search(&own.0).is_err());
    Ok(kept.map(|own| own.1).collect())
}

pub fn one_each<T>(values: Vec<T>, expected: usize, lines: &str, file: &Path) -> Result<Vec<T>> {
    let found = values.len();
    ensure!(
        found == expected,
        "{}: found {found} values, expected one for each of the {expected} {lines}",
        file.display()
    );
    Ok(values)
}
