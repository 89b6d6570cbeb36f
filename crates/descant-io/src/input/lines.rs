//! Text one numbered line at a time.

use std::borrow::Cow;

use super::Chunks;
use crate::Result;

pub(crate) struct Lines<'a> {
    source: Option<&'a mut Chunks>,
    chunk: Cow<'a, [u8]>,
    position: usize,
    number: u64,
}

impl<'a> Lines<'a> {
    pub(crate) fn new(source: &'a mut Chunks) -> Self {
        Self { source: Some(source), chunk: Cow::Owned(Vec::new()), position: 0, number: 0 }
    }

    /// The lines of `text`, numbered as if `earlier_lines` lines came before it.
    pub(crate) fn of(text: &'a [u8], earlier_lines: u64) -> Self {
        Self { source: None, chunk: Cow::Borrowed(text), position: 0, number: earlier_lines }
    }

    /// The lines of the current chunk that have not been returned yet.
    pub(crate) fn into_rest_of_chunk(self) -> Vec<u8> {
        self.chunk[self.position..].to_vec()
    }

    /// The next line with its `\n`, and its number from 1.
    pub(crate) fn next(&mut self) -> Result<Option<(u64, &[u8])>> {
        if self.position == self.chunk.len() {
            let Some(source) = &mut self.source else {
                return Ok(None);
            };
            self.position = 0;
            if !source.next_into(self.chunk.to_mut())? {
                return Ok(None);
            }
        }
        let rest = &self.chunk[self.position..];
        let length = memchr::memchr(b'\n', rest).map_or(rest.len(), |end| end + 1);
        self.position += length;
        self.number += 1;
        Ok(Some((self.number, &rest[..length])))
    }
}
