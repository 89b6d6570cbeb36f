//! LIBSVM text: `label index:value index:value ...`.
//!
//! [`Block`] parses one chunk with no knowledge of the others. The blocks are joined into one
//! matrix, or handed on one by one.

mod block;

use descant::SparseMatrix;
use sprs::CompressedStorage;

use crate::input::{Chunks, Content};
use crate::limits::Budget;
use crate::line_counts::LineTally;
use crate::parts;
use crate::sparse::{RowSink, SparseRows, without_entries};
use crate::{Dataset, Error, Format, ReadOptions, Result, Targets, parallel};
use block::Block;

/// Reads LIBSVM text, and that of any later `files`. With a sink, the rows go there, and the matrix
/// has only their shape.
pub(crate) fn read(
    text: &mut Chunks,
    files: parts::Parts,
    options: &ReadOptions,
    sink: Option<&mut dyn RowSink>,
) -> Result<Dataset> {
    let budget = if sink.is_some() { Budget::UNLIMITED } else { Budget::measure() };
    let mut accumulator = Accumulator { sink, ..Accumulator::new(options.index_base, 0, budget) };
    accumulator.read(text, options)?;
    files.for_each_later(Format::Libsvm, options, |content| {
        accumulator.earlier_lines += std::mem::take(&mut accumulator.lines);
        let Content::Libsvm(text) = content else { return Ok(()) };
        accumulator.read(text, options)
    })?;
    accumulator.into_dataset().map_err(|error| files.located(error))
}

/// One rank's consecutive lines of a file. Their line numbers and the index base depend on the
/// other parts.
pub(crate) struct Part {
    accumulator: Accumulator<'static>,
    outcome: Result<()>,
}

/// Facts about the whole file, combined from the [summaries](Part::summary) of all parts.
pub(crate) struct Parts {
    pub earlier_lines: Vec<u64>,
    pub index_base: u32,
    pub columns: usize,
}

impl Part {
    pub(crate) fn read(text: &mut Chunks, options: &ReadOptions, parts: usize) -> Self {
        let mut accumulator =
            Accumulator::new(options.index_base, 0, Budget::measure().for_columns_in(parts as u64));
        Self { outcome: accumulator.read(text, options), accumulator }
    }

    /// `[lines, index_end, index_base, has_failed]`, for the ranks to exchange.
    pub(crate) fn summary(&self) -> Vec<u64> {
        let Accumulator { lines, index_end, index_base, .. } = self.accumulator;
        vec![lines, index_end, index_base.unwrap_or(1).into(), self.outcome.is_err().into()]
    }

    /// Builds this part's matrix and targets; `None` if the file's first error is in another part.
    pub(crate) fn finish(
        self,
        summaries: &[Vec<u64>],
        rank: usize,
    ) -> Result<Option<(SparseMatrix, Targets, Parts)>> {
        let each = |field: usize| summaries.iter().map(move |summary| summary[field]);
        let earlier_lines = Vec::from_iter(
            each(0).scan(0, |sum, lines| Some(std::mem::replace(sum, *sum + lines))),
        );
        match each(3).position(|has_failed| has_failed == 1) {
            Some(first) if first != rank => return Ok(None),
            _ => self.outcome.map_err(|error| error.after_lines(earlier_lines[rank]))?,
        }
        let index_base = each(2).min().unwrap_or(1) as u32;
        let mut accumulator = Accumulator {
            index_base: Some(index_base),
            index_end: each(1).max().unwrap_or(0),
            ..self.accumulator
        };
        let matrix = accumulator.take_matrix()?;
        let parts = Parts { earlier_lines, index_base, columns: matrix.cols() };
        Ok(Some((matrix, accumulator.targets, parts)))
    }
}

pub(crate) fn check_labels(targets: &Targets) -> Result<()> {
    // A stray word on a line of its own would otherwise pass for a row of zeros.
    if targets.is_empty() { Err(no_rows()) } else { targets.check_one_kind() }
}

/// Hands each chunk's rows to `take`, until it returns false.
pub(crate) fn stream(
    text: &mut Chunks,
    index_base: u32,
    mut take: impl FnMut(Dataset) -> bool,
) -> Result<()> {
    let mut chunk = Vec::new();
    let mut block = Block::default();
    let mut lines = 0;
    let mut has_rows = false;
    while text.next_into(&mut chunk)? {
        block.parse(&chunk);
        let mut part = Accumulator::new(Some(index_base), lines, Budget::UNLIMITED);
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

/// Joins parsed blocks in the file's order.
struct Accumulator<'a> {
    sink: Option<&'a mut dyn RowSink>,
    rows: SparseRows,
    targets: Targets,
    /// The lines so far of this file, and those of the files before it.
    lines: u64,
    earlier_lines: u64,
    tally: LineTally,
    /// One more than the largest index as written.
    index_end: u64,
    /// Unknown until an index 0 occurs or the file ends.
    index_base: Option<u32>,
    budget: Budget,
}

impl Accumulator<'_> {
    fn new(index_base: Option<u32>, lines: u64, budget: Budget) -> Self {
        let (rows, targets, tally) = Default::default();
        Self {
            sink: None,
            rows,
            targets,
            lines,
            earlier_lines: 0,
            tally,
            index_end: 0,
            index_base,
            budget,
        }
    }

    fn read(&mut self, text: &mut Chunks, options: &ReadOptions) -> Result<()> {
        parallel::for_each_block(
            if text.fits_in_head() { 1 } else { options.threads },
            |chunk| text.next_into(chunk),
            |chunk: &Vec<u8>, block: &mut Block| {
                block.parse(chunk);
                Ok(())
            },
            |block| self.append(block),
        )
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

        match &mut self.sink {
            Some(sink) => sink.take(&block.rows),
            None => self.rows.append(&block.rows),
        }?;
        self.targets.append(&block.targets, self.earlier_lines + self.lines)?;
        self.tally.append(&block.tally, self.earlier_lines + self.lines);
        self.lines += block.lines;
        Ok(())
    }

    fn columns(&self) -> u64 {
        self.index_end.saturating_sub(self.index_base.unwrap_or(1).into())
    }

    fn take_matrix(&mut self) -> Result<SparseMatrix> {
        let shape = (self.targets.len(), self.columns() as usize);
        let index_base = self.index_base.unwrap_or(1);
        if let Some(sink) = &mut self.sink {
            sink.set_index_base(index_base);
            return Ok(without_entries(shape));
        }
        self.rows.indices.iter_mut().for_each(|index| *index -= index_base);
        std::mem::take(&mut self.rows).into_matrix(CompressedStorage::CSR, shape)
    }

    fn into_dataset(mut self) -> Result<Dataset> {
        check_labels(&self.targets)?;
        let matrix = self.take_matrix()?;
        let index_base = self.index_base.unwrap_or(1);
        Ok(Dataset {
            targets: Some(self.targets),
            index_base,
            lines: self.tally.into_counts(),
            ..Dataset::new(matrix, Format::Libsvm)
        })
    }
}
