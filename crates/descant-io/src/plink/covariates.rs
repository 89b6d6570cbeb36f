//! A table of covariates, with its rows in the order of a fileset's people.

use std::collections::HashMap;
use std::path::Path;

use crate::error::{Error, Result};
use crate::input::{self, Content, Lines};
use crate::options::{Missing, ReadOptions};
use crate::parts::Parts;
use crate::{delimited, parquet};

#[derive(Default)]
pub(super) struct Covariates {
    pub names: Vec<String>,
    /// One value for each person in each column. NaN marks a missing one.
    pub columns: Vec<Vec<f64>>,
}

/// The ids that begin each line of a text table, if its first two columns hold ids of the fileset.
fn leading_ids(path: &Path, people: &[[String; 2]]) -> Result<Option<Vec<[String; 2]>>> {
    input::with_stream(path, |stream, binary| {
        let mut ids = Vec::new();
        if binary.is_none() {
            let mut text = input::text(stream, None)?;
            let mut lines = Lines::new(&mut text);
            while let Some((_, line)) = lines.next()? {
                let line = String::from_utf8_lossy(line);
                let mut cells =
                    line.split([' ', '\t', ',', ';', '"']).filter(|cell| !cell.is_empty());
                ids.extend(
                    cells
                        .next()
                        .zip(cells.next())
                        .map(|(family, person)| [family.to_owned(), person.to_owned()]),
                );
            }
        }
        let has_id_header = ids.first().is_some_and(|first| first[1].eq_ignore_ascii_case("IID"));
        let is_keyed = has_id_header || ids.iter().take(2).any(|id| people.contains(id));
        Ok(is_keyed.then_some(ids))
    })
}

impl Covariates {
    /// As in PLINK's own files, the first two columns may be family and individual ids, by which
    /// the rows are then matched. Otherwise there is one row for each person, in order.
    pub(super) fn read(path: &Path, people: &[[String; 2]]) -> Result<Self> {
        let ids = leading_ids(path, people)?;
        let ignore = if ids.is_some() { vec!["1".to_owned(), "2".to_owned()] } else { Vec::new() };
        let header = ids
            .as_ref()
            .map(|ids| ids[0][1].eq_ignore_ascii_case("IID") || !people.contains(&ids[0]));
        let options =
            ReadOptions { ignore, header, missing: Some(Missing::Mean), ..ReadOptions::default() };
        input::with_content(path, &options, |content| {
            let table = match content {
                Content::Table(text) => {
                    delimited::read(text, Parts::default(), None, &options, None)?
                }
                Content::Parquet(parts) => parquet::read(parts, None, &options, None)?,
                other => {
                    return Err(Error::content(format!(
                        "found the {} format, expected a table of covariates",
                        other.format()
                    )));
                }
            };
            let (rows, width) = table.matrix.shape();
            let row_of_person = match &ids {
                Some(ids) => matched_rows(&ids[usize::from(header == Some(true))..], rows, people)?,
                None if rows == people.len() => Vec::from_iter(0..rows),
                None => {
                    return Err(Error::content(format!(
                        "found {rows} rows, expected one for each of the {} people",
                        people.len()
                    )));
                }
            };
            let mut columns = vec![vec![0.0; rows]; width];
            table
                .matrix
                .iter()
                .for_each(|(&value, (row, column))| columns[column as usize][row as usize] = value);
            table.imputed.iter().for_each(|&(row, column)| columns[column][row] = f64::NAN);
            let reordered =
                |column: Vec<f64>| row_of_person.iter().map(|&row| column[row]).collect();
            let numbered = || (1..=width).map(|number| format!("covariate {number}")).collect();
            Ok(Self {
                names: table.column_names.unwrap_or_else(numbered),
                columns: columns.into_iter().map(reordered).collect(),
            })
        })
    }
}

/// The table's row for each person.
fn matched_rows(ids: &[[String; 2]], rows: usize, people: &[[String; 2]]) -> Result<Vec<usize>> {
    let row_of_id: HashMap<_, _> = ids.iter().zip(0..).collect();
    if ids.len() != rows || row_of_id.len() != rows {
        return Err(Error::content(
            "expected each line below the header to begin with another person's two ids",
        ));
    }
    let row = |id @ [family, person]: &[String; 2]| {
        let absent = || {
            Error::content(format!(
                "found no row for the person {person:?} of the family {family:?}"
            ))
        };
        row_of_id.get(id).copied().ok_or_else(absent)
    };
    people.iter().map(row).collect()
}
