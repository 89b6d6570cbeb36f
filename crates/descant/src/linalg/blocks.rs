//! A partition of the coordinates into contiguous blocks, each updated or penalised as a unit.

use std::ops::Range;

#[derive(Clone, Debug)]
pub(crate) struct Blocks {
    starts: Vec<u32>,
}

impl Blocks {
    pub(crate) fn from_lengths(lengths: impl IntoIterator<Item = usize>) -> Self {
        let mut blocks = Self { starts: vec![0] };
        lengths.into_iter().for_each(|len| blocks.push(len));
        blocks
    }

    /// The permutation that sorts the coordinates by label, and one block for each label.
    pub(crate) fn from_labels(labels: &[usize]) -> (Vec<u32>, Self) {
        let mut order: Vec<u32> = (0..labels.len() as u32).collect();
        order.sort_by_key(|&index| labels[index as usize]);
        let runs = order.chunk_by(|&a, &b| labels[a as usize] == labels[b as usize]);
        let blocks = Self::from_lengths(runs.map(<[u32]>::len));
        (order, blocks)
    }

    pub(crate) fn push(&mut self, len: usize) {
        self.starts.push(self.starts[self.len()] + len as u32);
    }

    pub(crate) fn len(&self) -> usize {
        self.starts.len() - 1
    }

    #[inline(always)]
    pub(crate) fn get(&self, block: usize) -> Range<usize> {
        self.starts[block] as usize..self.starts[block + 1] as usize
    }

    /// The coordinates covered by a range of blocks.
    #[inline(always)]
    pub(crate) fn span(&self, blocks: Range<usize>) -> Range<usize> {
        self.starts[blocks.start] as usize..self.starts[blocks.end] as usize
    }

    /// The index of the block that contains `coordinate`.
    pub(crate) fn holding(&self, coordinate: u32) -> usize {
        self.starts.partition_point(|&start| start <= coordinate) - 1
    }

    pub(crate) fn iter(&self) -> impl Iterator<Item = Range<usize>> {
        (0..self.len()).map(|block| self.get(block))
    }

    pub(crate) fn longest(&self) -> usize {
        self.iter().map(|block| block.len()).max().unwrap_or(0)
    }
}
