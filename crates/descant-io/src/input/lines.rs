//! Text one numbered line at a time.

use super::Chunks;
use crate::Result;

pub(crate) struct Lines<'a> {
    source: Option<&'a mut Chunks>,
    chunk: Vec<u8>,
    position: usize,
    number: u64,
}

impl<'a> Lines<'a> {
    pub(crate) fn new(source: &'a mut Chunks) -> Self {
        Self { source: Some(source), chunk: Vec::new(), position: 0, number: 0 }
    }

    /// The lines of a copy of the head, for trying a reading without consuming the file.
    pub(crate) fn of_head(head: &[u8]) -> Result<Self> {
        let mut chunk = Vec::new();
        crate::memory::extend(&mut chunk, head)?;
        Ok(Self { source: None, chunk, position: 0, number: 0 })
    }

    /// The next line with its `\n`, and its number from 1.
    pub(crate) fn next(&mut self) -> Result<Option<(u64, &[u8])>> {
        if self.position == self.chunk.len() {
            let Some(source) = &mut self.source else {
                return Ok(None);
            };
            self.position = 0;
            if !source.next_into(&mut self.chunk)? {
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
