//! Parses one chunk of LIBSVM text.

use memchr::{memchr, memchr_iter};

use crate::error::quoted;
use crate::limits::MAX_COLUMNS;
use crate::line_counts::LineTally;
use crate::sparse::SparseRows;
use crate::text::{number, whole_number, words};
use crate::{Error, LineKind, Result, Targets, memory};

/// The rows of one chunk. Indices are as written, and lines count from the chunk's start.
#[derive(Default)]
pub(crate) struct Block {
    pub(crate) rows: SparseRows,
    pub(crate) targets: Targets,
    pub(crate) lines: u64,
    pub(crate) tally: LineTally,
    /// One more than the largest index, counting those whose value is 0.
    pub(crate) index_end: u64,
    pub(crate) line_of_largest_index: u64,
    pub(crate) line_of_index_zero: Option<u64>,
    /// The error that stopped the parsing. It is reported only if no earlier chunk has one.
    pub(crate) error: Option<Error>,
    scratch: Vec<(u32, f64)>,
}

impl Block {
    /// Replaces the content with that of `chunk`, whose lines all end in `\n`.
    pub(crate) fn parse(&mut self, chunk: &[u8]) {
        self.rows.clear();
        self.targets.clear();
        self.tally.clear();
        (self.lines, self.index_end, self.line_of_index_zero) = (0, 0, None);
        let mut start = 0;
        let outcome = memchr_iter(b'\n', chunk).try_for_each(|end| {
            self.lines += 1;
            let line = &chunk[start..end];
            start = end + 1;
            self.parse_line(line)
        });
        self.error = outcome.err().map(|error| error.at_line(self.lines));
    }

    fn parse_line(&mut self, line: &[u8]) -> Result<()> {
        let comment = memchr(b'#', line);
        let line = line[..comment.unwrap_or(line.len())].trim_ascii();
        if line.is_empty() {
            self.tally.add(comment.map_or(LineKind::Blank, |_| LineKind::Comment), self.lines, 1);
            return Ok(());
        }
        self.tally.add(LineKind::Row, self.lines, 1);
        let (label, rest) = split_word(line);
        self.push_label(label)?;
        self.push_pairs(skip_query_id(rest)?)?;
        self.rows.end_row()
    }

    fn push_label(&mut self, label: &[u8]) -> Result<()> {
        let value = number(label);
        if value.is_none() {
            if label.contains(&b':') {
                return Err(Error::unexpected(label, "a label before the index:value pairs"));
            }
            if label.contains(&b',') {
                return Err(Error::unexpected(
                    label,
                    "one label; several labels are not supported",
                ));
            }
        }
        self.targets.push(label, value, self.lines)
    }

    fn push_pairs(&mut self, mut rest: &[u8]) -> Result<()> {
        let start = self.rows.indices.len();
        // Four bytes, as in "1:1 ", are the least that a pair takes.
        let most_pairs = rest.len() / 4 + 1;
        memory::reserve(&mut self.rows.indices, most_pairs)?;
        memory::reserve(&mut self.rows.values, most_pairs)?;

        let (mut least_next, mut needs_tidying) = (0, false);
        while !rest.is_empty() {
            let (index, value, after) = match plain_pair(rest) {
                Some(pair) => pair,
                None => checked_pair(rest)?,
            };
            needs_tidying |= (index < least_next) | (value == 0.0);
            least_next = index + 1;
            self.rows.indices.push(index);
            self.rows.values.push(value);
            rest = after.trim_ascii_start();
        }

        if needs_tidying {
            return self.tidy_row(start);
        }
        if let Some(&first) = self.rows.indices.get(start) {
            self.note_index_range(first, least_next - 1);
        }
        Ok(())
    }

    /// Sorts the open row, refuses a repeated index and drops zeros.
    fn tidy_row(&mut self, start: usize) -> Result<()> {
        let mut pairs = std::mem::take(&mut self.scratch);
        pairs.clear();
        memory::reserve(&mut pairs, self.rows.indices.len() - start)?;
        pairs.extend(self.rows.indices.drain(start..).zip(self.rows.values.drain(start..)));
        pairs.sort_unstable_by_key(|&(index, _)| index);
        if let Some(twins) = pairs.windows(2).find(|pair| pair[0].0 == pair[1].0) {
            let index = twins[0].0;
            let message = format!("found the index {index} twice, expected it once in a row");
            return Err(Error::content(message));
        }
        if let (Some(first), Some(last)) = (pairs.first(), pairs.last()) {
            self.note_index_range(first.0, last.0);
        }
        for &(index, value) in pairs.iter().filter(|(_, value)| *value != 0.0) {
            self.rows.push(index, value)?;
        }
        self.scratch = pairs;
        Ok(())
    }

    fn note_index_range(&mut self, least: u32, largest: u32) {
        if least == 0 {
            self.line_of_index_zero.get_or_insert(self.lines);
        }
        if u64::from(largest) >= self.index_end {
            self.index_end = u64::from(largest) + 1;
            self.line_of_largest_index = self.lines;
        }
    }
}

fn split_word(text: &[u8]) -> (&[u8], &[u8]) {
    let (word, rest) = text.split_at(words(text).next().map_or(0, <[u8]>::len));
    (word, rest.trim_ascii_start())
}

/// Ranking files group their rows by `qid:`, which no loss here uses.
fn skip_query_id(pairs: &[u8]) -> Result<&[u8]> {
    if !pairs.starts_with(b"qid:") {
        return Ok(pairs);
    }
    let (word, rest) = split_word(pairs);
    let id = &word[b"qid:".len()..];
    match whole_number(id.strip_prefix(b"-").unwrap_or(id)) {
        Some(_) => Ok(rest),
        None => Err(Error::unexpected(word, "a whole number after qid:")),
    }
}

/// The hot path: an index of up to nine digits, which is within the limit, and a finite value.
#[inline(always)]
fn plain_pair(text: &[u8]) -> Option<(u32, f64, &[u8])> {
    let (mut index, mut digits) = (0u32, 0);
    while let digit @ 0..=9 = text.get(digits)?.wrapping_sub(b'0') {
        index = index.wrapping_mul(10).wrapping_add(digit.into());
        digits += 1;
    }
    if !(1..=9).contains(&digits) {
        return None;
    }
    let text = text[digits..].strip_prefix(b":")?;
    // Counts and indicators make up many data sets.
    if let [digit @ b'0'..=b'9', b' ', rest @ ..] = text {
        return Some((index, f64::from(digit - b'0'), rest));
    }
    let (value, length) = fast_float2::parse_partial::<f64, _>(text).ok()?;
    match &text[length..] {
        _ if !value.is_finite() => None,
        [b' ' | b'\t', rest @ ..] | rest @ [] => Some((index, value, rest)),
        _ => None,
    }
}

/// Reads any pair that the hot path declined, or says what is wrong with it.
#[cold]
fn checked_pair(text: &[u8]) -> Result<(u32, f64, &[u8])> {
    let (word, rest) = split_word(text);
    let Some(colon) = memchr(b':', word) else {
        return Err(Error::unexpected(
            word,
            "index:value; a row has one label and then only pairs",
        ));
    };
    let index = whole_number(&word[..colon])
        .ok_or_else(|| Error::unexpected(word, "a whole number from 0 up before the colon"))?;
    if index > MAX_COLUMNS {
        return Err(Error::limit(format!(
            "found the index {}, but the limit is {MAX_COLUMNS} columns",
            quoted(&word[..colon])
        )));
    }
    let value = number(&word[colon + 1..])
        .filter(|value| value.is_finite())
        .ok_or_else(|| Error::unexpected(word, "a finite number after the colon"))?;
    Ok((index as u32, value, rest))
}
