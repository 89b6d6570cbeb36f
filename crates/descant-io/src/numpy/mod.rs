//! NumPy's `.npy` and SciPy's `.npz`. Nothing is ever unpickled.

mod archive;
mod array;
mod spooling;

use std::io::Read;

use descant::SparseMatrix;
use sprs::CompressedStorage;

use crate::limits::Budget;
use crate::sparse::SparseRows;
use crate::{Error, Result, Targets};
pub(crate) use archive::read_npz;
use array::Array;
pub(crate) use spooling::{spool_npy, spool_npz};

/// Reads a dense array. A vector is one column. NaN and infinity are not checked here.
pub(crate) fn read_npy(bytes: impl Read + Send, threads: usize) -> Result<SparseMatrix> {
    let array = Array::open(bytes)?;
    let (rows, columns) = array.matrix_shape()?;
    let budget = Budget::measure();
    budget.check(rows, columns, 0)?;
    let (storage, length) = match array.is_by_columns || columns == 1 {
        true => (CompressedStorage::CSC, rows),
        false => (CompressedStorage::CSR, columns),
    };
    let mut lines = SparseRows::default();
    array.for_each_run_on(
        threads,
        |first, run, block| gather_nonzeros(run, first % length, length, block),
        |block| {
            budget.check(rows, columns, lines.values.len() as u64)?;
            lines.append(block)
        },
    )?;
    lines.into_matrix(storage, (rows as usize, columns as usize))
}

/// Replaces `block` with the nonzeros of a run that begins at `index` in a row of this `length`.
fn gather_nonzeros(
    mut run: &[f64],
    mut index: u64,
    length: u64,
    block: &mut SparseRows,
) -> Result<()> {
    block.clear();
    while !run.is_empty() {
        let part;
        (part, run) = run.split_at((length - index).min(run.len() as u64) as usize);
        block.push_nonzeros(index as u32, part)?;
        index = (index + part.len() as u64) % length;
        if index == 0 {
            block.end_row()?;
        }
    }
    Ok(())
}

/// Reads targets from an array of numbers or text. Some may be missing.
pub(crate) fn read_targets(bytes: impl Read) -> Result<Targets> {
    let array = Array::open(bytes)?;
    let ([rows @ (1..)] | [rows @ (1..), 1]) = array.shape[..] else {
        return Err(array.misshapen("one column of targets"));
    };
    Budget::measure().check(rows, 0, 0)?;
    let mut targets = Targets::default();
    targets.count_rows();
    array.for_each_spelling(|spelling, value| {
        let row = targets.len() as u64 + 1;
        let located = |error: Error| error.at_line(row).counting_rows();
        targets.push_or_missing(spelling.as_bytes(), value, row).map(drop).map_err(located)
    })?;
    Ok(targets)
}
