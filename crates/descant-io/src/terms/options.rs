//! Terms as users ask for them.

/// The terms to [expand](crate::Dataset::expand) a table into. Each string is written as after its
/// flag, and a column is given by its name in any letter case, or by its number from 1. A LIBSVM
/// file's columns are given by their indices in it.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct TermOptions {
    /// `first` leaves out the first level of every category, and `COLUMN=LEVEL` that level instead.
    pub reference: Vec<String>,
    /// `A:B` adds the products of A's columns with B's.
    pub interact: Vec<String>,
    /// `COLUMN:K` replaces the column by K cubic B-spline columns.
    pub spline: Vec<String>,
}

impl TermOptions {
    /// Adds to [`reference`](#structfield.reference).
    #[must_use]
    pub fn reference(mut self, level: impl Into<String>) -> Self {
        self.reference.push(level.into());
        self
    }

    /// Adds to [`interact`](#structfield.interact).
    #[must_use]
    pub fn interact(mut self, pair: impl Into<String>) -> Self {
        self.interact.push(pair.into());
        self
    }

    /// Adds to [`spline`](#structfield.spline).
    #[must_use]
    pub fn spline(mut self, column: impl Into<String>) -> Self {
        self.spline.push(column.into());
        self
    }

    /// Whether there are no reference levels, interactions or splines.
    pub fn is_empty(&self) -> bool {
        *self == Self::default()
    }
}
