//! Interns the cells that are not kept as numbers. Each distinct word has a code, which is stored
//! in the payload of a NaN.

use std::hash::BuildHasher;

use foldhash::fast::RandomState;
use hashbrown::HashTable;

use crate::text::packed;
use crate::{Result, memory};

/// The bits of a quiet NaN, whose low 32 bits take a word's code.
const NAN_BITS: u64 = 0x7ff8 << 48;

/// The distinct words of all columns, so that a wide table pays nothing for its columns of numbers.
#[derive(Default)]
pub(super) struct Words {
    entries: Vec<Entry>,
    codes: HashTable<u32>,
    hasher: RandomState,
}

struct Entry {
    position: usize,
    /// The bytes of a short word, or the hash of a long one, which avoids most text comparisons.
    fingerprint: u64,
    text: Box<[u8]>,
    first_line: u64,
    count: usize,
}

#[derive(Clone, Copy)]
pub(super) struct Word<'a> {
    pub position: usize,
    pub text: &'a [u8],
    pub first_line: u64,
    /// How many cells hold the word.
    pub count: usize,
}

/// The word's code, if `value` is a NaN-boxed word and not a number.
#[inline]
pub(super) fn code_of(value: f64) -> Option<usize> {
    value.is_nan().then(|| value.to_bits() as u32 as usize)
}

impl Words {
    /// Counts a word, and returns its NaN-boxed code.
    #[inline(always)]
    pub(super) fn intern(&mut self, word: Word) -> Result<f64> {
        let Word { position, text, .. } = word;
        let short = packed(text);
        let fingerprint = short.unwrap_or_else(|| self.hasher.hash_one(text));
        let is_same = |&code: &u32| {
            let entry = &self.entries[code as usize];
            (entry.position, entry.fingerprint, entry.text.len())
                == (position, fingerprint, text.len())
                && (short.is_some() || *entry.text == *text)
        };
        let code = match self.codes.find(self.hasher.hash_one((position, fingerprint)), is_same) {
            Some(&code) => code,
            None => self.insert(word, fingerprint)?,
        };
        self.entries[code as usize].count += word.count;
        Ok(f64::from_bits(NAN_BITS | u64::from(code)))
    }

    #[cold]
    fn insert(&mut self, word: Word, fingerprint: u64) -> Result<u32> {
        let Self { entries, codes, hasher } = self;
        let Word { position, text, first_line, .. } = word;
        let code = u32::try_from(entries.len()).map_err(|_| memory::exhausted())?;
        let entry = Entry { position, fingerprint, text: text.into(), first_line, count: 0 };
        memory::push(entries, entry)?;
        let hash = |&code: &u32| {
            let entry = &entries[code as usize];
            hasher.hash_one((entry.position, entry.fingerprint))
        };
        codes.try_reserve(1, hash).map_err(|_| memory::exhausted())?;
        codes.insert_unique(hash(&code), code, hash);
        Ok(code)
    }

    /// Decrements the count of the word that `value` stands for, if any.
    pub(super) fn uncount(&mut self, value: f64) {
        code_of(value).into_iter().for_each(|code| self.entries[code].count -= 1);
    }

    /// The words in order of their codes, which is the order of first appearance.
    pub(super) fn iter(&self) -> impl ExactSizeIterator<Item = Word<'_>> {
        self.entries.iter().map(|&Entry { position, ref text, first_line, count, .. }| Word {
            position,
            text,
            first_line,
            count,
        })
    }

    pub(super) fn len(&self) -> usize {
        self.entries.len()
    }

    pub(super) fn clear(&mut self) {
        self.entries.clear();
        self.codes.clear();
    }
}
