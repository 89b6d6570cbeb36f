//! Infers whether a column holds numbers, booleans or levels, and how each of its words is encoded.

use std::borrow::Cow;
use std::cmp::Ordering;

use super::words::Word;
use crate::decimal::{looks_numeric, resembles_number};
use crate::text::{boolean, marks_missing, may_mark_missing, number, utf8};
use crate::{Error, Feature, FeatureKind, ReadOptions, Result};

/// Beyond this many levels, words that seldom repeat are taken for identifiers.
const FEW_LEVELS: usize = 20;
/// With at least this many rows, words that never repeat are taken for identifiers.
const FEW_ROWS: usize = 3;

/// A column with some cells that were not kept as numbers.
pub(super) struct ColumnWords<'a> {
    /// The column's distinct words, in order of first appearance.
    pub words: Vec<Word<'a>>,
    pub rows: usize,
    pub first_line: u64,
    /// Whether the column is categorical, if a flag or the file says.
    pub is_categorical: Option<bool>,
    pub options: &'a ReadOptions,
}

/// A word's column offset within its feature, and its value there. A missing number is NaN.
pub(super) type WordEncoding = (u32, f64);

impl ColumnWords<'_> {
    /// Sets the feature's kind and levels, and returns the encoding of each word.
    pub(super) fn infer_kind(&self, feature: &mut Feature) -> Result<Vec<WordEncoding>> {
        let numbers = self.rows - self.count(|_| true);
        let filled = self.rows - self.count(may_mark_missing);
        let has_levels = match self.is_categorical {
            Some(true) => true,
            _ if filled > 0 && self.count(|text| boolean(text).is_some()) == filled => {
                feature.kind = FeatureKind::Boolean;
                false
            }
            Some(false) => false,
            // In a column without numbers, a marker such as None is an ordinary word.
            None if filled == 0 => self.count(marks_missing) < self.rows,
            None => {
                let is_numeric = |text: &[u8]| !may_mark_missing(text) && resembles_number(text);
                // Numbers that were read before any word came have lost their spelling.
                numbers == 0 && 2 * self.count(is_numeric) < filled
            }
        };
        if !has_levels {
            return self.as_numbers(feature.kind);
        }
        if self.is_categorical.is_none() {
            self.check_repeats()?;
        }
        feature.kind = FeatureKind::Category;
        self.as_levels(&mut feature.levels)
    }

    fn count(&self, test: impl Fn(&[u8]) -> bool) -> usize {
        self.words.iter().filter(|word| test(word.text)).map(|word| word.count).sum()
    }

    fn as_numbers(&self, kind: FeatureKind) -> Result<Vec<WordEncoding>> {
        let is_fault = |word: &Word| match word.text {
            text if may_mark_missing(text) => self.options.missing.is_none(),
            _ => kind != FeatureKind::Boolean,
        };
        // A stray word makes the column keep its numbers as words too; report the stray one.
        let is_number = |text| looks_numeric(text) && number(text).is_none_or(f64::is_finite);
        let faults = self.words.iter().copied().filter(is_fault);
        match faults.min_by_key(|word| is_number(word.text)) {
            Some(word) => {
                Err(Error::unexpected(word.text, self.advice(word)).at_line(word.first_line))
            }
            None => Ok(self
                .words
                .iter()
                .map(|word| (0, boolean(word.text).unwrap_or(f64::NAN)))
                .collect()),
        }
    }

    fn advice(&self, word: Word) -> String {
        let remedy = match word.text {
            _ if self.options.all_numeric => return "a finite number".into(),
            text if may_mark_missing(text) => "fill in missing values with --missing mean",
            text if text.iter().any(u8::is_ascii_digit)
                && text.iter().any(|byte| b"$%".contains(byte)) =>
            {
                "remove the currency or percent signs, take the cells as levels with --categorical"
            }
            _ if word.first_line == self.first_line => {
                "delete a row of units or a second header, take the cells as levels with --categorical"
            }
            _ => "mend the cell, take the cells as levels with --categorical",
        };
        format!("a finite number; {remedy}, or leave the column out with --ignore")
    }

    fn check_repeats(&self) -> Result<()> {
        let (distinct, rows) = (self.words.len(), self.rows);
        if (distinct < rows || rows < FEW_ROWS) && distinct <= FEW_LEVELS.max(rows / 2) {
            return Ok(());
        }
        let first = self.words[0];
        let expected = format!(
            "a number or a word that repeats, but its {rows} rows have {distinct} different words, \
             as identifiers do; leave the column out with --ignore, or take them as levels with \
             --categorical"
        );
        Err(Error::unexpected(first.text, expected).at_line(first.first_line))
    }

    fn as_levels(&self, levels: &mut Vec<String>) -> Result<Vec<WordEncoding>> {
        let are_numbers =
            self.count(|text| marks_missing(text) || looks_numeric(text)) == self.rows;
        let name = |word: &Word| {
            let text = utf8(word.text).map_err(|error| error.at_line(word.first_line))?;
            let name = if are_numbers { plain_level(text) } else { text.into() }.into_owned();
            Ok((number(name.as_bytes()).filter(|_| are_numbers), name))
        };
        let names = self.words.iter().map(name).collect::<Result<Vec<_>>>()?;
        let mut order = Vec::from_iter(0..names.len());
        order.sort_by(|&a, &b| names[a].partial_cmp(&names[b]).unwrap_or(Ordering::Equal));
        let mut encodings = vec![(0, 1.0); names.len()];
        for same in order.chunk_by(|&a, &b| names[a].1 == names[b].1) {
            same.iter().for_each(|&word| encodings[word].0 = levels.len() as u32);
            levels.push(names[same[0]].1.clone());
        }
        Ok(encodings)
    }
}

/// The canonical spelling of a level that is a number or is missing. pandas writes 7 as 7.0 once
/// the column has a missing value. Leading zeros stay, as postcodes need.
pub(crate) fn plain_level(text: &str) -> Cow<'_, str> {
    let is_digits = |part: &str| part.bytes().all(|byte| byte.is_ascii_digit());
    match text.split_once(['.', ',']) {
        _ if marks_missing(text.as_bytes()) || number(text.as_bytes()).is_some_and(f64::is_nan) => {
            "".into()
        }
        Some((whole, fraction))
            if is_digits(whole.trim_start_matches('-')) && is_digits(fraction) =>
        {
            match fraction.trim_end_matches('0') {
                "" if !whole.is_empty() => whole.into(),
                "" => text.into(),
                fraction => format!("{whole}.{fraction}").into(),
            }
        }
        _ => text.into(),
    }
}
