//! Cuts a table's text into parts that threads can parse independently: none ends inside quotes.

use memchr::memchr_iter;

use super::records::Syntax;
use crate::input::Chunks;
use crate::limits::MAX_LINE_BYTES;
use crate::{Result, memory};

#[derive(Default)]
pub(super) struct Part {
    pub text: Vec<u8>,
    pub earlier_lines: u64,
}

pub(super) struct Parts<'a> {
    text: &'a mut Chunks,
    syntax: Syntax,
    lines: u64,
    next_chunk: Vec<u8>,
}

impl<'a> Parts<'a> {
    pub(super) fn new(text: &'a mut Chunks, syntax: Syntax) -> Self {
        Self { text, syntax, lines: 0, next_chunk: Vec::new() }
    }

    pub(super) fn next_into(&mut self, part: &mut Part) -> Result<bool> {
        if !self.text.next_into(&mut part.text)? {
            return Ok(false);
        }
        let Syntax { separator, quoting, .. } = self.syntax;
        let mut in_quotes = quoting.ends_open(&part.text, false, separator);
        // Past the limit, the parser of this part reports the unclosed quote.
        while in_quotes
            && part.text.len() <= MAX_LINE_BYTES
            && self.text.next_into(&mut self.next_chunk)?
        {
            in_quotes = quoting.ends_open(&self.next_chunk, true, separator);
            memory::extend(&mut part.text, &self.next_chunk)?;
        }
        part.earlier_lines = self.lines;
        self.lines += memchr_iter(b'\n', &part.text).count() as u64;
        Ok(true)
    }
}
