//! Labels as classes, and `--class-weights`.

use std::collections::HashSet;
use std::path::Path;

use anyhow::{Context, Result, ensure};
use descant::ClassWeights;
use descant_io::{Side, SideColumn, Targets};

use super::parsers::nonnegative;
use crate::output::{first_few, warn};

/// Beyond this many classes, labels that seldom repeat are taken for measurements.
const FEW_CLASSES: usize = 20;

/// The targets as numbers for the loss, with the class labels that they encode.
pub struct EncodedTargets {
    /// The targets in row-major order.
    pub targets: Vec<f64>,
    pub targets_per_row: usize,
    /// Each class's label and numeric code. Empty for regression.
    pub classes: Vec<(String, f64)>,
}

impl EncodedTargets {
    /// Regression targets: `first`, followed by any target columns among `sides`.
    pub fn from_numbers(first: &Targets, sides: &[SideColumn]) -> Result<Self> {
        let first = first.numbers()?;
        let more = sides.iter().filter(|column| column.side == Side::Target);
        let columns = Vec::from_iter([&first].into_iter().chain(more.map(|column| &column.values)));
        let targets =
            (0..first.len()).flat_map(|row| columns.iter().map(move |column| column[row]));
        Ok(Self { targets: targets.collect(), targets_per_row: columns.len(), classes: Vec::new() })
    }

    /// Classification targets. Numeric labels keep their values if those are distinct and
    /// ascending; otherwise the classes are numbered from 0.
    pub fn from_labels(targets: &Targets, source: &Path) -> Result<Self> {
        let classes = targets.classes();
        let source = source.display();
        let (count, shown) = (classes.names.len(), first_few(&classes.names));
        ensure!(
            count > 1,
            "{source}: found only one class ({shown}), but this loss needs two or more"
        );
        let spellings: HashSet<String> =
            classes.names.iter().map(|name| name.to_lowercase()).collect();
        if spellings.len() < count {
            warn(format_args!(
                "{source}: labels that differ only in letter case are different classes ({shown})"
            ));
        }
        let is_number = |name: &&String| name.parse::<f64>().is_ok();
        let words = Vec::from_iter(classes.names.iter().filter(|name| !is_number(name)).cloned());
        if classes.values().is_none() && words.len() < count - words.len() {
            warn(format_args!(
                "{source}: most labels are numbers, and the others are classes too ({})",
                first_few(&words)
            ));
        }
        let values = classes.values().filter(|values| values.is_sorted_by(|a, b| a < b));
        let has_fractions = values.iter().flatten().any(|value| value.fract() != 0.0);
        ensure!(
            count == 2 || !has_fractions && count <= FEW_CLASSES.max(targets.len() / 2),
            "{source}: found {count} classes ({shown}), which look like measurements; \
             for those, use the squared, absolute or Huber loss"
        );
        let values = values.unwrap_or_else(|| (0..count).map(|class| class as f64).collect());
        Ok(Self {
            targets_per_row: 1,
            targets: classes.of_row.iter().map(|&class| values[class as usize]).collect(),
            classes: classes.names.into_iter().zip(values).collect(),
        })
    }

    pub fn labels(&self) -> Vec<String> {
        self.classes.iter().map(|(label, _)| label.clone()).collect()
    }

    /// Resolves the labels in `--class-weights` against the classes.
    pub fn weights(&self, text: &str) -> Result<ClassWeights> {
        let Some(pairs) = pairs(text).map_err(anyhow::Error::msg)? else {
            return Ok(ClassWeights::Balanced);
        };
        let pair = |(label, weight): (&str, f64)| {
            let is_same =
                |other: &str| label.parse::<f64>().is_ok_and(|value| other.parse() == Ok(value));
            let spelled = self.classes.iter().find(|(other, _)| other == label);
            let class = spelled.or_else(|| self.classes.iter().find(|(other, _)| is_same(other)));
            let message = || {
                format!(
                    "--class-weights names {label:?}, but the classes are {}",
                    first_few(&self.labels())
                )
            };
            Ok((class.with_context(message)?.1, weight))
        };
        Ok(ClassWeights::Given(pairs.into_iter().map(pair).collect::<Result<_>>()?))
    }
}

/// Checks the syntax of `--class-weights`. The labels are resolved once the data is read.
pub fn class_weights(text: &str) -> Result<String, String> {
    pairs(text).map(|_| text.to_owned())
}

/// Parses `label=weight,…`, or returns `None` for "balanced".
fn pairs(text: &str) -> Result<Option<Vec<(&str, f64)>>, String> {
    if text == "balanced" {
        return Ok(None);
    }
    let pairs = text.split(',').map(|part| {
        let (label, weight) =
            part.rsplit_once('=').ok_or("expected balanced, or pairs such as cat=2,dog=0.5")?;
        Ok((label.trim(), nonnegative(weight.trim())?))
    });
    pairs.collect::<Result<_, String>>().map(Some)
}
