//! How a run can end.

use crate::parallel::control::Stop;

/// Why a run ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Status {
    /// The tolerance was met.
    Converged,
    /// The limit on epochs or on rounds was reached.
    MaxEpochs,
    /// The limit on time was reached.
    MaxTime,
    /// The caller stopped the run.
    Interrupted,
    /// The run stopped improving, for example at a tolerance below rounding level.
    Stalled,
    /// The iterates of a plain run, which has no safeguard, overflowed.
    Diverged,
    /// The gradient is as small as the tolerance asks, but there is no gap, and nearly collinear
    /// columns could not be ruled out. The point may or may not be optimal.
    Unverified,
}

impl Status {
    /// Whether the run was cut short by the caller or by the time limit.
    pub(crate) fn is_stopped(self) -> bool {
        matches!(self, Self::Interrupted | Self::MaxTime)
    }
}

impl From<Stop> for Status {
    fn from(reason: Stop) -> Self {
        match reason {
            Stop::Requested => Self::Interrupted,
            Stop::OutOfTime => Self::MaxTime,
        }
    }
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
            Self::Unverified => "unverified",
        })
    }
}
