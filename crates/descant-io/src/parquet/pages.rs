//! Guards the Parquet decoder against damaged files, on which it may panic or over-allocate.

use std::fmt::Display;

use parquet::column::page::{Page, PageMetadata, PageReader};
use parquet::errors::{ParquetError, Result as ParquetResult};

use crate::unwinding::catch_silently;
use crate::{Error, Result};

pub(super) fn damaged(cause: impl Display) -> Error {
    Error::content(format!("the Parquet file is cut short or damaged: {cause}"))
}

pub(super) fn guarded<T>(decode: impl FnOnce() -> ParquetResult<T>) -> Result<T> {
    match catch_silently(decode).ok_or_else(|| damaged("its parts contradict each other"))? {
        Err(ParquetError::NYI(cause)) => {
            Err(Error::content(format!("cannot read this kind of Parquet: {cause}")))
        }
        Err(ParquetError::General(cause) | ParquetError::EOF(cause)) => Err(damaged(cause)),
        outcome => outcome.map_err(damaged),
    }
}

/// Refuses a page that claims more values than it can have, before memory is allocated for them.
pub(super) struct CheckedPages {
    pub pages: Box<dyn PageReader>,
    pub rows_left: u64,
}

impl PageReader for CheckedPages {
    fn get_next_page(&mut self) -> ParquetResult<Option<Page>> {
        let Some(page) = self.pages.get_next_page()? else { return Ok(None) };
        let count = u64::from(page.num_values());
        let left = match page {
            Page::DictionaryPage { .. } => {
                (count <= page.buffer().len() as u64).then_some(self.rows_left)
            }
            _ => self.rows_left.checked_sub(count),
        };
        self.rows_left =
            left.ok_or_else(|| ParquetError::General(format!("a page claims {count} values")))?;
        Ok(Some(page))
    }

    fn peek_next_page(&mut self) -> ParquetResult<Option<PageMetadata>> {
        self.pages.peek_next_page()
    }

    fn skip_next_page(&mut self) -> ParquetResult<()> {
        self.pages.skip_next_page()
    }
}

impl Iterator for CheckedPages {
    type Item = ParquetResult<Page>;

    fn next(&mut self) -> Option<Self::Item> {
        self.get_next_page().transpose()
    }
}
