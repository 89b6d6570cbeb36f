//! Predictions as text: plain lines, or CSV that a spreadsheet can open safely.

use std::io::{self, Write};

use descant_io::{KeptColumn, ModelFile};

use super::arguments::Arguments;
use crate::output::write_cell;

/// What is written for each row.
#[derive(Clone, Copy)]
enum Content<'a> {
    Predictions,
    Scores,
    Probabilities,
    /// The probabilities of surviving past these times.
    Survival(&'a [f64]),
}

/// Writes one line of output per row of data.
pub struct Lines<'a> {
    saved: &'a ModelFile,
    content: Content<'a>,
    is_csv: bool,
    needs_header: bool,
}

impl<'a> Lines<'a> {
    pub fn new(arguments: &'a Arguments, saved: &'a ModelFile) -> Self {
        let content = match arguments {
            Arguments { scores: true, .. } => Content::Scores,
            Arguments { probabilities: true, .. } => Content::Probabilities,
            Arguments { survival_at, .. } if !survival_at.is_empty() => {
                Content::Survival(survival_at)
            }
            _ => Content::Predictions,
        };
        let is_csv = arguments.csv || !arguments.keep.is_empty();
        Self { saved, content, is_csv, needs_header: is_csv }
    }

    pub fn write(
        &mut self,
        scores: &[f64],
        strata: Option<&[f64]>,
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
                (Content::Survival(times), _) => {
                    let baseline = &self.saved.baselines[strata.map_or(0, |all| all[row] as usize)];
                    numbers.extend(times.iter().map(|&time| baseline.survival(scores[0], time)));
                }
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

    /// The CSV headings. With several numbers per line, each heading ends in its class, target or time.
    fn headings(&self) -> Vec<String> {
        let (outputs, has_classes) = (self.saved.output_names(), !self.saved.labels.is_empty());
        let (stem, endings) = match self.content {
            Content::Survival(times) => ("survival", times.iter().map(f64::to_string).collect()),
            Content::Probabilities => ("probability", outputs),
            Content::Scores if outputs.len() == 1 => return vec!["score".to_owned()],
            Content::Scores => ("score", outputs),
            Content::Predictions if has_classes || outputs.len() == 1 => {
                return vec!["prediction".to_owned()];
            }
            Content::Predictions => ("prediction", outputs),
        };
        endings.iter().map(|ending| format!("{stem}_{ending}")).collect()
    }
}
