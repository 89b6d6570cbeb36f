//! Infers whether a column holds numbers, booleans or levels, and how each of its words is encoded.

use super::levels::Levels;
use super::words::Word;
use crate::decimal::{looks_numeric, resembles_number};
use crate::text::{boolean, marks_missing, may_mark_missing, number, utf8};
use crate::{Error, Feature, FeatureKind, ReadOptions, Result};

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

impl<'a> ColumnWords<'a> {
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
        if !Levels::are_identifiers(distinct, rows) {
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
        let text =
            |word: &Word<'a>| utf8(word.text).map_err(|error| error.at_line(word.first_line));
        let words = self.words.iter().map(text).collect::<Result<Vec<_>>>()?;
        let Levels { names, of_word } = Levels::of(&words, are_numbers);
        *levels = names;
        Ok(of_word.into_iter().map(|level| (level, 1.0)).collect())
    }
}
