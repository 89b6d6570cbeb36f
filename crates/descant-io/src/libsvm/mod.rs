//! LIBSVM text: `label index:value index:value ...`.
//!
//! [`Block`] parses one chunk with no knowledge of the others, so a caller that wants constant
//! memory can use each block and drop it. Here the blocks are joined into one matrix.

mod block;
mod parallel;

use sprs::CompressedStorage;

use crate::input::Chunks;
use crate::limits::Budget;
use crate::sparse::SparseRows;
use crate::{Dataset, Error, Format, ReadOptions, Result, Targets};
use block::Block;

pub(crate) fn read(text: &mut Chunks, options: &ReadOptions) -> Result<Dataset> {
    let mut whole = Whole {
        rows: SparseRows::default(),
        targets: Targets::default(),
        lines: 0,
        index_end: 0,
        index_base: options.index_base,
        budget: Budget::measure(),
    };
    parallel::for_each_block(text, options.threads, |block| whole.append(block))?;
    whole.into_dataset()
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
            return Err(Error::content("found only comments, expected rows of data"));
        }
        // A stray word on a line of its own would otherwise pass for a row of zeros.
        self.targets.check_one_kind()?;
        let index_base = self.index_base.unwrap_or(1);
        for index in &mut self.rows.indices {
            *index -= index_base;
        }
        let shape = (self.targets.len(), self.columns() as usize);
        Ok(Dataset {
            matrix: self.rows.into_matrix(CompressedStorage::CSR, shape)?,
            targets: Some(self.targets),
            column_names: None,
            index_base,
            format: Format::Libsvm,
        })
    }
}
