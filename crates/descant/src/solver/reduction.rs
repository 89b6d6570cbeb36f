//! Reductions: solving a smaller problem in place of the original one.
//!
//! Compressed least squares has the same objective as the original, so its gap, plus a rounding
//! allowance, usually certifies the answer. The row-space problem only provides a warm start.

use std::sync::{Arc, OnceLock};

use super::algorithm::Algorithm;
use super::config::Config;
use super::costs::Costs;
use super::incumbent::{CertifiedPoint, Incumbent};
use super::observer::{Observer, Recorder};
use super::planner::form::choose_side;
use super::solve::RunResult;
use super::status::Status;
use super::targets;
use super::warm_start::WarmStart;
use crate::error::Result;
use crate::formulation::compression::Compression;
use crate::formulation::form::{Form, Formulation};
use crate::formulation::row_space::RowSpace;
use crate::formulation::squared_loss::SquaredLoss;
use crate::parallel::pool::Pool;
use crate::parallel::team::Team;
use crate::problem::objective::Objective;
use crate::problem::penalty::table::Weights;
use crate::problem::predictor::Predictor;
use crate::problem::splits::Split;

/// The row-space problem is solved to this fraction of the original problem's tolerances.
const TIGHTER: f64 = 0.1;

/// The reduced problem for the full data set, shared by every class and fold.
#[allow(clippy::large_enum_variant, reason = "there is one for a whole path")]
pub(crate) enum Reduction {
    Compressed {
        loss: SquaredLoss,
        compression: Compression,
        /// Each target's ridge solution at the first point, if there is a closed form.
        optima: OnceLock<Option<Vec<Predictor>>>,
    },
    Square {
        space: RowSpace,
        form: Formulation,
    },
}

impl Reduction {
    /// Builds the reduction that is expected to save work over a path of `points` points, if any.
    pub(crate) fn plan(
        form: &Formulation,
        stated: &Objective,
        points: usize,
        config: &Config,
        team: &dyn Team,
    ) -> Result<Option<Self>> {
        let design = &form.matrix.data.design;
        let algorithm = match () {
            // A limit of 0 epochs asks for the start itself.
            () if team.is_distributed() || config.settings.max_epochs == Some(0.0) => {
                return Ok(None);
            }
            () if Algorithm::Compression.applies(design, stated)
                && form.terms.penalties().is_some() =>
            {
                Algorithm::Compression
            }
            () if Algorithm::RowSpace.applies(design, stated) => Algorithm::RowSpace,
            () => return Ok(None),
        };
        let pays = || {
            let costs = Costs::of_form(form);
            let fits = points * stated.runs();
            let rivals = [Algorithm::CoordinateDescent, Algorithm::NewtonCg].into_iter();
            let rivals = rivals
                .filter(|&rival| config.settings.allows(rival) && rival.applies(design, stated));
            let unreduced = match form.side.form() {
                Form::Dual => {
                    fits as f64
                        * costs
                            .with_row_square(form.total_square / design.shape().0 as f64)
                            .dual_descent()
                }
                _ => costs.expected(costs.cheapest(rivals), fits),
            };
            costs.expected(algorithm, fits) < unreduced
        };
        if !config.settings.allows(algorithm) || config.settings.algorithm.is_none() && !pays() {
            return Ok(None);
        } else if algorithm == Algorithm::Compression {
            return Ok(SquaredLoss::new(form, &form.objective.observed, team).and_then(|loss| {
                let compression = Compression::new(form, &loss, &stated.penalties, team)?;
                Some(Self::Compressed { loss, compression, optima: OnceLock::new() })
            }));
        }
        let Some((space, square)) = RowSpace::new(design, stated, team) else { return Ok(None) };
        let side = choose_side(&config.settings, &square);
        Ok(Some(Self::Square { space, form: Formulation::new(square, side, true, team)? }))
    }
}

/// One class's runs on a reduction, for all rows or for a fold.
pub(super) struct Reduced {
    shared: Arc<Reduction>,
    /// The compression of a fold's training rows.
    of_fold: Option<Compression>,
    /// The compressed loss of a fold's held-out rows.
    pub held_out: Option<SquaredLoss>,
    run: usize,
    form: Formulation,
    warm: WarmStart,
}

impl Reduced {
    /// `data` is the formulation from which the reduction was built. Returns `None` if the run was
    /// stopped.
    pub(super) fn new(
        shared: Arc<Reduction>,
        data: &Formulation,
        run: usize,
        split: Option<&Split>,
        start: Option<&Predictor>,
        team: &dyn Team,
    ) -> Option<Self> {
        let (mut of_fold, mut held_out) = (None, None);
        let (form, start) = match &*shared {
            Reduction::Square { form, .. } => (form.of_run(run, split, team), None),
            Reduction::Compressed { loss, compression, .. } => {
                if let Some(split) = split {
                    let (held_out_rows, _) = split.held_out_objectives(&data.objective.of_run(run));
                    let part =
                        held_out.insert(SquaredLoss::new(data, &held_out_rows.observed, team)?);
                    let training = match split.complement_weight(&data.objective.observed) {
                        Some(weight) => loss.without(part, weight),
                        None => {
                            let objective = split.training_objective(&data.objective);
                            SquaredLoss::new(data, &objective.observed, team)?
                        }
                    };
                    of_fold =
                        Some(Compression::new(data, &training, &compression.penalties, team)?);
                }
                let compression = of_fold.as_ref().unwrap_or(compression);
                (compression.form.of_run(run, None, team), start.cloned())
            }
        };
        let mut warm = WarmStart::new(start);
        warm.is_answer_read = split.is_none();
        Some(Self { shared, of_fold, held_out, run, form, warm })
    }

    /// Solves the reduced problem. Returns the result in the user's columns, and whether it is
    /// final, so that no run on the original data is needed.
    pub(super) fn run(
        &mut self,
        data: &Formulation,
        weights: Weights,
        config: &Config,
        pool: &Pool,
        observer: &dyn Observer,
    ) -> Result<(RunResult, bool)> {
        self.form = self.form.with_weights(weights, pool);
        let (compression, optima) = match &*self.shared {
            Reduction::Compressed { compression, optima, .. } => (compression, optima),
            Reduction::Square { space, .. } => {
                let config = config.tightened(TIGHTER);
                let recorder = Recorder::default();
                let mut result =
                    targets::run(self.form.clone(), &mut self.warm, &config, pool, &recorder)?;
                let answer = &mut result.incumbent.best.answer;
                *answer = space.lift(data, answer, pool);
                result.algorithms.insert(0, Algorithm::RowSpace);
                return Ok((result, false));
            }
        };
        let mut algorithms = vec![Algorithm::Compression];
        if self.warm.reached().is_none()
            && config.settings.allows(Algorithm::Cholesky)
            && let Some(optima) = optima.get_or_init(|| compression.ridge_optima(weights, pool))
        {
            self.warm.give(optima[self.run].clone());
            algorithms.push(Algorithm::Cholesky);
        }
        let compression = self.of_fold.as_ref().unwrap_or(compression);
        let lift = |mut point: CertifiedPoint| {
            let gap = point.certificate.gap.unwrap_or(f64::INFINITY);
            let allowance = compression.complete(self.run, &mut point.answer, weights, gap);
            point.certificate.gap = Some(gap + allowance).filter(|gap| gap.is_finite());
            point.certificate.error += allowance;
            point
        };
        let lifting = Lifting { lift: &lift, observer, small: Recorder::default() };
        let mut result = targets::run(self.form.clone(), &mut self.warm, config, pool, &lifting)?;
        result.algorithms.splice(0..0, algorithms);
        result.incumbent.best.certificate.gap = result.incumbent.gap();
        result.incumbent = Incumbent::new(lift(result.incumbent.best));

        let settings = &config.settings;
        let enough =
            (settings.tol * result.incumbent.best.certificate.objective).max(settings.absolute_tol);
        let is_cut_short = result.status.is_stopped() || result.status == Status::MaxEpochs;
        let CertifiedPoint { answer, certificate, .. } = &result.incumbent.best;
        let is_proven = result.incumbent.gap().is_some_and(|gap| gap <= enough)
            && (!self.warm.is_answer_read
                || compression.is_objective_accurate(self.run, answer, certificate.objective));
        if is_proven && !is_cut_short {
            result.status = Status::Converged;
        }
        Ok((result, is_proven || is_cut_short))
    }
}

/// An observer that maps points of the reduced problem to the original one and forwards them.
struct Lifting<'a> {
    lift: &'a dyn Fn(CertifiedPoint) -> CertifiedPoint,
    observer: &'a dyn Observer,
    small: Recorder,
}

impl Observer for Lifting<'_> {
    fn publish(&self, certified: CertifiedPoint) {
        self.observer.publish((self.lift)(certified.clone()));
        self.small.publish(certified);
    }

    fn incumbent(&self) -> Option<Incumbent> {
        self.small.incumbent()
    }
}
