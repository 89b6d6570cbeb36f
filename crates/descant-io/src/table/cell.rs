//! One value of a table.

use std::borrow::Cow;

use crate::Result;
use crate::decimal::{Decimals, looks_numeric};
use crate::text::may_mark_missing;

#[derive(Clone, Copy)]
#[cfg_attr(not(feature = "parquet"), allow(dead_code))]
pub(crate) enum Cell<'a> {
    /// Text without surrounding spaces. A null is the empty text.
    Text(&'a [u8]),
    Number(f64),
    /// Integers are kept apart from `Number`, so that an identifier keeps every digit.
    Signed(i64),
    Unsigned(u64),
}

impl<'a> Cell<'a> {
    #[inline]
    pub(super) fn text(self) -> Cow<'a, [u8]> {
        if let Self::Text(text) = self { text.into() } else { self.spelled().into() }
    }

    fn spelled(self) -> Vec<u8> {
        match self {
            Self::Text(text) => text.into(),
            // Formatting an integer gives the same digits, much faster.
            Self::Number(value) if f64::from(value as i32) == value => {
                (value as i32).to_string().into()
            }
            Self::Number(value) => value.to_string().into(),
            Self::Signed(value) => value.to_string().into(),
            Self::Unsigned(value) => value.to_string().into(),
        }
    }

    /// The cell as a number; `None` if it is a word.
    #[inline(always)]
    pub(super) fn number(self, decimals: &mut Decimals, line: u64) -> Result<Option<f64>> {
        Ok(Some(match self {
            Self::Text(text) => return decimals.number(text, line),
            Self::Number(value) => value,
            Self::Signed(value) => value as f64,
            Self::Unsigned(value) => value as f64,
        }))
    }

    /// The cell as a finite number; `None` if it is a word or not finite.
    #[inline(always)]
    pub(super) fn finite(self, decimals: &mut Decimals, line: u64) -> Result<Option<f64>> {
        if let Self::Text(text) = self
            && let Some(value) = decimals.short(text)
        {
            return Ok(Some(value));
        }
        Ok(self.number(decimals, line)?.filter(|value| value.is_finite()))
    }

    /// Whether the cell is text that is neither a number nor a missing-value marker.
    pub(super) fn is_word(self) -> bool {
        matches!(self, Self::Text(text) if !looks_numeric(text) && !may_mark_missing(text))
    }
}
