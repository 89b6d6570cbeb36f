//! The best point and the best lower bound on the optimum found so far. They may come from
//! different iterates, since every dual bound is valid for every primal point.

use crate::duality::certificate::{Certificate, Evidence};
use crate::duality::gap::{Demand, certify};
use crate::duality::rounding::ROUNDING_MARGIN;
use crate::formulation::form::Formulation;
use crate::formulation::point::Evaluation;
use crate::formulation::restoration::Restored;
use crate::parallel::stages::Stage;
use crate::parallel::team::Team;
use crate::problem::predictor::Predictor;
use crate::problem::range::LARGEST;

/// The gap is inflated by this factor in the lower bound `objective − gap`. Far from the optimum
/// both are huge and nearly equal, so the bound must allow for rounding in the gap.
const GAP_MARGIN: f64 = 1.0 + 1e-10;

/// A point with its optimality certificate and the work done to reach it.
#[derive(Clone)]
pub(crate) struct CertifiedPoint {
    pub answer: Predictor,
    pub certificate: Certificate,
    pub updates: u64,
    pub epochs: f64,
}

impl CertifiedPoint {
    pub(crate) fn new(
        form: &Formulation,
        at: &Evaluation,
        updates: u64,
        demand: Demand,
        team: &dyn Team,
    ) -> Self {
        let _stage = team.enter(Stage::Certificate);
        let (epochs, iterate) = (updates as f64 / form.units() as f64, at);
        let (answer, certificate) =
            match (&form.objective.custom, form.restored(at, demand.tol, team)) {
                (_, Some(Restored { at, answer, infeasibility, is_feasible })) => {
                    let mut certificate = certify(form, &at, &answer, demand, team);
                    // Far from the optimum, the move can overflow a loss that the iterate does not.
                    let overflows = !certificate.objective.is_finite()
                        && form.loss_at(iterate, team).is_finite();
                    let is_feasible = is_feasible && !overflows;
                    (certificate.infeasibility, certificate.is_feasible) =
                        (infeasibility, is_feasible);
                    if !is_feasible {
                        certificate.objective = certificate.objective.min(LARGEST);
                        certificate.unit = certificate.unit.min(LARGEST);
                        (certificate.gap, certificate.error) = (None, f64::INFINITY);
                        (certificate.is_zero_to_rounding, certificate.is_separating) =
                            (false, false);
                    }
                    (answer, certificate)
                }
                (Some(custom), None) => {
                    custom.certifier.certify(&at.shown(epochs, team)).into_parts()
                }
                (None, None) => {
                    let answer = form.answer(at, team);
                    let certificate = certify(form, at, &answer, demand, team);
                    (answer, certificate)
                }
            };
        Self { answer, certificate, updates, epochs }
    }
}

#[derive(Clone)]
pub(crate) struct Incumbent {
    pub best: CertifiedPoint,
    lower_bound: f64,
}

impl Incumbent {
    pub(crate) fn new(first: CertifiedPoint) -> Self {
        let mut incumbent = Self { lower_bound: first.certificate.floor, best: first.clone() };
        incumbent.add(first);
        incumbent
    }

    pub(crate) fn add(&mut self, certified: CertifiedPoint) {
        let (new, best) = (certified.certificate, self.best.certificate);
        if !new.is_feasible || !best.is_feasible {
            if !best.is_feasible && (new.is_feasible || new.infeasibility < best.infeasibility) {
                self.best = certified.clone();
            }
            if !new.is_feasible {
                return;
            }
        }
        if new.stands_alone {
            let error =
                |certificate: Certificate| certificate.stationarity.unwrap_or(certificate.error);
            if error(new) <= error(best) || new.is_zero_to_rounding {
                self.best = certified;
            }
            return;
        }
        self.lower_bound = new
            .gap
            .map_or(f64::NEG_INFINITY, |gap| new.objective - gap * GAP_MARGIN)
            .max(self.lower_bound);
        // Close to the optimum, objectives differ by rounding alone and the error decides.
        let rounding_bound = ROUNDING_MARGIN * best.allowance;
        let is_tie = (new.objective - best.objective).abs() <= rounding_bound;
        let rank = |certificate: Certificate| {
            (certificate.evidence != Evidence::Checked, certificate.error)
        };
        let is_better =
            if is_tie { rank(new) <= rank(best) } else { new.objective < best.objective };
        if is_better {
            self.best = certified;
        }
    }

    pub(crate) fn take_bound_of(&mut self, other: &Self) {
        self.lower_bound = self.lower_bound.max(other.lower_bound);
    }

    /// The smaller of a point's own gap and its distance from the best bound.
    pub(crate) fn gap_of(&self, certificate: &Certificate) -> Option<f64> {
        let distance = (certificate.objective - self.lower_bound).max(0.0) + certificate.allowance;
        Some(certificate.gap.unwrap_or(f64::INFINITY).min(distance))
            .filter(|gap| gap.is_finite() && certificate.is_feasible)
    }

    pub(crate) fn gap(&self) -> Option<f64> {
        self.gap_of(&self.best.certificate)
    }

    /// The best point's duality gap, or its optimality measure if there is no gap.
    pub(crate) fn error(&self) -> f64 {
        let certificate = &self.best.certificate;
        match certificate.evidence {
            Evidence::Checked => self.gap().unwrap_or(f64::INFINITY).min(certificate.error),
            _ => self.gap().unwrap_or(certificate.error),
        }
    }

    pub(crate) fn meets(&self, tol: f64) -> bool {
        let certificate = &self.best.certificate;
        let is_sure = certificate.evidence == Evidence::Checked || self.gap().is_some();
        is_sure && certificate.is_feasible && self.error() <= tol * certificate.unit
            || certificate.is_zero_to_rounding
    }
}
