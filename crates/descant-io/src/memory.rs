//! Vector growth that returns an error when memory runs out, instead of aborting.

use crate::{Error, Result};

/// Makes room for `extra` more items.
#[inline]
pub(crate) fn reserve<T>(vector: &mut Vec<T>, extra: usize) -> Result<()> {
    if vector.capacity() - vector.len() >= extra { Ok(()) } else { grow(vector, extra) }
}

#[cold]
fn grow<T>(vector: &mut Vec<T>, extra: usize) -> Result<()> {
    // Doubling can fail under an address-space limit where a smaller step still fits.
    vector
        .try_reserve(extra)
        .or_else(|_| vector.try_reserve_exact(extra.max(vector.len() / 8)))
        .map_err(|_| exhausted())
}

pub(crate) fn exhausted() -> Error {
    Error::limit("the data does not fit in the memory that this process may use")
}

#[inline]
pub(crate) fn push<T>(vector: &mut Vec<T>, item: T) -> Result<()> {
    reserve(vector, 1)?;
    vector.push(item);
    Ok(())
}

pub(crate) fn extend<T: Copy>(vector: &mut Vec<T>, items: &[T]) -> Result<()> {
    reserve(vector, items.len())?;
    vector.extend_from_slice(items);
    Ok(())
}

pub(crate) fn resize<T: Copy + Default>(vector: &mut Vec<T>, len: usize) -> Result<()> {
    reserve(vector, len.saturating_sub(vector.len()))?;
    vector.resize(len, T::default());
    Ok(())
}

pub(crate) fn filled<T: Copy>(item: T, count: usize) -> Result<Vec<T>> {
    let mut vector = Vec::new();
    reserve(&mut vector, count)?;
    vector.resize(count, item);
    Ok(vector)
}
