//! Labels, which may be numbers or words.

use std::collections::HashMap;

use crate::text::{marks_missing, spelled_number, utf8};
use crate::{Error, Result, memory};

/// The label of each row, kept both as a number and as it was spelled.
#[derive(Debug, Clone, Default)]
pub struct Targets {
    /// NaN stands for a word.
    values: Vec<f64>,
    /// UTF-8 with a line end after each label, which is far smaller than a string for each row.
    spellings: Vec<u8>,
    first_word: Option<(u64, String)>,
    file: String,
}

/// Labels seen as classes.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Classes {
    /// The distinct labels as first spelled, ascending: by value if all are numbers, so that `1`,
    /// `+1` and `1.0` are one class, and otherwise as text.
    pub names: Vec<String>,
    /// For each row, the position of its label in `names`.
    pub of_row: Vec<u32>,
}

impl Classes {
    /// The labels' values, if all are numbers.
    pub fn values(&self) -> Option<Vec<f64>> {
        self.names.iter().map(|name| spelled_number(name)).collect()
    }
}

impl Targets {
    /// The number of rows.
    pub fn len(&self) -> usize {
        self.values.len()
    }

    /// Whether there are no rows.
    pub fn is_empty(&self) -> bool {
        self.values.is_empty()
    }

    /// The labels as finite numbers.
    ///
    /// # Errors
    ///
    /// If any label is a word; the error gives the file and line of the first.
    pub fn numbers(&self) -> Result<Vec<f64>> {
        match self.word_error(
            "a number as the target, unless the loss is logistic, multinomial, hinge or squared-hinge",
        ) {
            Some(error) => Err(error.in_file(&self.file)),
            None => Ok(self.values.clone()),
        }
    }

    /// The labels as classes. Their order does not depend on the order of the rows.
    pub fn classes(&self) -> Classes {
        let spellings = String::from_utf8_lossy(&self.spellings);
        let mut first_seen = HashMap::new();
        let mut distinct = Vec::new();
        let mut of_row = Vec::with_capacity(self.len());
        for (spelling, &value) in spellings.split('\n').zip(&self.values) {
            of_row.push(*first_seen.entry(spelling).or_insert_with(|| {
                // Adding 0 turns -0 into 0.
                distinct.push((spelling, value + 0.0, distinct.len()));
                (distinct.len() - 1) as u32
            }));
        }

        let numeric = self.first_word.is_none();
        distinct.sort_by(|a, b| if numeric { a.1.total_cmp(&b.1) } else { a.0.cmp(b.0) });
        let mut names = Vec::new();
        let mut class_of_spelling = vec![0; distinct.len()];
        for class in distinct.chunk_by(|a, b| numeric && a.1 == b.1) {
            for &(_, _, spelling) in class {
                class_of_spelling[spelling] = names.len() as u32;
            }
            names.push(class[0].0.to_owned());
        }
        for class in &mut of_row {
            *class = class_of_spelling[*class as usize];
        }
        Classes { names, of_row }
    }

    /// For each row, the place of its label among `labels`, by spelling or else by value.
    pub fn places_in(&self, labels: &[String]) -> Vec<Option<usize>> {
        let Classes { names, of_row } = self.classes();
        let place = |name: &String| {
            let value = spelled_number(name);
            let by_value = || {
                labels.iter().position(|label| value.is_some() && spelled_number(label) == value)
            };
            labels.iter().position(|label| label == name).or_else(by_value)
        };
        let places: Vec<_> = names.iter().map(place).collect();
        of_row.into_iter().map(|class| places[class as usize]).collect()
    }

    /// Adds a label, with its value if it is a number.
    pub(crate) fn push(&mut self, spelling: &[u8], value: Option<f64>, line: u64) -> Result<()> {
        match value {
            Some(value) if value.is_finite() => {}
            Some(_) => return Err(Error::unexpected(spelling, "a finite number as the target")),
            None if marks_missing(spelling) || spelling.contains(&b'\n') => {
                return Err(Error::unexpected(spelling, "a target; it may not be missing"));
            }
            None => {
                let word = utf8(spelling)?;
                self.first_word.get_or_insert_with(|| (line, word.to_owned()));
            }
        }
        memory::push(&mut self.values, value.unwrap_or(f64::NAN))?;
        memory::extend(&mut self.spellings, spelling)?;
        memory::push(&mut self.spellings, b'\n')
    }

    /// Adds the labels of a chunk that follows `earlier_lines` lines.
    pub(crate) fn append(&mut self, later: &Self, earlier_lines: u64) -> Result<()> {
        if let (None, Some((line, word))) = (&self.first_word, &later.first_word) {
            self.first_word = Some((earlier_lines + line, word.clone()));
        }
        memory::extend(&mut self.values, &later.values)?;
        memory::extend(&mut self.spellings, &later.spellings)
    }

    pub(crate) fn clear(&mut self) {
        self.values.clear();
        self.spellings.clear();
        self.first_word = None;
    }

    pub(crate) fn finish(&mut self, file: String) {
        self.values.shrink_to_fit();
        self.spellings.shrink_to_fit();
        self.file = file;
    }

    /// Refuses words among numbers.
    pub(crate) fn check_one_kind(&self) -> Result<()> {
        match self.word_error("a number, as other labels in the file are") {
            Some(error) if self.values.iter().any(|value| !value.is_nan()) => Err(error),
            _ => Ok(()),
        }
    }

    fn word_error(&self, expected: &str) -> Option<Error> {
        let (line, word) = self.first_word.as_ref()?;
        Some(Error::unexpected(word.as_bytes(), expected).at_line(*line))
    }
}
