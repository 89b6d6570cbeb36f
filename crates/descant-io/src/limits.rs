//! The sizes past which input is refused.
//!
//! Each limit is above the largest data set of the LIBSVM collection. Only memory limits the number
//! of nonzeros.

use descant::memory::{can_allocate, free_bytes};

use crate::{Error, Result, memory};

/// The maximum number of rows. Row indices must fit in 32 bits.
pub const MAX_ROWS: u64 = 4_290_000_000;
/// The maximum number of columns.
pub const MAX_COLUMNS: u64 = 1_000_000_000;
/// The longest line, in bytes.
pub const MAX_LINE_BYTES: usize = 1 << 30;
/// The most text in one file, in bytes after decompression.
pub const MAX_TEXT_BYTES: u64 = 1 << 42;
/// The most threads that may be asked for.
pub const MAX_THREADS: usize = descant::Topology::MAX_THREADS;
/// The memory that solving is taken to need for each row and each column.
pub const BYTES_PER_ROW_OR_COLUMN: u64 = 100;
/// The memory that solving is taken to need for each nonzero: the matrix and its transpose.
pub const BYTES_PER_NONZERO: u64 = 24;

/// Refuses a matrix, not yet allocated, that is past the limits or too large for the memory.
pub fn check_shape(rows: u64, columns: u64, nonzeros: u64) -> Result<()> {
    Budget::measure().check(rows, columns, nonzeros)
}

/// Fails if `bytes` exceeds the free memory.
pub(crate) fn check_bytes(bytes: u64) -> Result<()> {
    match free_bytes() {
        Some(free) if bytes > free => Err(memory::exhausted()),
        _ => Ok(()),
    }
}

/// The memory that was free when reading began, against which a growing matrix is checked.
pub(crate) struct Budget {
    free_bytes: Option<u64>,
    /// The number of processes among which the columns are split.
    ranks: u64,
}

impl Budget {
    /// No memory limit, for rows that are streamed and not kept.
    pub(crate) const UNLIMITED: Self = Self { free_bytes: Some(u64::MAX), ranks: 1 };

    pub(crate) fn measure() -> Self {
        Self { free_bytes: free_bytes(), ranks: 1 }
    }

    pub(crate) fn for_columns_in(self, ranks: u64) -> Self {
        Self { ranks, ..self }
    }

    pub(crate) fn check(&self, rows: u64, columns: u64, nonzeros: u64) -> Result<()> {
        for (count, limit, what) in [(rows, MAX_ROWS, "rows"), (columns, MAX_COLUMNS, "columns")] {
            if count > limit {
                return Err(Error::limit(format!(
                    "found {count} {what}, but the limit is {limit}"
                )));
            }
        }
        let needed = ((rows + columns / self.ranks) * BYTES_PER_ROW_OR_COLUMN)
            .saturating_add(nonzeros.saturating_mul(BYTES_PER_NONZERO));
        let shortage = match self.free_bytes {
            Some(free) if needed > free => format!("the limit is the {} MB free", free / 1_000_000),
            None if !can_allocate(needed) => "the system refuses that much".into(),
            _ => return Ok(()),
        };
        Err(Error::limit(format!(
            "{rows} rows, {columns} columns and {nonzeros} nonzeros need about {} MB of memory, \
             but {shortage}",
            needed.div_ceil(1_000_000)
        )))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn shapes_are_held_to_the_free_memory() {
        let budget = Budget { free_bytes: Some(1_000_000), ranks: 1 };
        assert!(budget.check(5_000, 5_000, 0).is_ok());
        assert!(budget.check(5_000, 5_000, 1).is_err());
        assert!(budget.check(1, 1, u64::MAX).is_err());
    }

    #[test]
    fn more_than_32_bits_of_nonzeros_fit_a_large_machine() {
        let budget = Budget { free_bytes: Some(1 << 40), ranks: 1 };
        assert!(budget.check(20_000_000, 30_000_000, 1 << 33).is_ok());
    }

    #[test]
    fn the_allocator_decides_where_the_system_says_nothing() {
        let budget = Budget { free_bytes: None, ranks: 1 };
        assert!(budget.check(10, 10, 100).is_ok());
        assert!(budget.check(10, 10, 1 << 55).is_err());
    }
}
