//! Where a quoted cell begins and ends. `records` and `parts` share these rules.

use memchr::{memchr, memchr2};

/// What quotation marks mean in a table of text.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Quoting {
    /// Marks enclose a cell, in which `""` is a literal mark, as in RFC 4180.
    Doubled,
    /// Marks enclose a cell, in which `\"` is a literal mark and `\\` a backslash, as Spark writes.
    Backslash,
    /// Marks are ordinary text.
    None,
}

impl Quoting {
    /// Each convention, with the name that `--quotes` takes.
    #[doc(hidden)]
    pub const NAMED: [(&str, Self); 3] =
        [("doubled", Self::Doubled), ("backslash", Self::Backslash), ("none", Self::None)];

    /// The name that `--quotes` takes.
    pub fn name(self) -> &'static str {
        Self::NAMED.iter().find(|named| named.1 == self).map_or("", |named| named.0)
    }

    /// The offset of the mark that closes the cell open at the start of `text`. The unescaped text
    /// up to there, or to the end if there is no such mark, is passed to `take` in pieces.
    #[inline]
    pub(super) fn closing(self, text: &[u8], mut take: impl FnMut(&[u8])) -> Option<usize> {
        let escape = if self == Self::Backslash { b'\\' } else { b'"' };
        let mut next = 0;
        while let Some(at) = memchr2(b'"', escape, &text[next..]).map(|offset| next + offset) {
            take(&text[next..at]);
            match text[at..] {
                [first, second, ..] if first == escape && (second == b'"' || second == escape) => {
                    take(&[second]);
                    next = at + 2;
                }
                [b'"', ..] => return Some(at),
                _ => {
                    take(&[escape]);
                    next = at + 1;
                }
            }
        }
        take(&text[next..]);
        None
    }

    /// Whether some whole lines end inside a quoted cell, given whether they begin inside one.
    pub(super) fn ends_open(self, lines: &[u8], mut is_open: bool, separator: u8) -> bool {
        if self == Self::None {
            return is_open;
        }
        let mut next = 0;
        loop {
            let found = match is_open {
                true => self.closing(&lines[next..], |_| {}),
                false => memchr(b'"', &lines[next..]),
            };
            let Some(at) = found.map(|offset| next + offset) else { break };
            let before = lines[..at].iter().rev().find(|&&byte| !is_padding(byte, separator));
            is_open = !is_open && before.is_none_or(|&byte| byte == separator || byte == b'\n');
            next = at + 1;
        }
        is_open
    }
}

/// Whether a byte may stand between a separator and a cell's quotation marks.
#[inline]
pub(super) fn is_padding(byte: u8, separator: u8) -> bool {
    matches!(byte, b' ' | b'\t') && byte != separator
}
