//! The first line of a Matrix Market file.

use crate::text::words;
use crate::{Error, Result};

#[derive(Clone, Copy)]
pub(super) struct Banner {
    pub(super) is_vector: bool,
    pub(super) is_array: bool,
    pub(super) field: Field,
    pub(super) symmetry: Symmetry,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Field {
    Real,
    Integer,
    Pattern,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Symmetry {
    General,
    Symmetric,
    Skew,
}

impl Symmetry {
    /// The first row that a dense array stores of a column: with a symmetry, only the lower
    /// triangle.
    pub(super) fn first_stored_row(self, column: u64) -> u64 {
        match self {
            Self::General => 0,
            Self::Symmetric => column,
            Self::Skew => column + 1,
        }
    }
}

impl Banner {
    pub(super) fn parse(line: &[u8]) -> Result<Self> {
        let mut words = words(line);
        let mut word = || words.next().unwrap_or_default().to_ascii_lowercase();
        if !matches!(&word()[..], b"%%matrixmarket" | b"%matrixmarket") {
            return Err(Error::unexpected(line, "a banner that starts with %%MatrixMarket"));
        }
        let is_vector = match &word()[..] {
            b"matrix" => false,
            b"vector" => true,
            other => return Err(Error::unexpected(other, "the object matrix or vector")),
        };
        let is_array = match &word()[..] {
            b"coordinate" => false,
            b"array" => true,
            other => return Err(Error::unexpected(other, "the format coordinate or array")),
        };
        let field = match &word()[..] {
            b"real" | b"double" => Field::Real,
            b"integer" | b"unsigned-integer" => Field::Integer,
            b"pattern" if is_array => {
                return Err(Error::unexpected(b"pattern", "real or integer for an array"));
            }
            b"pattern" => Field::Pattern,
            b"complex" => {
                return Err(Error::content(
                    "complex matrices are not supported, expected real, integer or pattern",
                ));
            }
            other => {
                return Err(Error::unexpected(other, "the field real, integer or pattern"));
            }
        };
        let symmetry = match &word()[..] {
            b"general" => Symmetry::General,
            other if is_vector => {
                return Err(Error::unexpected(other, "the symmetry general for a vector"));
            }
            // A real Hermitian matrix is symmetric.
            b"symmetric" | b"hermitian" => Symmetry::Symmetric,
            b"skew-symmetric" => Symmetry::Skew,
            other => {
                let expected = "the symmetry general, symmetric, skew-symmetric or hermitian";
                return Err(Error::unexpected(other, expected));
            }
        };
        Ok(Self { is_vector, is_array, field, symmetry })
    }
}
