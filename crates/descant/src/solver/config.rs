//! Settings resolved against a problem: every default filled in, every contradiction refused.

use super::settings::{Form, Method, Mode, Sampling, Settings};
use crate::engine::schedule::Momentum;
use crate::error::{Result, require};
use crate::formulation::form::Side;
use crate::parallel::topology::Topology;
use crate::problem::builder::LARGEST;
use crate::problem::loss::Loss;
use crate::problem::predictor::Predictor;
use crate::problem::statement::Problem;

/// Above the largest shared-memory machines that are sold.
const MAX_THREADS: usize = 1024;
/// In auto mode, a problem gets one thread for this many nonzeros: about a millisecond a pass.
const NONZEROS_PER_THREAD: usize = 200_000;
/// The dual's condition number is about the loss's weight times a row's squared norm, over l2.
/// Past this, as with unscaled measurements, the primal is faster, since it ignores column scales.
const DUAL_CONDITION_LIMIT: f64 = 2e3;
/// With more columns than rows the primal is as badly conditioned, so the dual is kept until its
/// coefficients, which are differences of large terms, lose the digits that a gap needs.
const WIDE_DUAL_CONDITION_LIMIT: f64 = 1e7;

#[derive(Clone)]
pub(crate) struct Config {
    pub settings: Settings,
    pub side: Side,
    pub threads: usize,
    /// The threads that can run at the same moment.
    pub concurrency: usize,
    pub(crate) sampling: Sampling,
    pub(crate) momentum: Momentum,
    pub(crate) is_full_gradient: bool,
    /// An executor that stands in for real workers.
    #[cfg(test)]
    pub(crate) simulated: Option<crate::engine::phase::Executor>,
}

impl Config {
    pub(crate) fn new(settings: Settings, problem: &Problem) -> Result<Self> {
        check_numbers(&settings)?;
        if let Some(start) = &settings.start {
            Self::check_start(start, &settings, problem)?;
        }
        let is_full_gradient =
            matches!(settings.method, Method::Gradient | Method::AcceleratedGradient);
        let momentum = match settings.method {
            Method::Approx | Method::AcceleratedGradient => Momentum::Decaying,
            Method::Alpha => Momentum::Held,
            Method::Cd | Method::Gradient => Momentum::Off,
        };
        let sampling = settings.sampling.clone().unwrap_or(match settings.mode {
            _ if is_full_gradient => Sampling::Cyclic,
            Mode::Async => Sampling::Independent,
            Mode::Sync => Sampling::Nice,
            _ if settings.plain => Sampling::Nice,
            _ => Sampling::Shuffled,
        });
        let wanted = match settings.mode {
            Mode::Auto => {
                let useful = (problem.nonzeros() / NONZEROS_PER_THREAD).max(1);
                Some(settings.threads.unwrap_or(MAX_THREADS).min(useful))
            }
            Mode::Serial => settings.threads.or(Some(1)),
            Mode::Async | Mode::Sync => settings.threads,
        };
        let usable = if wanted == Some(1) { 1 } else { Topology::usable_threads() };
        let threads = wanted.unwrap_or(usable);
        // Threads without a core of their own can only slow a run down, and auto mode knows it.
        let threads = if settings.mode == Mode::Auto { threads.min(usable) } else { threads };
        let side = choose_side(&settings, problem);
        let concurrency = threads.min(usable);
        let config = Self {
            settings,
            side,
            threads,
            concurrency,
            sampling,
            momentum,
            is_full_gradient,
            #[cfg(test)]
            simulated: None,
        };
        config.check_method()?;
        config.check_form(problem)?;
        config.check_sampling(problem)?;
        Ok(config)
    }

    /// The same on at most this many threads.
    pub(crate) fn narrowed(&self, threads: usize) -> Self {
        let (threads, concurrency) = (self.threads.min(threads), self.concurrency.min(threads));
        Self { threads, concurrency, ..self.clone() }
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
        start.check_start(problem.columns())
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

    fn check_form(&self, problem: &Problem) -> Result<()> {
        let objective = &problem.objective;
        if self.side == Side::Dual {
            require!(objective.groups.is_none(), InvalidSettings, "groups need the primal form");
            require!(
                objective.is_built_in(),
                InvalidSettings,
                "a custom loss, penalty or problem needs the primal form"
            );
            require!(
                !self.settings.plain || has_smooth_dual(problem),
                InvalidSettings,
                "a plain run in the dual needs an l2 penalty on every column, and no intercept"
            );
        }
        require!(
            self.settings.smoothing.is_none()
                || self.side == Side::Primal && objective.needs_smoothing(Side::Primal),
            InvalidSettings,
            "smoothing applies only to constraints, and to the absolute and hinge losses in the primal form"
        );
        Ok(())
    }

    fn check_sampling(&self, problem: &Problem) -> Result<()> {
        let (units, name) = match (self.side, &problem.objective.groups) {
            (Side::Dual, _) => (problem.rows(), "rows"),
            (Side::Primal, None) => {
                match problem.objective.custom.as_ref().and_then(|custom| custom.blocks()) {
                    Some(blocks) => (blocks.len(), "blocks"),
                    None => (problem.columns(), "columns"),
                }
            }
            (Side::Primal, Some(labels)) => {
                (labels.iter().collect::<std::collections::HashSet<_>>().len(), "groups")
            }
        };
        let most = units + usize::from(self.side == Side::Primal && problem.objective.intercept);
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
    let epochs = max_epochs.unwrap_or(0.0);
    require!(
        epochs >= 0.0,
        InvalidSettings,
        "the limit on epochs is {epochs}, but must be 0 or more"
    );
    let threads = threads.unwrap_or(1);
    require!(
        (1..=MAX_THREADS).contains(&threads),
        InvalidSettings,
        "there are {threads} threads, but must be 1 to {MAX_THREADS}"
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

fn has_smooth_dual(problem: &Problem) -> bool {
    problem.objective.is_strongly_convex() && !problem.objective.intercept
}

fn choose_side(settings: &Settings, problem: &Problem) -> Side {
    let is_dual = match settings.form {
        Form::Auto => prefers_dual(settings, problem),
        form => form == Form::Dual,
    };
    if is_dual { Side::Dual } else { Side::Primal }
}

fn prefers_dual(settings: &Settings, problem: &Problem) -> bool {
    let objective = &problem.objective;
    let penalty = objective.elastic;
    let is_ridge = objective.is_strongly_convex()
        && objective.groups.is_none()
        && objective.is_built_in()
        && (penalty.l1, penalty.lower, penalty.upper) == (0.0, f64::NEG_INFINITY, f64::INFINITY);
    if !is_ridge || settings.smoothing.is_some() {
        return false;
    }
    let (rows, is_wide) = (problem.rows(), problem.columns() > problem.rows());
    if let Some(Sampling::Weights(weights)) = &settings.sampling {
        return weights.len() == rows && rows != problem.columns();
    }
    if settings.plain {
        return has_smooth_dual(problem) && !objective.loss.is_smooth();
    }
    let condition =
        objective.total_weight() / rows as f64 * problem.typical_row_square() / penalty.l2;
    let is_tame = condition <= DUAL_CONDITION_LIMIT;
    let is_wide = is_wide && condition <= WIDE_DUAL_CONDITION_LIMIT;
    match objective.loss {
        // The rows that end on a bound drop out of the dual's working set.
        Loss::Hinge | Loss::Absolute => is_tame || is_wide,
        _ => is_wide,
    }
}
