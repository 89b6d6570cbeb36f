//! Lists with one value for each row, from a file or from a column of the table.

use std::path::{Path, PathBuf};

use anyhow::{Result, ensure};
use clap::Args;
use descant_io::{Dataset, Side};

use crate::exit::{Usage, refuse_if};

/// The flags for per-row values that both fitting and predicting take.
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
    /// A column of positive exposures, whose logarithms are added to the offsets
    #[arg(long, value_name = "COLUMN")]
    exposure_column: Option<String>,
    /// For the Cox loss: a row is at risk only among those with the same value in this column
    #[arg(long, value_name = "COLUMN")]
    strata_column: Option<String>,
    /// For the Cox loss: a row is at risk only after the time in this column
    #[arg(long, value_name = "COLUMN")]
    entry_column: Option<String>,
}

/// The source of a per-row list such as the weights: a file, a table column, or neither.
#[derive(Clone, Copy)]
pub struct RowList<'a> {
    pub side: Side,
    pub file: &'a Option<PathBuf>,
    pub column: &'a Option<String>,
}

impl RowFlags {
    /// The offsets, the events, the exposures, the strata and the entry times.
    pub fn lists(&self) -> [RowList<'_>; 5] {
        [
            RowList { side: Side::Offsets, file: &self.offsets, column: &self.offsets_column },
            RowList { side: Side::Events, file: &self.events, column: &self.events_column },
            RowList::of_column(Side::Exposures, &self.exposure_column),
            RowList::of_column(Side::Strata, &self.strata_column),
            RowList::of_column(Side::EntryTimes, &self.entry_column),
        ]
    }

    /// Refuses the lists of a survival model for any other.
    pub fn check(&self, is_cox: bool) -> Result<(), Usage> {
        let [_, events, _, strata, entries] = self.lists();
        refuse_if(!is_cox && events.is_given(), "events apply only to --loss cox")?;
        refuse_if(
            !is_cox && (strata.is_given() || entries.is_given()),
            "--strata-column and --entry-column apply only to --loss cox",
        )
    }
}

/// The offsets plus the logarithms of the exposures, if there are either.
pub fn total_offsets(offsets: Option<Vec<f64>>, exposures: Option<Vec<f64>>) -> Option<Vec<f64>> {
    let Some(exposures) = exposures else { return offsets };
    let offset = |row: usize| offsets.as_ref().map_or(0.0, |offsets| offsets[row]);
    Some((0..exposures.len()).map(|row| offset(row) + exposures[row].ln()).collect())
}

/// The numbers of folds, strata or clusters, which a side column holds as floats.
pub fn labels(values: Vec<f64>) -> Vec<usize> {
    values.into_iter().map(|label| label as usize).collect()
}

impl<'a> RowList<'a> {
    /// A list that no file can give.
    pub fn of_column(side: Side, column: &'a Option<String>) -> Self {
        Self { side, file: &None, column }
    }

    /// The list itself, or the strata among `others` if it names their column. Matched sets are both the
    /// strata and the clusters or folds, and a column is read for one use only.
    pub fn or_strata(self, others: &[Self]) -> Self {
        let is_same = |other: &&Self| other.side == Side::Strata && other.column == self.column;
        *others.iter().find(is_same).filter(|_| self.column.is_some()).unwrap_or(&self)
    }

    pub fn is_given(self) -> bool {
        self.file.is_some() || self.column.is_some()
    }

    /// The entry for `ReadOptions::side_columns`, if the list comes from a table column.
    pub fn request(self) -> Option<(Side, String)> {
        Some((self.side, self.column.clone()?))
    }

    /// The list's values, from its file or from the column of `data` that was requested for it.
    pub fn values(self, data: &Dataset) -> Result<Option<Vec<f64>>> {
        let Some(file) = self.file else {
            let column = data.side_columns.iter().find(|column| column.side == self.side);
            return Ok(column.map(|column| column.values.clone()));
        };
        let values = descant_io::read_side(file, self.side)?;
        for_rows(values, data, file).map(Some)
    }
}

/// Checks that `values` has one entry per row of the data file, and drops those of skipped rows.
pub fn for_rows<T>(values: Vec<T>, data: &Dataset, file: &Path) -> Result<Vec<T>> {
    let values = check_count(values, data.matrix.rows() + data.rows_left_out.len(), "rows", file)?;
    let kept = values
        .into_iter()
        .enumerate()
        .filter(|(row, _)| data.rows_left_out.binary_search(row).is_err());
    Ok(kept.map(|(_, value)| value).collect())
}

/// Checks that `file` gave `expected` values. `unit` is "rows" or "columns", for the message.
pub fn check_count<T>(values: Vec<T>, expected: usize, unit: &str, file: &Path) -> Result<Vec<T>> {
    let found = values.len();
    ensure!(
        found == expected,
        "{}: found {found} values, expected one for each of the {expected} {unit}",
        file.display()
    );
    Ok(values)
}
