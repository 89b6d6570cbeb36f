//! Large vectors that a run has finished with, kept for its next round.
//!
//! The system clears each fresh page on its first touch, which costs about as much as filling it.
//! Successive working sets are alike in size, so their copies and tiles can use the same pages.

use std::any::Any;
use std::ops::{Deref, DerefMut};
use std::sync::Arc;

use super::lock::Mutex;
use super::pages;

/// The allocator itself reuses smaller vectors.
const LEAST_BYTES: usize = 1 << 20;
/// A fresh vector has one part in this many to spare, so that it also fits a slightly larger request.
const SLACK: usize = 8;
/// A vector is not lent to a request that is this many times smaller, since a larger one may follow.
const MOST_EXCESS: usize = 4;

/// A `Vec` of some type.
type Spare = Box<dyn Any + Send>;
/// Puts a vector back among the spares, if they still exist.
type Shelve<T> = Box<dyn FnOnce(Vec<T>) + Send + Sync>;

/// Clones share the vectors, which are freed with the last clone.
#[derive(Clone, Default)]
pub(crate) struct Spares(Arc<Mutex<Vec<Spare>>>);

/// A vector that returns to its [`Spares`] when it is dropped.
pub(crate) struct Recycled<T> {
    vector: Vec<T>,
    shelve: Option<Shelve<T>>,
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

    /// The smallest spare that fits. If none does, those that have been outgrown are freed before
    /// `allocate` is called, so that they never lie idle beside their replacements.
    fn take<T: Send + 'static>(&self, len: usize, allocate: fn(usize) -> Vec<T>) -> Recycled<T> {
        if len * size_of::<T>() < LEAST_BYTES {
            return allocate(len).into();
        }
        let capacity = |spare: &Spare| spare.downcast_ref::<Vec<T>>().map(Vec::capacity);
        let mut shelf = self.0.lock();
        let fitting = (shelf.iter().enumerate())
            .filter_map(|(place, spare)| Some((capacity(spare)?, place)))
            .filter(|(capacity, _)| (len..MOST_EXCESS * len).contains(capacity));
        let spare = fitting.min().and_then(|(_, place)| shelf.swap_remove(place).downcast().ok());
        if spare.is_none() {
            shelf.retain(|spare| capacity(spare).is_none_or(|capacity| capacity >= len));
        }
        drop(shelf);
        let vector = spare.map_or_else(|| allocate(len + len / SLACK), |spare| *spare);
        let shelf = Arc::downgrade(&self.0);
        let shelve = move |vector: Vec<T>| {
            if let Some(shelf) = shelf.upgrade() {
                shelf.lock().push(Box::new(vector));
            }
        };
        Recycled { vector, shelve: Some(Box::new(shelve)) }
    }
}

impl<T> From<Vec<T>> for Recycled<T> {
    /// A vector that is simply freed.
    fn from(vector: Vec<T>) -> Self {
        Self { vector, shelve: None }
    }
}

impl<T> Drop for Recycled<T> {
    fn drop(&mut self) {
        if let Some(shelve) = self.shelve.take() {
            shelve(std::mem::take(&mut self.vector));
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

    const LEN: usize = LEAST_BYTES;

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
