//! How a run can end.

/// Why a run ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Status {
    /// The tolerance was met.
    Converged,
    /// The limit on epochs was reached.
    MaxEpochs,
    /// The limit on time was reached.
    MaxTime,
    /// It was stopped.
    Interrupted,
    /// It had no limit and had long stopped improving, as at a tolerance below rounding level.
    Stalled,
    /// The iterates of a plain run, which has no safeguard, overflowed.
    Diverged,
}

/// The names that the command line's reports use.
impl std::fmt::Display for Status {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.pad(match self {
            Self::Converged => "converged",
            Self::MaxEpochs => "max-epochs",
            Self::MaxTime => "max-seconds",
            Self::Interrupted => "interrupted",
            Self::Stalled => "stalled",
            Self::Diverged => "diverged",
        })
    }
}
