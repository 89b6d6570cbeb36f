//! What can go wrong in generating an instance.

use std::{collections::TryReserveError, io, str::FromStr};

use super::Kind;

/// Why an instance was not generated. Parameters are spelled as on the command line.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The name is not that of a [`Kind`].
    #[error("unknown kind `{0}`; the kinds are {kinds}", kinds = Kind::ALL.map(Kind::name).join(", "))]
    UnknownKind(String),
    /// A parameter was given to a kind that would ignore it.
    #[error("the kind `{kind}` does not use `{parameter}`")]
    Unused {
        /// The kind asked for.
        kind: Kind,
        /// The parameter's name.
        parameter: &'static str,
    },
    /// A parameter has a value for which there is no instance.
    #[error("`{parameter}` is {value}, but must be {requirement}")]
    OutOfRange {
        /// The parameter's name.
        parameter: &'static str,
        /// Its value, given or default.
        value: String,
        /// The values allowed.
        requirement: String,
    },
    /// The instance needs more memory than can be had.
    #[error("not enough memory for an instance of this size")]
    OutOfMemory(#[from] TryReserveError),
    /// The output refused the text.
    #[error("cannot write the instance")]
    Write(#[from] io::Error),
}

impl FromStr for Kind {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self, Error> {
        Kind::ALL
            .into_iter()
            .find(|kind| kind.name() == name)
            .ok_or_else(|| Error::UnknownKind(name.to_owned()))
    }
}
