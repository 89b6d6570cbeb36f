//! Per-row values read from a separate file, and handed out batch by batch.

use std::path::Path;

use anyhow::{Result, ensure};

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
