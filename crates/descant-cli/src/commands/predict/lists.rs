//! Per-row values from a table's columns or from separate files, batch by batch.

use std::path::Path;

use anyhow::{Result, ensure};
use descant_io::Side;

pub struct ListFile<'a> {
    file: &'a Path,
    values: Vec<f64>,
    /// The number of values per row.
    width: usize,
    taken: usize,
}

impl<'a> ListFile<'a> {
    pub fn new(file: &'a Path, values: Vec<f64>, width: usize) -> Self {
        Self { file, values, width, taken: 0 }
    }

    /// The values of the next `rows` rows.
    pub fn take(&mut self, rows: usize) -> Result<Vec<f64>> {
        let first = self.taken;
        let found = self.values.len() / self.width;
        self.taken += rows * self.width;
        ensure!(
            self.taken <= self.values.len(),
            "{}: found values for {found} rows, but the data has more",
            self.file.display()
        );
        Ok(self.values[first..self.taken].to_vec())
    }

    pub fn check_used_up(&self) -> Result<()> {
        let [found, rows] = [self.values.len(), self.taken].map(|count| count / self.width);
        ensure!(
            found == rows,
            "{}: found values for {found} rows, but the data has {rows}",
            self.file.display()
        );
        Ok(())
    }
}

/// What is known of some consecutive rows beside their features and targets.
#[derive(Default)]
pub struct RowValues(Vec<(Side, Vec<f64>)>);

impl RowValues {
    pub fn get(&self, side: Side) -> Option<&[f64]> {
        self.0.iter().find(|list| list.0 == side).map(|list| &list.1[..])
    }

    pub fn weight(&self, row: usize) -> f64 {
        self.get(Side::Weights).map_or(1.0, |weights| weights[row])
    }

    /// Adds values to the end of a list.
    pub fn extend(&mut self, side: Side, values: &[f64]) {
        match self.0.iter_mut().find(|list| list.0 == side) {
            Some(list) => list.1.extend(values),
            None => self.0.push((side, values.to_vec())),
        }
    }

    /// Adds the next rows.
    pub fn append(&mut self, later: &Self) {
        later.0.iter().for_each(|(side, values)| self.extend(*side, values));
    }
}
