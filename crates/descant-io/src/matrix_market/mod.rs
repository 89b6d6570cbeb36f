//! Matrix Market: a banner, a line of sizes, and one entry a line.
//!
//! Chunks of lines are parsed in parallel, and their entries are collected in the file's order.

mod banner;
mod header;

use descant::SparseMatrix;

use crate::entries::{Entries, EntrySink};
use crate::input::{Chunks, Lines};
use crate::spool::Spool;
use crate::{Error, Result, memory, parallel};
use banner::Symmetry;
use header::{Header, StoredEntry, content};

pub(crate) fn read(text: &mut Chunks, threads: usize) -> Result<SparseMatrix> {
    let mut lines = Lines::new(text);
    let (header, header_lines) = Header::read(&mut lines, true)?;
    let mut entries = Entries::default();
    read_body(
        lines.into_rest_of_chunk(),
        text,
        Body::new(header, header_lines, &mut entries),
        threads,
    )?;
    entries.into_matrix((header.rows as usize, header.columns as usize), threads)
}

/// As [`read`], with the entries going to the spool.
pub(crate) fn spool(text: &mut Chunks, threads: usize, spool: &mut Spool) -> Result<()> {
    let mut lines = Lines::new(text);
    let (header, header_lines) = Header::read(&mut lines, false)?;
    spool.begin_part((header.rows, header.columns), header.promised)?;
    read_body(lines.into_rest_of_chunk(), text, Body::new(header, header_lines, spool), threads)
}

/// Reads the `rest` of the header's chunk, and then the other chunks.
fn read_body(
    rest: Vec<u8>,
    text: &mut Chunks,
    mut body: Body<impl EntrySink>,
    threads: usize,
) -> Result<()> {
    let (mut rest, header) = (Some(rest), body.header);
    parallel::for_each_block(
        if text.fits_in_head() { 1 } else { threads },
        |chunk| match rest.take() {
            Some(rest) => {
                *chunk = rest;
                Ok(true)
            }
            None => text.next_into(chunk),
        },
        |chunk: &Vec<u8>, block: &mut EntryBlock| block.parse(chunk, &header),
        |block| body.append(block),
    )?;
    if body.seen < header.promised {
        let message = format!(
            "the file ends after {} entries, but its header promises {}",
            body.seen, header.promised
        );
        return Err(Error::content(message).at_line(body.lines));
    }
    Ok(())
}

/// One chunk's entries, up to its first error.
#[derive(Default)]
struct EntryBlock {
    entries: Vec<StoredEntry>,
    lines: u64,
    /// The first error, with its line counted within the chunk.
    fault: Option<Error>,
    /// The chunk's text, in case a message must quote an entry beyond the declared number.
    text: Vec<u8>,
}

impl EntryBlock {
    fn parse(&mut self, chunk: &[u8], header: &Header) -> Result<()> {
        self.entries.clear();
        self.text.clear();
        memory::extend(&mut self.text, chunk)?;
        self.lines = 0;
        self.fault = None;
        let mut lines = Lines::of(chunk, 0);
        while let Some((number, line)) = lines.next()? {
            self.lines = number;
            match content(line).map(|line| header.parse_entry(line)) {
                None => {}
                Some(Ok(entry)) => memory::push(&mut self.entries, entry)?,
                Some(Err(fault)) => {
                    self.fault = Some(fault.at_line(number));
                    break;
                }
            }
        }
        Ok(())
    }

    /// Fails at the first entry, valid or not, after `room` others.
    fn check_room(&self, mut room: u64, promised: u64) -> Result<()> {
        if self.entries.len() as u64 + u64::from(self.fault.is_some()) <= room {
            return Ok(());
        }
        let mut lines = Lines::of(&self.text, 0);
        while let Some((number, line)) = lines.next()? {
            let Some(line) = content(line) else { continue };
            if room == 0 {
                let expected = format!("no more than the {promised} entries in the header");
                return Err(Error::unexpected(line, expected).at_line(number));
            }
            room -= 1;
        }
        Ok(())
    }
}

/// Passes the entries on as they are read, since the header's count is not trusted.
struct Body<'a, S> {
    header: Header,
    seen: u64,
    lines: u64,
    /// The row and column that an array's next value belongs to.
    cursor: (u64, u64),
    entries: &'a mut S,
}

impl<'a, S: EntrySink> Body<'a, S> {
    fn new(header: Header, lines: u64, entries: &'a mut S) -> Self {
        let cursor = (header.banner.symmetry.first_stored_row(0), 0);
        Self { header, seen: 0, lines, cursor, entries }
    }

    fn append(&mut self, block: &EntryBlock) -> Result<()> {
        let promised = self.header.promised;
        let excess = block.check_room(promised - self.seen, promised).err();
        if let Some(fault) = excess.or_else(|| block.fault.clone()) {
            return Err(fault.after_lines(self.lines));
        }
        self.seen += block.entries.len() as u64;
        self.lines += block.lines;
        block.entries.iter().try_for_each(|&entry| self.place(entry))
    }

    fn place(&mut self, StoredEntry { row, column, value }: StoredEntry) -> Result<()> {
        let banner = self.header.banner;
        let (row, column) = if banner.is_array { self.advance_cursor() } else { (row, column) };
        if value == 0.0 {
            return Ok(());
        }
        self.entries.push(row, column, value)?;
        match banner.symmetry {
            Symmetry::Symmetric if row != column => self.entries.push(column, row, value),
            Symmetry::Skew => self.entries.push(column, row, -value),
            _ => Ok(()),
        }
    }

    /// The position of a dense array's next value, in column-major order.
    fn advance_cursor(&mut self) -> (u32, u32) {
        let (row, column) = self.cursor;
        self.cursor = if row + 1 < self.header.rows {
            (row + 1, column)
        } else {
            (self.header.banner.symmetry.first_stored_row(column + 1), column + 1)
        };
        (row as u32, column as u32)
    }
}
