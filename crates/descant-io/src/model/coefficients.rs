//! Coefficients as plain text.

use std::io::{self, Write};

use super::ModelFile;

impl ModelFile {
    /// Writes a line for each column, with each predictor's coefficient at full precision.
    ///
    /// # Errors
    ///
    /// If writing to `out` fails.
    pub fn write_coefficients(&self, out: &mut dyn Write) -> io::Result<()> {
        let predictors = self.model.predictors().iter();
        let mut lists: Vec<_> =
            predictors.map(|predictor| predictor.nonzeros().peekable()).collect();
        (0..self.model.columns()).try_for_each(|column| {
            let entries = lists.iter_mut().map(|list| list.next_if(|entry| entry.0 == column));
            write_line(out, entries.map(|entry| entry.map_or(0.0, |entry| entry.1)))
        })
    }
}

pub(super) fn write_line(
    out: &mut dyn Write,
    numbers: impl Iterator<Item = f64>,
) -> io::Result<()> {
    for (place, x) in numbers.enumerate() {
        let gap = if place == 0 { "" } else { " " };
        if x == 0.0 { write!(out, "{gap}0") } else { write!(out, "{gap}{x:?}") }?;
    }
    writeln!(out)
}
