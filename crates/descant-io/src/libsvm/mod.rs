//! LIBSVM text: `label index:value index:value ...`.
//!
//! [`Block`] parses one chunk with no knowledge of the others. The blocks are joined into one
//! matrix, or handed on one by one.

mod block;

use sprs::CompressedStorage;

use crate::input::Chunks;
use crate::limits::Budget;
use crate::sparse::SparseRows;
use crate::{Dataset, Error, Format, ReadOptions, Result, Targets, parallel};
use block::Block;

pub(crate) fn read(text: &mut Chunks, options: &ReadOptions) -> Result<Dataset> {
    let mut whole = Whole::new(options.index_base, 0, Budget::measure());
    parallel::for_each_block(
        if text.fits_in_head() { 1 } else { options.threads },
        |chunk| text.next_into(chunk),
        |chunk: &Vec<u8>, block: &mut Block| {
            block.parse(chunk);
            Ok(())
        },
        |block| whole.append(block),
    )?;
    whole.into_dataset()
}

/// Reads every label, and the pairs of those lines whose numbers leave `share` modulo `shares`.
pub(crate) fn read_share(
    text: &mut Chunks,
    options: &ReadOptions,
    share: u64,
    shares: u64,
) -> Result<Dataset> {
    let mut whole = Whole::new(options.index_base, 0, Budget::measure().for_columns_in(shares));
    let (mut chunk, mut block) = (Vec::new(), Block::default());
    while text.next_into(&mut chunk)? {
        block.parse_some(&chunk, |line| (whole.lines + line) % shares == share);
        whole.append(&block)?;
    }
    whole.into_dataset()
}

/// Hands each chunk's rows to `take`, until it returns false.
pub(crate) fn stream(
    text: &mut Chunks,
    index_base: u32,
    mut take: impl FnMut(Dataset) -> bool,
) -> Result<()> {
    let (mut chunk, mut block, mut lines, mut has_rows) = (Vec::new(), Block::default(), 0, false);
    while text.next_into(&mut chunk)? {
        block.parse(&chunk);
        let mut part = Whole::new(Some(index_base), lines, Budget::UNLIMITED);
        part.append(&block)?;
        lines = part.lines;
        has_rows |= !part.targets.is_empty();
        if !part.targets.is_empty() && !take(part.into_dataset()?) {
            break;
        }
    }
    if has_rows { Ok(()) } else { Err(no_rows()) }
}

fn no_rows() -> Error {
    Error::content("found only comments, expected rows of data")
}

struct Whole {
    rows: SparseRows,
    targets: Targets,
    lines: u64,
    /// One more than the largest index as written.
    index_end: u64,
    /// Unknown until an index 0 occurs or the file ends.
    index_base: Option<u32>,
    budget: Budget,
}

impl Whole {
    fn new(index_base: Option<u32>, lines: u64, budget: Budget) -> Self {
        let (rows, targets) = Default::default();
        Self { rows, targets, lines, index_end: 0, index_base, budget }
    }

    fn append(&mut self, block: &Block) -> Result<()> {
        if let Some(line) = block.line_of_index_zero
            && *self.index_base.get_or_insert(0) == 1
        {
            let message = "found the index 0, expected indices from 1; \
                           if this file counts from 0, pass --index-base 0";
            return Err(Error::content(message).at_line(self.lines + line));
        }
        if let Some(error) = &block.error {
            return Err(error.clone().after_lines(self.lines));
        }

        let rows = (self.targets.len() + block.targets.len()) as u64;
        let nonzeros = (self.rows.values.len() + block.rows.values.len()) as u64;
        let widened = block.index_end > self.index_end;
        self.index_end = self.index_end.max(block.index_end);
        self.budget.check(rows, self.columns(), nonzeros).map_err(|error| {
            let index_is_to_blame = widened && self.budget.check(0, self.columns(), 0).is_err();
            let line = if index_is_to_blame { block.line_of_largest_index } else { block.lines };
            error.at_line(self.lines + line)
        })?;

        self.rows.append(&block.rows)?;
        self.targets.append(&block.targets, self.lines)?;
        self.lines += block.lines;
        Ok(())
    }

    fn columns(&self) -> u64 {
        self.index_end.saturating_sub(self.index_base.unwrap_or(1).into())
    }

    fn into_dataset(mut self) -> Result<Dataset> {
        if self.targets.is_empty() {
            return Err(no_rows());
        }
        // A stray word on a line of its own would otherwise pass for a row of zeros.
        self.targets.check_one_kind()?;
        let index_base = self.index_base.unwrap_or(1);
        for index in &mut self.rows.indices {
            *index -= index_base;
        }
        let shape = (self.targets.len(), self.columns() as usize);
        let matrix = self.rows.into_matrix(CompressedStorage::CSR, shape)?;
        Ok(Dataset {
            targets: Some(self.targets),
            index_base,
            ..Dataset::new(matrix, Format::Libsvm)
        })
    }
}
