//! Looks up a cell among a model's levels, even if another program spelled it differently.

use std::collections::HashMap;

use chrono::{DateTime, NaiveDate, NaiveDateTime, NaiveTime};

use crate::table::plain_level;
use crate::text::{boolean, number};
use crate::{Error, Result};

/// What a level stands for, where CSV and Parquet spell that differently.
#[derive(PartialEq, Eq, Hash)]
enum LevelValue {
    /// A timestamp in UTC. A date stands for its midnight.
    Timestamp(NaiveDateTime),
    Time(NaiveTime),
    /// The bits of a number that is not whole.
    Fraction(u64),
    Boolean(bool),
}

/// Maps the levels of one feature to their indices.
pub(crate) struct LevelLookup<'a> {
    by_name: HashMap<&'a str, u32>,
    /// `None` where several levels have one value.
    by_value: HashMap<LevelValue, Option<u32>>,
}

impl<'a> LevelLookup<'a> {
    pub(crate) fn new(levels: &'a [String]) -> Self {
        let mut by_value = HashMap::new();
        for (level, index) in levels.iter().zip(0..) {
            if let Some(value) = LevelValue::of(level) {
                by_value.entry(value).and_modify(|known| *known = None).or_insert(Some(index));
            }
        }
        Self { by_name: levels.iter().map(String::as_str).zip(0..).collect(), by_value }
    }

    /// The index of the level with this spelling, or else with this value.
    pub(crate) fn index_of(&self, cell: &str) -> Option<u32> {
        let named = self.by_name.get(cell).or_else(|| self.by_name.get(&*plain_level(cell)));
        named.copied().or_else(|| *self.by_value.get(&LevelValue::of(cell)?)?)
    }

    /// The index of a stratum among the model's, which are the levels.
    pub(crate) fn stratum(&self, cell: &str) -> Result<f64> {
        let unseen = || Error::unexpected(cell.as_bytes(), "a stratum that was seen in training");
        self.index_of(cell).map(f64::from).ok_or_else(unseen)
    }
}

/// The index of each word among the levels, matched as `descant predict` matches cells.
pub fn level_indices(levels: &[String], words: &[String]) -> Vec<Option<u32>> {
    let lookup = LevelLookup::new(levels);
    words.iter().map(|word| lookup.index_of(word)).collect()
}

impl LevelValue {
    fn of(text: &str) -> Option<Self> {
        if let Some(truth) = boolean(text.as_bytes()) {
            return Some(Self::Boolean(truth == 1.0));
        }
        if let Some(x) = number(text.as_bytes()).filter(|x| x.is_finite()) {
            return (x.fract() != 0.0).then(|| Self::Fraction(shortest(x).to_bits()));
        }
        text.starts_with(|first: char| first.is_ascii_digit()).then_some(())?;
        let text = text.trim_end_matches(" UTC").replacen('T', " ", 1);
        let zoned = DateTime::parse_from_str(&text, "%F %T%.f%#z").map(|at| at.naive_utc());
        let timestamp = zoned
            .or_else(|_| NaiveDateTime::parse_from_str(&text, "%F %T%.f"))
            .or_else(|_| NaiveDate::parse_from_str(&text, "%F").map(NaiveDateTime::from));
        let time = || NaiveTime::parse_from_str(&text, "%T%.f").map(Self::Time);
        timestamp.map(Self::Timestamp).or_else(|_| time()).ok()
    }
}

/// If `x` is a widened `f32`, the value of that `f32`'s shortest decimal, which a CSV file would
/// hold.
fn shortest(x: f64) -> f64 {
    let narrow = x as f32;
    if f64::from(narrow) == x { narrow.to_string().parse().unwrap_or(x) } else { x }
}
