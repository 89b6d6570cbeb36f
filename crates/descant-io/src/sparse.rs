//! A compressed sparse matrix under construction.

use sprs::{CompressedStorage, CsMatI};

use crate::{Error, Result, memory};

/// Rows (or columns) one after another. Entries after the last end belong to the open row.
#[derive(Default)]
pub(crate) struct SparseRows {
    pub(crate) ends: Vec<usize>,
    pub(crate) indices: Vec<u32>,
    pub(crate) values: Vec<f64>,
}

impl SparseRows {
    pub(crate) fn clear(&mut self) {
        self.ends.clear();
        self.indices.clear();
        self.values.clear();
    }

    #[inline]
    pub(crate) fn push(&mut self, index: u32, value: f64) -> Result<()> {
        memory::push(&mut self.indices, index)?;
        memory::push(&mut self.values, value)
    }

    pub(crate) fn sort_open_row(&mut self) {
        let start = self.ends.last().copied().unwrap_or(0);
        if !self.indices[start..].is_sorted() {
            let mut pairs: Vec<_> =
                self.indices.drain(start..).zip(self.values.drain(start..)).collect();
            pairs.sort_unstable_by_key(|&(index, _)| index);
            self.indices.extend(pairs.iter().map(|pair| pair.0));
            self.values.extend(pairs.iter().map(|pair| pair.1));
        }
    }

    pub(crate) fn end_row(&mut self) -> Result<()> {
        memory::push(&mut self.ends, self.indices.len())
    }

    pub(crate) fn append(&mut self, later: &Self) -> Result<()> {
        let offset = self.indices.len();
        memory::reserve(&mut self.ends, later.ends.len())?;
        self.ends.extend(later.ends.iter().map(|end| offset + end));
        memory::extend(&mut self.indices, &later.indices)?;
        memory::extend(&mut self.values, &later.values)
    }

    pub(crate) fn into_matrix(
        mut self,
        storage: CompressedStorage,
        shape: (usize, usize),
    ) -> Result<CsMatI<f64, u32, usize>> {
        memory::reserve(&mut self.ends, 1)?;
        self.ends.insert(0, 0);
        self.ends.shrink_to_fit();
        self.indices.shrink_to_fit();
        self.values.shrink_to_fit();
        let build = match storage {
            CompressedStorage::CSR => CsMatI::try_new,
            CompressedStorage::CSC => CsMatI::try_new_csc,
        };
        build(shape, self.ends, self.indices, self.values)
            .map_err(|(.., cause)| Error::content(format!("cannot build the matrix: {cause}")))
    }
}
