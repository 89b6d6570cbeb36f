//! Predictions as text: plain lines, or CSV that a spreadsheet can open safely.

use std::io::{self, Write};

use descant_io::{KeptColumn, ModelFile, Side};

use super::arguments::Arguments;

/// What is written for each row.
#[derive(Clone, Copy)]
enum Content {
    Predictions,
    Scores,
    Probabilities,
}

/// Writes one line of output per row of data.
pub struct Lines<'a> {
    saved: &'a ModelFile,
    content: Content,
    is_csv: bool,
    needs_header: bool,
}

impl<'a> Lines<'a> {
    pub fn new(arguments: &Arguments, saved: &'a ModelFile) -> Self {
        let content = match arguments {
            Arguments { scores: true, .. } => Content::Scores,
            Arguments { probabilities: true, .. } => Content::Probabilities,
            _ => Content::Predictions,
        };
        let is_csv = arguments.csv || !arguments.keep.is_empty();
        Self { saved, content, is_csv, needs_header: is_csv }
    }

    pub fn write(
        &mut self,
        scores: &[f64],
        kept: &[KeptColumn],
        out: &mut dyn Write,
    ) -> io::Result<()> {
        if std::mem::take(&mut self.needs_header) {
            let names = Vec::from_iter(
                kept.iter().map(|column| column.name.clone()).chain(self.headings()),
            );
            for (position, name) in (1..).zip(&names) {
                write_cell(out, name, if position == names.len() { '\n' } else { ',' })?;
            }
        }
        let ModelFile { model, labels, .. } = self.saved;
        let mut numbers = Vec::new();
        let separator = if self.is_csv { ',' } else { ' ' };
        for (row, scores) in scores.chunks(model.predictors().len()).enumerate() {
            kept.iter().try_for_each(|column| write_cell(out, &column.cells[row], ','))?;
            numbers.clear();
            match (self.content, model.class(scores)) {
                (Content::Scores, _) => numbers.extend(scores),
                (Content::Probabilities, _) => {
                    let all = model.probabilities(scores).unwrap_or_default();
                    numbers.extend(&all[all.len().saturating_sub(scores.len())..]);
                }
                (_, Some(class)) if self.is_csv => write_cell(out, &labels[class], '\n')?,
                (_, Some(class)) => writeln!(out, "{}", labels[class])?,
                (_, None) => numbers.extend(scores.iter().map(|&score| model.mean(score))),
            }
            for (position, number) in (1..).zip(&numbers) {
                write!(
                    out,
                    "{number:?}{}",
                    if position == numbers.len() { '\n' } else { separator }
                )?;
            }
        }
        Ok(())
    }

    /// The CSV headings. With several numbers per line, each heading ends in its class or target.
    fn headings(&self) -> Vec<String> {
        let ModelFile { model, labels, target_name, side_columns, .. } = self.saved;
        let width = model.predictors().len();
        let stem = match self.content {
            Content::Predictions => "prediction",
            Content::Scores => "score",
            Content::Probabilities => "probability",
        };
        let further = side_columns.iter().filter(|side| side.0 == Side::Target).map(|side| &side.1);
        let targets = Vec::from_iter(target_name.iter().chain(further).cloned());
        let endings = match (self.content, labels.is_empty()) {
            (Content::Probabilities, _) => labels[labels.len().saturating_sub(width)..].to_vec(),
            (Content::Predictions, false) => return vec![stem.to_owned()],
            _ if width == 1 => return vec![stem.to_owned()],
            (_, false) => labels.clone(),
            _ if targets.len() == width => targets,
            _ => (1..=width).map(|number| number.to_string()).collect(),
        };
        endings.iter().map(|ending| format!("{stem}_{ending}")).collect()
    }
}

/// Writes a CSV cell followed by `end`. Text that a spreadsheet would run as a formula gets a
/// leading apostrophe. Semicolons and tabs are quoted too, as some spreadsheets split at them.
fn write_cell(out: &mut dyn Write, text: &str, end: char) -> io::Result<()> {
    let is_number = text.replacen(',', ".", 1).parse::<f64>().is_ok_and(f64::is_finite);
    let is_formula =
        !is_number && text.trim_start().starts_with(['=', '+', '-', '@', '＝', '＋', '－', '＠']);
    let guard = if is_formula { "'" } else { "" };
    match text.contains([',', ';', '\t', '"', '\n', '\r']) {
        true => write!(out, "\"{guard}{}\"{end}", text.replace('"', "\"\"")),
        false => write!(out, "{guard}{text}{end}"),
    }
}
