//! The baseline hazard of a Cox model, from which its survival curves follow.

use super::model::log_sum_exp;
use crate::error::{Error, Result, require};
use crate::linalg::compensated::Compensated;
use crate::parallel::scoped::ScopedThreads;
use crate::problem::datafit::cox::Cox;
use crate::problem::datafit::losses::Loss;
use crate::problem::predictor::Predictor;
use crate::problem::statement::Problem;

/// One stratum's cumulative hazard H₀(t) at a score of 0: a step function that rises at each event.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Baseline {
    times: Vec<f64>,
    log_hazards: Vec<f64>,
}

impl Baseline {
    /// From the event times and ln H₀ at each. Logarithms are kept, since a score of 0 may be very far
    /// from those of the data.
    ///
    /// # Errors
    ///
    /// [`Error::InvalidProblem`] unless the lists have one length, and are finite and ascending.
    #[doc(hidden)]
    pub fn new(times: Vec<f64>, log_hazards: Vec<f64>) -> Result<Self> {
        let is_valid = |list: &[f64]| list.is_sorted() && list.iter().all(|x| x.is_finite());
        require!(
            times.len() == log_hazards.len() && is_valid(&times) && is_valid(&log_hazards),
            InvalidProblem,
            "a baseline needs as many hazards as times, all finite and ascending"
        );
        Ok(Self { times, log_hazards })
    }

    /// The event times, ascending.
    pub fn times(&self) -> &[f64] {
        &self.times
    }

    /// ln H₀ at each of the [`times`](Self::times).
    pub fn log_hazards(&self) -> &[f64] {
        &self.log_hazards
    }

    /// The probability exp(−H₀(time)·e^score) that a row with this score survives past `time`.
    pub fn survival(&self, score: f64, time: f64) -> f64 {
        match self.times.partition_point(|&event| event <= time) {
            0 => 1.0,
            passed => (-(self.log_hazards[passed - 1] + score).exp()).exp(),
        }
    }
}

impl Problem {
    /// The baseline hazard of each stratum under these coefficients, in the order of the strata's
    /// labels. It is the estimate of R's `survfit` for the problem's ties.
    ///
    /// # Errors
    ///
    /// [`Error::InvalidProblem`] unless the loss is Cox's and the predictor has the problem's columns.
    pub fn baselines(&self, predictor: &Predictor) -> Result<Vec<Baseline>> {
        let observed = &self.objective.observed;
        let (Loss::Cox { ties }, Some(events)) = (self.loss(), &observed.events) else {
            return Err(Error::InvalidProblem("only the cox loss has a baseline hazard".into()));
        };
        let (found, columns) = (predictor.columns(), self.design.shape().1);
        require!(
            found == columns,
            InvalidProblem,
            "there are {found} coefficients for {columns} columns"
        );
        let team = &ScopedThreads::new(None, self.nonzeros());
        let scores =
            self.design.store.exact_scores(&predictor.entries, Compensated::default(), team);
        let mut labels =
            Vec::from_iter(events.order.iter().map(|&row| events.stratum(row as usize)));
        labels.dedup();
        let mut baselines = vec![Baseline::default(); labels.len()];
        for (row, step) in Cox::new(observed, *ties).log_hazards(&scores, team).into_iter().rev() {
            let stratum = labels.partition_point(|&label| label < events.stratum(row));
            let Baseline { times, log_hazards } = &mut baselines[stratum];
            times.push(observed.targets[row]);
            log_hazards.push(log_hazards.last().map_or(step, |&sum| log_sum_exp(&[sum, step])));
        }
        Ok(baselines)
    }
}
