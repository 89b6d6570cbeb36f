//! Tables: CSV, TSV and their kin.

use crate::input::Chunks;
use crate::{Dataset, Error, ReadOptions, Result};

pub(crate) fn read(_: &mut Chunks, _: &ReadOptions) -> Result<Dataset> {
    Err(Error::content("tables cannot be read yet"))
}
