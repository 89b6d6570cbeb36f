//! How the columns that are solved for differ from those that are stored. Nothing applies this to
//! the data: the kernels and passes take it into account as they read.

use super::vector::repeat_each;
use std::sync::Arc;

/// Column i is `(stored column order[i] − shift)·factor`. A column of ones may follow the last.
/// Shifts and factors are listed by stored column.
#[derive(Clone, Default)]
pub(crate) struct Transform {
    pub order: Option<Arc<[u32]>>,
    /// Ascending by column. Only a column that is more than half full, over all ranks' rows, may have one.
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

    /// As a message to other ranks.
    pub(super) fn to_numbers(&self) -> Vec<f64> {
        let (order, factors) = (
            self.order.as_deref().unwrap_or_default(),
            self.factors.as_deref().unwrap_or_default(),
        );
        let head = [usize::from(self.has_ones), order.len(), factors.len()].map(|own| own as f64);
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
