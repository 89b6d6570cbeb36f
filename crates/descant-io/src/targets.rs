//! Labels, which may be numbers or words.

use std::collections::HashMap;
use std::ops::Range;

use crate::sparse::{remove_indices, remove_spans};
use crate::text::{
    boolean, line_spans, marks_missing, may_mark_missing, number, spelled_number, utf8,
};
use crate::{Error, Result, memory};

const FINITE: &str = "a finite number as the target";
pub(crate) const EXPECTED_TARGET: &str =
    "a target; --missing mean leaves out the rows where it is missing";

/// The label of each row, kept both as a number and as it was spelled.
#[derive(Debug, Clone, Default)]
pub struct Targets {
    /// NaN stands for a word.
    values: Vec<f64>,
    /// UTF-8 with a line end after each label, which is far smaller than a string for each row.
    spellings: Vec<u8>,
    /// The line and the spelling of the first word of each [`WordKind`].
    first: [Option<(u64, String)>; 4],
    file: Option<String>,
    /// Whether positions in `file` are row numbers, as in a binary file.
    counts_rows: bool,
    /// Whether the file's format has nulls, so that only the empty text is surely missing.
    pub(crate) has_nulls: bool,
}

/// The kind of a label that is not a number.
#[derive(Clone, Copy, PartialEq)]
enum WordKind {
    Plain,
    Boolean,
    /// A marker such as None: missing among numbers or booleans, but a label among words.
    MaybeMissing,
    Missing,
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
    /// The bits of the values as they were read, since `2.000` may be two or two thousand.
    values: Option<Vec<u64>>,
}

impl Classes {
    /// The labels' values, if all are numbers. Labels of over 15 digits may round to equal values.
    pub fn values(&self) -> Option<Vec<f64>> {
        Some(self.values.as_ref()?.iter().copied().map(f64::from_bits).collect())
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

    /// The labels as finite numbers. True and false are 1 and 0.
    ///
    /// # Errors
    ///
    /// If any label is a word; the error gives the file and line of the first.
    pub fn numbers(&self) -> Result<Vec<f64>> {
        let Some(word) =
            self.earliest(&[WordKind::Plain, WordKind::MaybeMissing, WordKind::Missing])
        else {
            let mut values = self.values.clone();
            if self.earliest(&[WordKind::Boolean]).is_some() {
                let each = values.iter_mut().zip(self.spellings());
                each.for_each(|(value, spelling)| *value = boolean(spelling).unwrap_or(*value));
            }
            return Ok(values);
        };
        Err(self.unexpected(
            word,
            "a number as the target, unless the loss is logistic, multinomial, hinge or squared-hinge",
        ))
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

        let numeric = self.first.iter().all(Option::is_none);
        let by_value = |a: &(&str, f64, usize), b: &(&str, f64, usize)| {
            a.1.total_cmp(&b.1).then_with(|| lost_digits(a.0, a.1).cmp(&lost_digits(b.0, b.1)))
        };
        distinct.sort_by(|a, b| if numeric { by_value(a, b) } else { a.0.cmp(b.0) });
        let (mut names, mut values) = (Vec::new(), Vec::new());
        let mut class_of_spelling = vec![0; distinct.len()];
        for class in distinct.chunk_by(|a, b| numeric && by_value(a, b).is_eq()) {
            for &(_, _, spelling) in class {
                class_of_spelling[spelling] = names.len() as u32;
            }
            names.push(class[0].0.to_owned());
            values.push(class[0].1.to_bits());
        }
        for class in &mut of_row {
            *class = class_of_spelling[*class as usize];
        }
        Classes { names, of_row, values: numeric.then_some(values) }
    }

    /// For each row, the index of its label in `labels`, by spelling or else by value.
    pub fn places_in(&self, labels: &[String]) -> Vec<Option<usize>> {
        self.places_by(labels, spelled_number)
    }

    pub(crate) fn places_by(
        &self,
        labels: &[String],
        value_of: impl Fn(&str) -> Option<f64>,
    ) -> Vec<Option<usize>> {
        let classes = self.classes();
        let values = classes.values();
        let place = |(class, name): (usize, &String)| {
            let value = values.as_ref().map(|values| values[class]).or_else(|| value_of(name));
            let truth = boolean(name.as_bytes());
            let is_alike = |label: &String| {
                value.is_some_and(|x| {
                    value_of(label) == value && lost_digits(label, x) == lost_digits(name, x)
                }) || truth.is_some() && boolean(label.as_bytes()) == truth
            };
            labels
                .iter()
                .position(|label| label == name)
                .or_else(|| labels.iter().position(is_alike))
        };
        let places: Vec<_> = classes.names.iter().enumerate().map(place).collect();
        classes.of_row.into_iter().map(|class| places[class as usize]).collect()
    }

    pub(crate) fn with_nulls() -> Self {
        Self { has_nulls: true, ..Self::default() }
    }

    /// Adds a label, with its value if it is a number.
    pub(crate) fn push(&mut self, spelling: &[u8], value: Option<f64>, line: u64) -> Result<()> {
        match value {
            Some(value) if value.is_nan() => Err(Error::unexpected(spelling, FINITE)),
            None if marks_missing(spelling) => {
                Err(Error::unexpected(spelling, "a target; it may not be missing"))
            }
            _ => self.push_or_missing(spelling, value, line).map(drop),
        }
    }

    /// Like [`push`](Self::push), but allows a missing label. Returns whether the label is surely
    /// missing, whatever the other labels are.
    pub(crate) fn push_or_missing(
        &mut self,
        spelling: &[u8],
        value: Option<f64>,
        line: u64,
    ) -> Result<bool> {
        let is_missing = match value {
            Some(value) if value.is_finite() => false,
            Some(value) if value.is_infinite() => return Err(Error::unexpected(spelling, FINITE)),
            _ if spelling.contains(&b'\n') => {
                return Err(Error::unexpected(spelling, "a target on one line"));
            }
            _ => {
                let word = utf8(spelling)?;
                let kind = WordKind::of(spelling, self.has_nulls);
                self.first[kind as usize].get_or_insert_with(|| (line, word.into()));
                kind == WordKind::Missing
            }
        };
        memory::push(&mut self.values, value.unwrap_or(f64::NAN))?;
        memory::extend(&mut self.spellings, spelling)?;
        memory::push(&mut self.spellings, b'\n').map(|()| is_missing)
    }

    /// Adds the labels of a chunk that follows `earlier_lines` lines.
    pub(crate) fn append(&mut self, later: &Self, earlier_lines: u64) -> Result<()> {
        for (first, later) in self.first.iter_mut().zip(&later.first) {
            if let (None, Some((line, word))) = (&first, later) {
                *first = Some((earlier_lines + line, word.clone()));
            }
        }
        memory::extend(&mut self.values, &later.values)?;
        memory::extend(&mut self.spellings, &later.spellings)
    }

    /// Serialises the row count, the line of each kind's first word, the values and the spellings.
    pub(crate) fn to_bytes(&self) -> Vec<u8> {
        let lines = self.first.each_ref().map(|first| first.as_ref().map_or(0, |word| word.0));
        let head = [&[self.len() as u64][..], &lines].concat();
        [bytemuck::cast_slice(&head), bytemuck::cast_slice(&self.values), &self.spellings[..]]
            .concat()
    }

    pub(crate) fn from_bytes(bytes: &[u8]) -> Option<Self> {
        let (head, rest) = bytes.split_at_checked(size_of::<[u64; 5]>())?;
        let [rows, lines @ ..]: [u64; 5] = bytemuck::pod_read_unaligned(head);
        let (values, spellings) =
            rest.split_at_checked((rows as usize).checked_mul(size_of::<f64>())?)?;
        (memchr::memchr_iter(b'\n', spellings).count() as u64 == rows).then_some(())?;
        let mut targets = Self {
            values: bytemuck::pod_collect_to_vec(values),
            spellings: spellings.to_vec(),
            // If no label was missing, any mark among them is a word.
            has_nulls: lines[WordKind::Missing as usize] == 0,
            ..Self::default()
        };
        targets.find_words(|kind| lines[kind as usize]);
        (!targets.values.iter().any(|value| value.is_infinite())).then_some(targets)
    }

    /// Fills in `first`, given the line of each kind's first word.
    fn find_words(&mut self, line: impl Fn(WordKind) -> u64) {
        if !self.values.iter().any(|value| value.is_nan()) {
            return;
        }
        let each = self.spellings.split(|&byte| byte == b'\n').zip(&self.values);
        for (word, _) in each.filter(|label| label.1.is_nan()) {
            let kind = WordKind::of(word, self.has_nulls);
            self.first[kind as usize]
                .get_or_insert_with(|| (line(kind), String::from_utf8_lossy(word).into()));
        }
    }

    /// Splits the targets into these ranges, which must tile the rows in order.
    pub(crate) fn pieces(&self, ranges: &[Range<usize>]) -> impl Iterator<Item = Self> {
        let mut spellings = self.spellings.split_inclusive(|&byte| byte == b'\n');
        ranges.iter().map(move |rows| Self {
            values: self.values[rows.clone()].to_vec(),
            spellings: spellings.by_ref().take(rows.len()).flatten().copied().collect(),
            first: self.first.clone(),
            has_nulls: self.has_nulls,
            ..Self::default()
        })
    }

    pub(crate) fn clear(&mut self) {
        self.values.clear();
        self.spellings.clear();
        self.first = Default::default();
    }

    pub(crate) fn in_file(self, file: String) -> Self {
        Self { file: Some(file), ..self }
    }

    pub(crate) fn count_rows(&mut self) {
        self.counts_rows |= self.file.is_none();
    }

    /// Frees spare capacity, and records `file` as the source unless one is recorded already.
    pub(crate) fn finish(&mut self, file: String) {
        self.values.shrink_to_fit();
        self.spellings.shrink_to_fit();
        self.file.get_or_insert(file);
    }

    /// Refuses words among numbers.
    pub(crate) fn check_one_kind(&self) -> Result<()> {
        match self.first.iter().flatten().min() {
            Some(word) if self.has_numbers() => {
                Err(self.unexpected(word, "a number, as other labels in the file are"))
            }
            _ => Ok(()),
        }
    }

    pub(crate) fn check_rows(&self, rows: usize) -> Result<()> {
        let found = self.len();
        let message = || format!("found {found} targets, expected one for each of the {rows} rows");
        if found == rows { Ok(()) } else { Err(self.located(Error::content(message()))) }
    }

    pub(crate) fn check_complete(&self) -> Result<()> {
        self.check_missing(EXPECTED_TARGET)
    }

    /// Refuses the first missing target, saying what was `expected`.
    pub(crate) fn check_missing(&self, expected: &str) -> Result<()> {
        self.earliest(self.missing_kinds())
            .map_or(Ok(()), |word| Err(self.unexpected(word, expected)))
    }

    /// The rows whose target is missing.
    pub(crate) fn missing_rows(&self) -> Vec<usize> {
        let kinds = self.missing_kinds();
        if self.earliest(kinds).is_none() {
            return Vec::new();
        }
        let is_missing = |word: &[u8]| kinds.contains(&WordKind::of(word, self.has_nulls));
        let words = Vec::from_iter((0..self.len()).filter(|&row| self.values[row].is_nan()));
        let each = words.iter().zip(line_spans(&self.spellings, &words));
        each.filter(|(_, line)| is_missing(&self.spellings[line.start..line.end - 1]))
            .map(|entry| *entry.0)
            .collect()
    }

    /// Removes these rows, which must ascend and include all [`missing_rows`](Self::missing_rows).
    pub(crate) fn remove_rows(&mut self, rows: &[usize]) {
        self.missing_kinds().iter().for_each(|&kind| self.first[kind as usize] = None);
        remove_indices(&mut self.values, rows);
        let lines = line_spans(&self.spellings, rows);
        remove_spans(&mut self.spellings, &lines);
    }

    fn missing_kinds(&self) -> &'static [WordKind] {
        let has = |kind: WordKind| self.first[kind as usize].is_some();
        match !has(WordKind::Plain) && (has(WordKind::Boolean) || self.has_numbers()) {
            true => &[WordKind::Missing, WordKind::MaybeMissing],
            false => &[WordKind::Missing],
        }
    }

    fn has_numbers(&self) -> bool {
        self.values.iter().any(|value| !value.is_nan())
    }

    fn spellings(&self) -> impl Iterator<Item = &[u8]> {
        self.spellings.split(|&byte| byte == b'\n')
    }

    fn earliest(&self, kinds: &[WordKind]) -> Option<&(u64, String)> {
        kinds.iter().filter_map(|&kind| self.first[kind as usize].as_ref()).min()
    }

    fn unexpected(&self, (line, word): &(u64, String), expected: &str) -> Error {
        self.located(Error::unexpected(word.as_bytes(), expected).at_line(*line))
    }

    fn located(&self, error: Error) -> Error {
        let error = if self.counts_rows { error.counting_rows() } else { error };
        self.file.iter().fold(error, Error::in_file)
    }
}

/// How far a whole number lies above `value`, the `f64` that it was rounded to. Identifiers of
/// more than 15 digits differ only in this.
fn lost_digits(spelling: &str, value: f64) -> i128 {
    let whole = spelling.split_once(['.', ',']).map_or(spelling, |(whole, _)| whole);
    let exact = whole.parse::<i128>().ok().filter(|&exact| exact as f64 == value);
    exact.map_or(0, |exact| exact - value as i128)
}

impl WordKind {
    fn of(spelling: &[u8], has_nulls: bool) -> Self {
        let is_mark = marks_missing(spelling) || number(spelling).is_some();
        match () {
            () if is_mark && (!has_nulls || spelling.is_empty()) => Self::Missing,
            () if is_mark || may_mark_missing(spelling) => Self::MaybeMissing,
            () if boolean(spelling).is_some() => Self::Boolean,
            () => Self::Plain,
        }
    }
}
