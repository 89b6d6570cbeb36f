//! The levels of a category: their names and their order.

use std::borrow::Cow;
use std::cmp::Ordering;

use crate::text::{marks_missing, number};

/// Beyond this many levels, words that seldom repeat are taken for identifiers.
const FEW_LEVELS: usize = 20;
/// With at least this many rows, words that never repeat are taken for identifiers.
const FEW_ROWS: usize = 3;

/// The encoding of a categorical column, which gets a 0/1 column for each level.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
#[doc(hidden)]
pub struct Levels {
    /// The levels' names, ascending. A missing cell's is the empty string, and comes first.
    pub names: Vec<String>,
    /// For each word that was given, the index of its level.
    pub of_word: Vec<u32>,
}

impl Levels {
    /// Encodes a column's distinct words. If they `are_numbers`, they ascend by value, and 7.0 is
    /// the same level as 7.
    pub fn of(words: &[impl AsRef<str>], are_numbers: bool) -> Self {
        let key = |word: &str| {
            let name = if are_numbers { plain_level(word) } else { word.into() }.into_owned();
            (number(name.as_bytes()).filter(|_| are_numbers), name)
        };
        let keys = Vec::from_iter(words.iter().map(|word| key(word.as_ref())));
        let mut order = Vec::from_iter(0..keys.len());
        order.sort_by(|&a, &b| keys[a].partial_cmp(&keys[b]).unwrap_or(Ordering::Equal));
        let mut levels = Self { names: Vec::new(), of_word: vec![0; keys.len()] };
        for same in order.chunk_by(|&a, &b| keys[a].1 == keys[b].1) {
            same.iter().for_each(|&word| levels.of_word[word] = levels.names.len() as u32);
            levels.names.push(keys[same[0]].1.clone());
        }
        levels
    }

    /// Whether so many distinct words in so many rows are more likely identifiers than levels.
    pub fn are_identifiers(words: usize, rows: usize) -> bool {
        words == rows && rows >= FEW_ROWS || words > FEW_LEVELS.max(rows / 2)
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
