//! Column permutation, centring, scaling and the intercept. The stored data is never modified:
//! kernels apply the transform as they read.

use super::vector::repeat_each;
use std::sync::Arc;

/// Column i is `(stored column order[i] − shift)·factor`. A column of ones may follow the last.
/// Shifts and factors are listed by stored column.
#[derive(Clone, Default)]
pub(crate) struct Transform {
    pub order: Option<Arc<[u32]>>,
    /// (column, shift) pairs, ascending by column. Only a column that is more than half full, over
    /// the rows of all ranks, may have a shift.
    pub shifts: Arc<[(u32, f64)]>,
    pub factors: Option<Arc<[f64]>>,
    pub has_ones: bool,
}

impl Transform {
    pub(super) fn is_identity(&self) -> bool {
        self.order.is_none() && self.shifts.is_empty() && self.factors.is_none() && !self.has_ones
    }

    #[inline(always)]
    pub(crate) fn stored(&self, column: usize) -> usize {
        self.order.as_ref().map_or(column, |order| order[column] as usize)
    }

    #[inline(always)]
    pub(crate) fn factor(&self, stored: usize) -> f64 {
        self.factors.as_ref().map_or(1.0, |factors| factors[stored])
    }

    /// The stored column's place in `shifts`.
    #[inline(always)]
    pub(super) fn place_of_shift(&self, stored: usize) -> Option<usize> {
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

    /// Serialises the transform for other ranks: `has_ones`, the lengths of `order` and `factors`,
    /// those two arrays, and the shifts.
    pub(super) fn to_numbers(&self) -> Vec<f64> {
        let order = self.order.as_deref().unwrap_or_default();
        let factors = self.factors.as_deref().unwrap_or_default();
        let head = [usize::from(self.has_ones), order.len(), factors.len()].map(|n| n as f64);
        let shifts = self.shifts.iter().flat_map(|&(column, shift)| [column.into(), shift]);
        head.into_iter()
            .chain(order.iter().map(|&i| i.into()))
            .chain(factors.iter().copied())
            .chain(shifts)
            .collect()
    }

    pub(crate) fn from_numbers(numbers: &[f64]) -> Self {
        let (order, rest) = numbers[3..].split_at(numbers[1] as usize);
        let (factors, shifts) = rest.split_at(numbers[2] as usize);
        Self {
            order: (!order.is_empty()).then(|| order.iter().map(|&i| i as u32).collect()),
            shifts: shifts.chunks(2).map(|pair| (pair[0] as u32, pair[1])).collect(),
            factors: (!factors.is_empty()).then(|| factors.into()),
            has_ones: numbers[0] == 1.0,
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
