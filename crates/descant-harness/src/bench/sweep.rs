//! The modes, threads and repeats of a measurement.

use descant::Mode;

use crate::machine::Profile;

/// What to measure.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Sweep {
    /// The modes to run. Serial mode, the baseline, always runs, and on one thread only.
    pub modes: Vec<Mode>,
    /// The numbers of threads for each other mode.
    pub threads: Vec<usize>,
    /// Timed solves of each mode and thread count, after one that warms up.
    pub repeats: usize,
    /// Whether to sample latency, staleness and barrier time.
    pub probes: bool,
    /// Whether the method has momentum, which the predicted speed-up depends on.
    pub has_momentum: bool,
    /// Whether to time the paper's scheme too: sync and async mode with [`Settings::plain`](descant::Settings::plain).
    pub paper: bool,
    /// The numbers of cores on which each mode is also simulated, once in each repeat.
    pub simulated: Vec<usize>,
    /// The machine that is simulated; by default one with cores like the host's.
    pub profile: Option<Profile>,
    /// The command that the report names as its source.
    #[doc(hidden)]
    pub command: Option<String>,
}

impl Default for Sweep {
    /// Serial, sync and async on 1, 2, 4 … threads, up to all that the process may use.
    fn default() -> Self {
        let most = descant::Topology::usable_threads();
        Self {
            modes: vec![Mode::Serial, Mode::Sync, Mode::Async],
            threads: powers_of_two_below(most).chain([most]).collect(),
            repeats: 5,
            probes: true,
            has_momentum: true,
            paper: false,
            simulated: Vec::new(),
            profile: None,
            command: None,
        }
    }
}

pub(super) fn powers_of_two_below(limit: usize) -> impl Iterator<Item = usize> {
    std::iter::successors(Some(1usize), |power| power.checked_mul(2))
        .take_while(move |&power| power < limit)
}
