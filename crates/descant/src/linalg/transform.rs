//! Column permutation, centring, scaling and the intercept. The stored data is never modified:
//! kernels apply the transform as they read.

use super::vector::repeat_each;
use std::sync::Arc;

/// Column i is `(stored column order[i] − shift)·factor`. A column of ones may follow the last.
/// Shifts and factors are listed by stored column.
#[derive(Clone, Default)]
pub struct Transform {
    /// The stored column of each column.
    pub order: Option<Arc<[u32]>>,
    /// (column, shift) pairs, ascending by column. Only a column that is more than half full, over
    /// the rows of all ranks, may have a shift.
    pub shifts: Arc<[(u32, f64)]>,
    /// The factor on each stored column.
    pub factors: Option<Arc<[f64]>>,
    /// Whether there is a column of ones.
    pub has_ones: bool,
}

impl Transform {
    pub(super) fn is_identity(&self) -> bool {
        self.order.is_none() && self.shifts.is_empty() && self.factors.is_none() && !self.has_ones
    }

    /// The stored column of a column.
    #[inline(always)]
    pub fn stored(&self, column: usize) -> usize {
        self.order.as_ref().map_or(column, |order| order[column] as usize)
    }

    #[inline(always)]
    pub(crate) fn factor(&self, stored: usize) -> f64 {
        self.factors.as_ref().map_or(1.0, |factors| factors[stored])
    }

    /// The stored column's place in `shifts`.
    #[inline(always)]
    pub fn place_of_shift(&self, stored: usize) -> Option<usize> {
        match self.shifts.get(stored) {
            // Fast path: in a dense matrix every column has a shift.
            Some(&(column, _)) if column as usize == stored => Some(stored),
            _ => self.shifts.binary_search_by_key(&(stored as u32), |shift| shift.0).ok(),
        }
    }

    pub(crate) fn shift(&self, stored: usize) -> f64 {
        self.place_of_shift(stored).map_or(0.0, |place| self.shifts[place].1)
    }

    /// The transform restricted to the ascending columns `wanted`, of a matrix with `width` stored
    /// columns. `self` must not reorder the columns.
    pub(super) fn of_columns(&self, wanted: &[u32], width: usize) -> Self {
        let stored = &wanted[..wanted.partition_point(|&column| (column as usize) < width)];
        let shift =
            |(k, &i): (u32, &u32)| Some((k, self.shifts[self.place_of_shift(i as usize)?].1));
        let factors = |all: &Arc<[f64]>| stored.iter().map(|&i| all[i as usize]).collect();
        Self {
            order: None,
            shifts: (0..).zip(stored).filter_map(shift).collect(),
            factors: self.factors.as_ref().map(factors),
            has_ones: stored.len() < wanted.len(),
        }
    }

    /// The transform of a matrix in which each column is repeated `outputs` times in a row.
    pub(super) fn stacked(&self, outputs: usize) -> Self {
        let copies = move |column: u32| column * outputs as u32..(column + 1) * outputs as u32;
        let shifts = |&(column, shift): &(u32, f64)| copies(column).map(move |i| (i, shift));
        let order = |order: &[u32]| order.iter().copied().flat_map(copies).collect();
        Self {
            order: self.order.as_deref().map(order),
            shifts: self.shifts.iter().flat_map(shifts).collect(),
            factors: self.factors.as_deref().map(|factors| repeat_each(factors, outputs)),
            has_ones: self.has_ones,
        }
    }
}
