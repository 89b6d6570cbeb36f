//! How to solve. These are plain values; `Config` checks them against a problem.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::time::Duration;

use super::algorithm::Algorithm;
use crate::engine::stepsizes::Stepsizes;
use crate::formulation::form::Form;
use crate::parallel::placement::Pinning;
use crate::problem::predictor::Predictor;

/// How the workers share the work.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Mode {
    /// Measures progress, and uses more than one worker only where that pays.
    #[default]
    Auto,
    /// Each worker draws its own coordinates and writes shared memory, with no lock or barrier.
    Async,
    /// The workers update one block of coordinates together in each step. Reproducible from the
    /// seed and thread count.
    Sync,
    /// One worker and no atomics. Reproducible from the seed.
    Serial,
}

/// The variant of coordinate or gradient descent to run.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Method {
    /// Coordinate descent with momentum: APPROX, or accelerated ALPHA for a non-uniform sampling.
    #[default]
    Approx,
    /// Coordinate descent without momentum: UCDC, RCDC, PCDM, and SDCA in the dual.
    Cd,
    /// ALPHA with a constant θ. With a uniform sampling it is the same as [`Cd`](Self::Cd).
    Alpha,
    /// Proximal gradient descent.
    Gradient,
    /// Accelerated proximal gradient descent.
    AcceleratedGradient,
}

/// How coordinates, or blocks, are drawn.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Sampling {
    /// Uniformly, each draw independent of the others.
    Independent,
    /// Each step a uniform subset of size τ.
    Nice,
    /// In proportion to a power of the Lipschitz constants.
    Importance {
        /// By default 1/3 with momentum and 1/2 without.
        power: Option<f64>,
    },
    /// In proportion to these positive weights, one for each coordinate or block of the form
    /// solved. The intercept needs none.
    Weights(Arc<[f64]>),
    /// After five epochs, from the nonzero coordinates with probability `q`, else uniformly.
    Shrinking {
        /// At least 0 and below 1.
        q: f64,
    },
    /// A new random permutation in every epoch.
    Shuffled,
    /// In order.
    Cyclic,
}

/// How to solve a problem. The defaults suit most problems.
///
/// ```
/// use descant::{Mode, Settings};
///
/// let settings = Settings::default().mode(Mode::Async).threads(4).tol(1e-8);
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct Settings {
    pub(crate) tol: f64,
    pub(crate) coefficient_tol: Option<f64>,
    pub(crate) absolute_tol: f64,
    pub(crate) reproducible: bool,
    pub(crate) max_rounds: Option<u64>,
    pub(crate) max_epochs: Option<f64>,
    pub(crate) max_time: Option<Duration>,
    pub(crate) mode: Mode,
    pub(crate) threads: Option<usize>,
    pub(crate) pinning: Pinning,
    pub(crate) seed: u64,
    pub(crate) method: Method,
    pub(crate) algorithm: Option<Algorithm>,
    pub(crate) form: Form,
    pub(crate) sampling: Option<Sampling>,
    pub(crate) tau: Option<usize>,
    pub(crate) stepsizes: Option<Stepsizes>,
    pub(crate) plain: bool,
    pub(crate) smoothing: Option<f64>,
    pub(crate) refits: bool,
    pub(crate) probes: bool,
    pub(crate) keeps_workers: bool,
    pub(crate) stop_flag: Option<Arc<AtomicBool>>,
    pub(crate) start: Option<Predictor>,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            tol: 1e-6,
            coefficient_tol: None,
            absolute_tol: 0.0,
            reproducible: false,
            max_rounds: None,
            max_epochs: None,
            max_time: None,
            mode: Mode::default(),
            threads: None,
            pinning: Pinning::default(),
            seed: 0,
            method: Method::default(),
            algorithm: None,
            form: Form::default(),
            sampling: None,
            tau: None,
            stepsizes: None,
            plain: false,
            smoothing: None,
            refits: true,
            probes: false,
            keeps_workers: false,
            stop_flag: None,
            start: None,
        }
    }
}

impl Settings {
    /// Stop when the duality gap is at most this fraction of the objective; 1e-6 by default.
    pub fn tol(self, tol: f64) -> Self {
        Self { tol, ..self }
    }

    /// Continue past the gap tolerance until the estimated error of every coefficient is at most
    /// `tol` · min(1, largest absolute coefficient). A small gap alone does not imply accurate
    /// coefficients when columns are nearly collinear.
    pub fn coefficient_tol(self, tol: f64) -> Self {
        Self { coefficient_tol: Some(tol), ..self }
    }

    /// Also stop when the duality gap is at most this, however small the objective is. Where classes
    /// or targets are solved as separate runs, it applies to each run.
    pub fn absolute_tol(self, absolute_tol: f64) -> Self {
        Self { absolute_tol, ..self }
    }

    /// Make auto mode reproducible: it then only chooses the threads, and runs as serial mode does.
    pub fn reproducible(self, reproducible: bool) -> Self {
        Self { reproducible, ..self }
    }

    /// Stop after this many [rounds](crate::Solution::rounds), with
    /// [`Status::MaxEpochs`](crate::Status::MaxEpochs).
    pub fn max_rounds(self, rounds: u64) -> Self {
        Self { max_rounds: Some(rounds), ..self }
    }

    /// Stop after this many epochs. An epoch is as many updates as the form has coordinates.
    pub fn max_epochs(self, epochs: f64) -> Self {
        Self { max_epochs: Some(epochs), ..self }
    }

    /// Stop after this long, pauses included.
    pub fn max_time(self, time: Duration) -> Self {
        Self { max_time: Some(time), ..self }
    }

    /// Stop, within about a tenth of a second, once this flag is set: by a signal handler, say.
    pub fn stop_flag(self, flag: Arc<AtomicBool>) -> Self {
        Self { stop_flag: Some(flag), ..self }
    }

    /// Start here and not at 0: from an earlier [`Snapshot::predictor`](crate::Snapshot::predictor),
    /// say, of this problem or a similar one. Coefficients out of bounds are moved into them.
    ///
    /// Multipliers for fewer rows are taken to be those of the first rows, and any for more rows are left
    /// out. Without them, the hinge and absolute losses in the dual form start from 0 after all.
    pub fn start(self, start: Predictor) -> Self {
        Self { start: Some(start), ..self }
    }

    /// How the workers share the work.
    pub fn mode(self, mode: Mode) -> Self {
        Self { mode, ..self }
    }

    /// The number of workers; by default, the cores that the process may use. In serial mode the
    /// default is 1, and further threads help with full passes only.
    pub fn threads(self, threads: usize) -> Self {
        Self { threads: Some(threads), ..self }
    }

    /// Whether a [`SharedSolver`](crate::SharedSolver)'s pinned threads stay, parked, between the
    /// versions of its problem. By default they end with each run, and a change starts new ones.
    pub fn keep_workers(self, keeps_workers: bool) -> Self {
        Self { keeps_workers, ..self }
    }

    /// How workers are pinned to cores.
    pub fn pinning(self, pinning: Pinning) -> Self {
        Self { pinning, ..self }
    }

    /// The seed of every random choice; 0 by default.
    pub fn seed(self, seed: u64) -> Self {
        Self { seed, ..self }
    }

    /// The variant of coordinate or gradient descent to run.
    pub fn method(self, method: Method) -> Self {
        Self { method, ..self }
    }

    /// Use this algorithm, whatever the estimated costs; the solve fails if it does not apply.
    /// Coordinate descent still finishes whatever another algorithm leaves.
    pub fn algorithm(self, algorithm: Algorithm) -> Self {
        Self { algorithm: Some(algorithm), ..self }
    }

    /// Whether to solve the primal or the dual.
    pub fn form(self, form: Form) -> Self {
        Self { form, ..self }
    }

    /// How to draw coordinates. By default every mode shuffles. A plain run draws as the papers do,
    /// and sync mode draws nice sets if τ or the stepsizes are given.
    pub fn sampling(self, sampling: Sampling) -> Self {
        Self { sampling: Some(sampling), ..self }
    }

    /// The number of coordinates in a step, which may exceed the threads. In async mode it is the
    /// number of simultaneous updates that the stepsizes allow for.
    pub fn tau(self, tau: usize) -> Self {
        Self { tau: Some(tau), ..self }
    }

    /// Which published stepsizes to use.
    pub fn stepsizes(self, stepsizes: Stepsizes) -> Self {
        Self { stepsizes: Some(stepsizes), ..self }
    }

    /// Run the method just as its paper states it, from x = 0: no restarts, working sets, centring,
    /// rollbacks, Newton steps, buffering or final sparsifying pass.
    pub fn plain(self, plain: bool) -> Self {
        Self { plain, ..self }
    }

    /// The width μ over which a loss with a kink is smoothed in the primal. A plain run
    /// keeps it, and by default derives it from the tolerance; other runs start from it.
    pub fn smoothing(self, mu: f64) -> Self {
        Self { smoothing: Some(mu), ..self }
    }

    /// Whether a Newton step on the free coordinates, or another [`Algorithm`] than coordinate
    /// descent, may replace epochs where it is cheaper. It is on by default, and a plain run has
    /// neither.
    pub fn refits(self, refits: bool) -> Self {
        Self { refits, ..self }
    }

    /// Whether the planner may use an algorithm.
    pub(crate) fn allows(&self, algorithm: Algorithm) -> bool {
        use Algorithm::*;
        let has_default_steps = self.method == Method::default()
            && self.sampling.is_none()
            && self.tau.is_none()
            && self.stepsizes.is_none()
            && self.smoothing.is_none();
        match (algorithm, self.algorithm) {
            (CoordinateDescent, _) => true,
            _ if self.plain => false,
            (Compression, Some(Cholesky)) => true,
            (_, Some(forced)) => algorithm == forced,
            // These modes ask for the engine's workers, which conjugate gradients would not use.
            (NewtonCg, None) if matches!(self.mode, Mode::Sync | Mode::Async) => false,
            (_, None) => self.refits && has_default_steps,
        }
    }

    /// Sample update latency, staleness and barrier time into [`Solution::probes`](crate::Solution).
    pub fn probes(self, probes: bool) -> Self {
        Self { probes, ..self }
    }

    /// The value given to [`tol`](Self::tol), which the harness records.
    #[doc(hidden)]
    pub fn tolerance(&self) -> f64 {
        self.tol
    }

    /// The value given to [`max_time`](Self::max_time), which the harness may shorten.
    #[doc(hidden)]
    pub fn time_limit(&self) -> Option<Duration> {
        self.max_time
    }
}
