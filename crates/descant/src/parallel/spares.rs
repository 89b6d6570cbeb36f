//! Large vectors that a run has finished with, kept for its next round.
//!
//! The system clears each fresh page on its first touch, which costs about as much as filling it.
//! Successive working sets are alike in size, so their copies and tiles can use the same pages.

use std::any::Any;
use std::ops::{Deref, DerefMut};
use std::sync::Arc;

use super::lock::Mutex;
use super::pages;

/// Smaller vectors are not kept, since the allocator itself reuses them.
const MIN_BYTES: usize = 1 << 20;
/// A new vector gets `len / SLACK` extra capacity, so that it also fits a slightly larger request.
const SLACK: usize = 8;
/// A spare does not serve a request this many times smaller, since a larger request may follow.
const MAX_EXCESS: usize = 4;

/// A `Vec` of some type.
type Spare = Box<dyn Any + Send>;
/// Puts a vector back among the spares, if they still exist.
type Recycler<T> = Box<dyn FnOnce(Vec<T>) + Send + Sync>;

/// A free list of large vectors. Clones share the list, which is freed with the last clone.
#[derive(Clone, Default)]
pub struct Spares(Arc<Mutex<Vec<Spare>>>);

/// A vector that returns to its [`Spares`] when it is dropped.
pub(crate) struct Recycled<T> {
    vector: Vec<T>,
    recycle: Option<Recycler<T>>,
}

impl Spares {
    /// An empty vector with room for `capacity` items.
    pub(crate) fn with_capacity<T: Send + 'static>(&self, capacity: usize) -> Recycled<T> {
        let mut recycled = self.take(capacity, pages::with_capacity);
        recycled.clear();
        recycled
    }

    /// A vector of `len` items, whose values are left from its last use.
    pub(crate) fn unwritten<T: Clone + Default + Send + 'static>(&self, len: usize) -> Recycled<T> {
        let mut recycled = self.take(len, pages::zeros);
        recycled.resize(len, T::default());
        recycled
    }

    /// Takes the smallest spare that fits `len`, or else calls `allocate`. Spares that are too
    /// small are freed first, so that they never lie idle beside their replacement.
    fn take<T: Send + 'static>(&self, len: usize, allocate: fn(usize) -> Vec<T>) -> Recycled<T> {
        if len * size_of::<T>() < MIN_BYTES {
            return allocate(len).into();
        }
        let capacity = |spare: &Spare| spare.downcast_ref::<Vec<T>>().map(Vec::capacity);
        let mut free_list = self.0.lock();
        let fitting = (free_list.iter().enumerate())
            .filter_map(|(place, spare)| Some((capacity(spare)?, place)))
            .filter(|(capacity, _)| (len..MAX_EXCESS * len).contains(capacity));
        let spare =
            fitting.min().and_then(|(_, place)| free_list.swap_remove(place).downcast().ok());
        if spare.is_none() {
            free_list.retain(|spare| capacity(spare).is_none_or(|capacity| capacity >= len));
        }
        drop(free_list);
        let vector = spare.map_or_else(|| allocate(len + len / SLACK), |spare| *spare);
        let free_list = Arc::downgrade(&self.0);
        let recycle = move |vector: Vec<T>| {
            if let Some(free_list) = free_list.upgrade() {
                free_list.lock().push(Box::new(vector));
            }
        };
        Recycled { vector, recycle: Some(Box::new(recycle)) }
    }
}

impl<T> From<Vec<T>> for Recycled<T> {
    /// Wraps a vector that is freed on drop, not recycled.
    fn from(vector: Vec<T>) -> Self {
        Self { vector, recycle: None }
    }
}

impl<T> Drop for Recycled<T> {
    fn drop(&mut self) {
        if let Some(recycle) = self.recycle.take() {
            recycle(std::mem::take(&mut self.vector));
        }
    }
}

impl<T> Deref for Recycled<T> {
    type Target = Vec<T>;

    #[inline(always)]
    fn deref(&self) -> &Vec<T> {
        &self.vector
    }
}

impl<T> DerefMut for Recycled<T> {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut Vec<T> {
        &mut self.vector
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const LEN: usize = MIN_BYTES;

    /// Spares that hold one vector of `LEN` sevens.
    fn stocked() -> Spares {
        let spares = Spares::default();
        spares.unwritten::<u8>(LEN).fill(7);
        spares
    }

    #[test]
    fn a_dropped_vector_serves_a_request_of_about_its_size() {
        let vector = stocked().unwritten::<u8>(LEN + 1);
        assert_eq!((vector.len(), vector[0]), (LEN + 1, 7));
        assert!(stocked().with_capacity::<u8>(LEN).is_empty());
    }

    #[test]
    fn a_request_frees_the_spares_that_it_has_outgrown() {
        let spares = stocked();
        let larger = spares.unwritten::<u8>(2 * LEN);
        assert_eq!((larger[0], spares.0.lock().len()), (0, 0));
    }
}
