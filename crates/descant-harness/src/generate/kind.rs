//! The families of instances and their names.

use std::fmt;

/// A family of instances.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Kind {
    /// The same number of nonzeros in every column (Richtárik and Takáč, section 6.1.1).
    Lasso,
    /// 30 nonzeros in every row (Fercoq and Richtárik, section 7.1).
    Uniform,
    /// 1 + ⌊30j²/m²⌋ nonzeros in row j of m (the same section).
    Intermediate,
    /// A first row that fills half the columns, then 3 nonzeros a row (the same section).
    Extreme,
    /// The shape of KDDB: about 29 nonzeros a row, at most 75, in columns drawn by Zipf's law.
    Kddb,
    /// A dense quadratic with a chosen spectrum (Wright, section 3.8), as least squares.
    Quadratic,
}

impl Kind {
    /// Every kind.
    pub const ALL: [Kind; 6] = [
        Kind::Lasso,
        Kind::Uniform,
        Kind::Intermediate,
        Kind::Extreme,
        Kind::Kddb,
        Kind::Quadratic,
    ];

    /// The name that `Display` writes and `FromStr` reads.
    pub fn name(self) -> &'static str {
        match self {
            Kind::Lasso => "lasso",
            Kind::Uniform => "uniform",
            Kind::Intermediate => "intermediate",
            Kind::Extreme => "extreme",
            Kind::Kddb => "kddb",
            Kind::Quadratic => "quadratic",
        }
    }
}

impl fmt::Display for Kind {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.pad(self.name())
    }
}
