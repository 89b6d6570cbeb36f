//! How the columns that are solved for differ from those that are stored. Nothing applies this to
//! the data: the kernels and passes take it into account as they read.

use super::vector::repeat_each;
use std::sync::Arc;

/// Column i is `(stored column order[i] − shift)·factor`. A column of ones may follow the last.
/// Shifts and factors are listed by stored column.
#[derive(Clone, Default)]
pub(crate) struct Transform {
    pub order: Option<Arc<[u32]>>,
    /// Ascending by column. Only a column that is more than half full may have one.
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
            // In a dense matrix every column has one.
            Some(&(column, _)) if column as usize == stored => Some(stored),
            _ => self.shifts.binary_search_by_key(&(stored as u32), |shift| shift.0).ok(),
        }
    }

    pub(crate) fn shift(&self, stored: usize) -> f64 {
        self.place_of_shift(stored).map_or(0.0, |place| self.shifts[place].1)
    }

    /// That of some ascending columns alone, of `width` stored ones in their stored order.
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

    /// The same for `outputs` neighbouring copies of each column.
    pub(super) fn stacked(&self, outputs: usize) -> Self {
        let copies = move |column: u32| column * outputs as u32..(column + 1) * outputs as u32;
        let shifts = |&(column, shift): &(u32, f64)| copies(column).map(move |i| (i, shift));
        Self {
            order: self
                .order
                .as_ref()
                .map(|order| order.iter().copied().flat_map(copies).collect()),
            shifts: self.shifts.iter().flat_map(shifts).collect(),
            factors: self.factors.as_deref().map(|factors| repeat_each(factors, outputs)),
            has_ones: self.has_ones,
        }
    }
}
