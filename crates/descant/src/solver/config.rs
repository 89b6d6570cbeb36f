//! Settings resolved against a problem: every default filled in, every contradiction refused.

use super::planner::form::{check_algorithm, choose_side};
use super::settings::{Method, Mode, Sampling, Settings};
use crate::engine::schedule::Momentum;
use crate::error::{Result, require};
use crate::formulation::form::{Side, Units};
use crate::formulation::functions::RowFunctions;
use crate::parallel::placement::Pinning;
use crate::parallel::tenancy::Demand;
use crate::parallel::topology::Topology;
use crate::problem::objective::Objective;
use crate::problem::predictor::Predictor;
use crate::problem::range::LARGEST;
use crate::problem::statement::Problem;
use crate::tuning::values::tuning;

#[derive(Clone)]
pub(crate) struct Config {
    pub settings: Settings,
    pub side: &'static dyn Side,
    pub threads: usize,
    /// The threads that can run at the same moment.
    pub concurrency: usize,
    pub(crate) sampling: Sampling,
    pub(crate) momentum: Momentum,
    pub(crate) is_full_gradient: bool,
    /// Whether the data lies on MPI ranks, which serve one run at a time.
    pub(crate) is_remote: bool,
}

impl Config {
    pub(crate) fn new(settings: Settings, problem: &Problem) -> Result<Self> {
        Self::on_cores(settings, problem, Topology::usable_threads)
    }

    pub(crate) fn on_cores(
        mut settings: Settings,
        problem: &Problem,
        cores: impl Fn() -> usize,
    ) -> Result<Self> {
        check_numbers(&settings)?;
        if let Some(start) = &settings.start {
            Self::check_start(start, &settings, problem)?;
        }
        let is_full_gradient =
            matches!(settings.method, Method::Gradient | Method::AcceleratedGradient);
        let momentum = match settings.method {
            // Momentum lengthens the steps of z, which a concave term would turn into jumps.
            _ if !problem.objective.penalties.is_convex() => Momentum::Off,
            Method::Approx | Method::AcceleratedGradient => Momentum::Decaying,
            Method::Alpha => Momentum::Held,
            Method::Cd | Method::Gradient => Momentum::Off,
        };
        let sampling = settings.sampling.clone().unwrap_or(match settings.mode {
            _ if is_full_gradient => Sampling::Cyclic,
            Mode::Async if settings.plain => Sampling::Independent,
            Mode::Sync if settings.tau.is_some() || settings.stepsizes.is_some() => Sampling::Nice,
            _ if settings.plain => Sampling::Nice,
            _ => Sampling::Shuffled,
        });
        let wanted = match settings.mode {
            Mode::Auto => {
                let useful = (problem.nonzeros() / tuning().nonzeros_per_thread).max(1);
                Some(settings.threads.unwrap_or(usize::MAX).min(useful))
            }
            Mode::Serial => settings.threads.or(Some(1)),
            Mode::Async | Mode::Sync => settings.threads,
        };
        let usable = if wanted == Some(1) { 1 } else { cores() };
        let threads = wanted.unwrap_or(usable);
        // Auto mode never uses more threads than cores, since the extra ones only slow the run.
        let threads = if settings.mode == Mode::Auto { threads.min(usable) } else { threads };
        let side = choose_side(&settings, problem);
        if settings.reproducible && settings.mode == Mode::Auto {
            settings.mode = Mode::Serial;
        }
        let concurrency = threads.min(usable);
        let config = Self {
            settings,
            side,
            threads,
            concurrency,
            sampling,
            momentum,
            is_full_gradient,
            is_remote: problem.design.store.is_remote(),
        };
        check_algorithm(&config.settings, problem)?;
        config.check_method()?;
        config.check_form(&problem.objective)?;
        config.check_sampling(&problem.objective)?;
        Ok(config)
    }

    /// A copy of this configuration that uses at most `threads` threads.
    pub(crate) fn narrowed(&self, threads: usize) -> Self {
        let (threads, concurrency) = (self.threads.min(threads), self.concurrency.min(threads));
        Self { threads, concurrency, ..self.clone() }
    }

    /// Whether the number of workers may change from one round to the next. Runs that must be
    /// reproducible, or that have explicit cores or τ, need a fixed number.
    pub(crate) fn is_elastic(&self) -> bool {
        let Settings { mode, plain, tau, pinning, .. } = &self.settings;
        *mode == Mode::Auto
            && !matches!(pinning, Pinning::Cores(_))
            && !plain
            && tau.is_none()
            && !self.is_full_gradient
    }

    pub(crate) fn demand(&self) -> Demand {
        Demand { least: if self.is_elastic() { 1 } else { self.threads }, most: self.threads }
    }

    /// The configuration of a follow-up run, with `epochs` and `rounds` taken off the limits.
    /// Sampling weights are dropped, since the follow-up may have different coordinates.
    pub(crate) fn after(&self, epochs: f64, rounds: u64) -> Self {
        let mut config = self.clone();
        let settings = &mut config.settings;
        settings.max_epochs = settings.max_epochs.map(|most| (most - epochs).max(0.0));
        settings.max_rounds = settings.max_rounds.map(|most| most.saturating_sub(rounds));
        if let Sampling::Weights(_) = config.sampling {
            config.sampling = Sampling::Independent;
        }
        config
    }

    /// A copy with the gap tolerances multiplied by `factor`, and the coefficient tolerance by its
    /// cube.
    pub(crate) fn tightened(&self, factor: f64) -> Self {
        let mut config = self.clone();
        let settings = &mut config.settings;
        settings.tol *= factor;
        settings.absolute_tol *= factor;
        settings.coefficient_tol = settings.coefficient_tol.map(|tol| factor.powi(3) * tol);
        config
    }

    pub(crate) fn check_start(
        start: &Predictor,
        settings: &Settings,
        problem: &Problem,
    ) -> Result<()> {
        require!(
            !settings.plain,
            InvalidSettings,
            "a plain run starts from 0, so it takes no start"
        );
        require!(
            problem.objective.custom.is_none(),
            InvalidSettings,
            "a custom problem takes no start"
        );
        start.check_start(problem.columns(), problem.outputs())
    }

    fn check_method(&self) -> Result<()> {
        let Settings { mode, sampling, tau, stepsizes, .. } = &self.settings;
        if self.is_full_gradient {
            require!(
                *mode != Mode::Async,
                InvalidSettings,
                "a gradient method updates all coordinates at once, so it cannot run in async mode"
            );
            require!(
                sampling.is_none() && tau.is_none() && stepsizes.is_none(),
                InvalidSettings,
                "a gradient method draws nothing, so it takes no sampling, tau or stepsizes"
            );
        }
        require!(
            *mode != Mode::Async || self.sampling != Sampling::Nice,
            InvalidSettings,
            "asynchronous workers cannot agree on a nice set; use independent sampling or sync mode"
        );
        Ok(())
    }

    /// The threads that may update coordinates.
    pub(crate) fn workers(&self) -> usize {
        if self.settings.mode == Mode::Serial { 1 } else { self.threads }
    }

    fn check_form(&self, objective: &Objective) -> Result<()> {
        self.side.check(objective)?;
        let Settings { plain, smoothing, .. } = self.settings;
        let rows = self.side.row_functions(objective, &*objective.datafit());
        let is_of_penalties = matches!(rows, RowFunctions::ConjugatePenalties(_));
        require!(
            !(plain && is_of_penalties && rows.need_smoothing()),
            InvalidSettings,
            "a plain run in the dual needs an l2 penalty on every column, and no intercept"
        );
        require!(
            !(plain && objective.penalties.has_linear_term()),
            InvalidSettings,
            "a plain run has no multipliers, so it takes no constraints or fused penalty"
        );
        let needs_newton = !is_of_penalties && objective.loss.has_unbounded_curvature();
        require!(
            !(plain && objective.loss.is_coupled()),
            InvalidSettings,
            "this loss couples its scores, so a plain run has no update for it"
        );
        require!(
            !(plain && needs_newton),
            InvalidSettings,
            "the curvature of this loss has no bound, so a plain run in the primal has no stepsizes for it"
        );
        require!(
            smoothing.is_none() || !is_of_penalties && rows.need_smoothing(),
            InvalidSettings,
            "smoothing applies only to constraints, and to losses with a kink, such as the absolute and hinge losses, in the primal form"
        );
        Ok(())
    }

    fn check_sampling(&self, objective: &Objective) -> Result<()> {
        let Units { count: units, name, intercepts } = self.side.units(objective);
        let most = units + intercepts;
        let tau = self.settings.tau.unwrap_or(1);
        require!(
            tau <= most,
            InvalidSettings,
            "tau is {tau}, but there are only {units} {name} to draw"
        );
        match &self.sampling {
            Sampling::Importance { power: Some(power) } => {
                require!(
                    (0.0..=1.0).contains(power),
                    InvalidSettings,
                    "the importance power is {power}, but must be from 0 to 1"
                );
            }
            Sampling::Shrinking { q } => {
                require!(
                    (0.0..1.0).contains(q),
                    InvalidSettings,
                    "q is {q}, but must be at least 0 and below 1"
                );
                require!(
                    self.momentum == Momentum::Off,
                    InvalidSettings,
                    "shrinking changes the probabilities, which momentum cannot follow; use the method cd"
                );
            }
            Sampling::Weights(weights) => {
                let found = weights.len();
                require!(
                    found == units,
                    InvalidSettings,
                    "there are {found} probabilities for {units} {name}"
                );
                for (place, &weight) in (1..).zip(weights.iter()) {
                    require!(
                        weight > 0.0 && weight < LARGEST,
                        InvalidSettings,
                        "probability {place} is {weight}, but must be positive and finite"
                    );
                }
            }
            _ => {}
        }
        Ok(())
    }
}

fn check_numbers(settings: &Settings) -> Result<()> {
    let Settings { tol, max_epochs, threads, tau, smoothing, .. } = *settings;
    require!(tol >= 0.0, InvalidSettings, "the tolerance is {tol}, but must be 0 or more");
    for other in settings.coefficient_tol.into_iter().chain([settings.absolute_tol]) {
        require!(other >= 0.0, InvalidSettings, "a tolerance is {other}, but must be 0 or more");
    }
    let epochs = max_epochs.unwrap_or(0.0);
    require!(
        epochs >= 0.0,
        InvalidSettings,
        "the limit on epochs is {epochs}, but must be 0 or more"
    );
    let threads = threads.unwrap_or(1);
    require!(
        (1..=Topology::MAX_THREADS).contains(&threads),
        InvalidSettings,
        "there are {threads} threads, but must be 1 to {}",
        Topology::MAX_THREADS
    );
    require!(tau != Some(0), InvalidSettings, "tau must be at least 1");
    let mu = smoothing.unwrap_or(1.0);
    require!(
        (LARGEST.recip()..LARGEST).contains(&mu),
        InvalidSettings,
        "the smoothing is {mu:e}, but must be positive and finite"
    );
    Ok(())
}
