//! Cuts a table's text into parts that threads can split alone: no part ends inside quotes.

use memchr::{memchr, memchr_iter};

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
    separator: u8,
    lines: u64,
    next_chunk: Vec<u8>,
}

impl<'a> Parts<'a> {
    pub(super) fn new(text: &'a mut Chunks, separator: u8) -> Self {
        Self { text, separator, lines: 0, next_chunk: Vec::new() }
    }

    pub(super) fn next_into(&mut self, part: &mut Part) -> Result<bool> {
        if !self.text.next_into(&mut part.text)? {
            return Ok(false);
        }
        let mut in_quotes = ends_in_quotes(&part.text, false, self.separator);
        // Past the limit, whoever splits the part reports the open quote.
        while in_quotes
            && part.text.len() <= MAX_LINE_BYTES
            && self.text.next_into(&mut self.next_chunk)?
        {
            in_quotes = ends_in_quotes(&self.next_chunk, true, self.separator);
            memory::extend(&mut part.text, &self.next_chunk)?;
        }
        part.earlier_lines = self.lines;
        self.lines += memchr_iter(b'\n', &part.text).count() as u64;
        Ok(true)
    }
}

/// As in the splitter, a quotation mark opens a cell only at its start, and a doubled one is text.
fn ends_in_quotes(lines: &[u8], mut in_quotes: bool, separator: u8) -> bool {
    let mut next = 0;
    while let Some(at) = memchr(b'"', &lines[next..]).map(|offset| next + offset) {
        let is_doubled = in_quotes && lines.get(at + 1) == Some(&b'"');
        let starts_cell = at == 0 || lines[at - 1] == separator || lines[at - 1] == b'\n';
        in_quotes = if in_quotes { is_doubled } else { starts_cell };
        next = at + 1 + usize::from(is_doubled);
    }
    in_quotes
}
