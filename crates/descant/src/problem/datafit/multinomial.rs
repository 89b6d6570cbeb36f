//! The multinomial loss, ln Σ_k e^(s_k) − s_b. The scores lie class by class.

use std::ops::Range;

use multiversion::multiversion;

use super::observations::Observations;
use super::whole::{DIAGONAL_MARGIN, Datafit, Hessian};
use crate::linalg::compensated::accurate_sum;
use crate::linalg::downdate::Downdate;
use crate::linalg::elementary::{divergence, exp, ln_1p};
use crate::linalg::vector::sum_in_lanes;
use crate::parallel::team::{CHUNK, Team};
use crate::tuning::values::tuning;

pub(crate) struct Multinomial {
    classes: usize,
    /// The class of each row.
    labels: Vec<u32>,
    weights: Vec<f64>,
}

/// Gets a chunk of the rows, and their cells of each class.
type ClassWriter<'a> = dyn Fn(Range<usize>, &mut [&mut [f64]]) + Sync + 'a;

/// Some rows' normalising constants.
struct Softmax {
    /// Each row's loss.
    losses: [f64; CHUNK],
    /// The probability of the wrong classes together, with its digits however small it is.
    errors: [f64; CHUNK],
    /// The score of the right class.
    right: [f64; CHUNK],
}

impl Multinomial {
    pub(crate) fn new(observed: &Observations) -> Self {
        let rows = 0..observed.len();
        Self {
            classes: observed.classes.len(),
            labels: rows.clone().map(|row| observed.class_of(row) as u32).collect(),
            weights: rows.map(|row| observed.weight(row)).collect(),
        }
    }

    /// The part of a vector like the scores that belongs to one class and some rows.
    fn part<'a>(&self, all: &'a [f64], class: usize, rows: &Range<usize>) -> &'a [f64] {
        &all[class * self.labels.len()..][rows.clone()]
    }

    /// A vector like the scores.
    fn tabulate(&self, team: &dyn Team, fill: &ClassWriter) -> Vec<f64> {
        let rows = self.labels.len();
        let mut all = team.tabulate(self.classes * rows, |_| 0.0);
        let mut chunks = Vec::from_iter((0..rows.div_ceil(CHUNK)).map(|_| Vec::new()));
        for class in all.chunks_mut(rows) {
            chunks.iter_mut().zip(class.chunks_mut(CHUNK)).for_each(|(own, cells)| own.push(cells));
        }
        let shares = team.shares(chunks.len(), self.classes * rows * tuning().item_work);
        team.update_ranges(&mut chunks, &shares, &|chunks, range| {
            for (cells, chunk) in chunks.iter_mut().zip(range) {
                fill(chunk * CHUNK..rows.min((chunk + 1) * CHUNK), cells);
            }
        });
        all
    }

    /// Each probability times its row's weight.
    fn write_masses(&self, gradient: &[f64], rows: &Range<usize>, cells: &mut [&mut [f64]]) {
        for (class, cells) in cells.iter_mut().enumerate() {
            let slopes = self.part(gradient, class, rows);
            cells.iter_mut().zip(slopes).for_each(|(mass, slope)| *mass = slope.max(0.0));
        }
        for (j, row) in rows.clone().enumerate() {
            let class = self.labels[row] as usize;
            cells[class][j] = (self.part(gradient, class, rows)[j] + self.weights[row]).max(0.0);
        }
    }

    /// Σ_j w_j·term_j, where `fill` writes the terms of a chunk of rows.
    fn total(&self, team: &dyn Team, fill: &(dyn Fn(Range<usize>, &mut [f64]) + Sync)) -> f64 {
        let rows = self.labels.len();
        let shares = team.shares(rows.div_ceil(CHUNK), self.classes * rows * tuning().item_work);
        let sums = team.tabulate_ranges(shares, |chunk| {
            let rows = chunk * CHUNK..rows.min((chunk + 1) * CHUNK);
            let terms = &mut [0.0; CHUNK][..rows.len()];
            fill(rows.clone(), terms);
            let pairs = terms.iter_mut().zip(&self.weights[rows]);
            pairs.for_each(|(term, &weight)| {
                *term = if weight > 0.0 { weight * *term } else { 0.0 }
            });
            sum_in_lanes(terms)
        });
        accurate_sum(sums.into_iter())
    }
}

/// Also leaves the probabilities in `cells`, if there are any.
#[multiversion(targets("x86_64+avx512f+avx512vl", "x86_64+avx2"))]
fn softmax(
    fit: &Multinomial,
    scores: &[f64],
    rows: &Range<usize>,
    cells: &mut [&mut [f64]],
) -> Softmax {
    let (len, labels) = (rows.len().min(CHUNK), &fit.labels[rows.clone()]);
    let (mut top, mut wrong, mut spare) = ([f64::NEG_INFINITY; CHUNK], [0.0; CHUNK], [0.0; CHUNK]);
    let mut found = Softmax { losses: [0.0; CHUNK], errors: [0.0; CHUNK], right: [0.0; CHUNK] };
    for class in 0..fit.classes {
        let (own, labels) = (&fit.part(scores, class, rows)[..len], &labels[..len]);
        for j in 0..len {
            top[j] = if own[j] > top[j] { own[j] } else { top[j] };
            found.right[j] = if labels[j] == class as u32 { own[j] } else { found.right[j] };
        }
    }
    for class in 0..fit.classes {
        let (own, labels) = (&fit.part(scores, class, rows)[..len], &labels[..len]);
        let cells = &mut cells.get_mut(class).map_or(&mut spare[..], |cells| cells)[..len];
        for j in 0..len {
            cells[j] = exp(own[j] - top[j]);
            wrong[j] += if labels[j] == class as u32 { 0.0 } else { cells[j] };
        }
    }
    for j in 0..len {
        let right = exp(found.right[j] - top[j]);
        found.losses[j] = (top[j] - found.right[j]) + ln_1p(wrong[j] + (right - 1.0));
        spare[j] = 1.0 / (wrong[j] + right);
        found.errors[j] = wrong[j] * spare[j];
    }
    for cells in cells {
        for (cell, inverse) in cells.iter_mut().zip(&spare) {
            *cell *= inverse;
        }
    }
    found
}

/// Each row's divergence of the probabilities that the slopes stand for from those of the scores.
#[multiversion(targets("x86_64+avx512f+avx512vl", "x86_64+avx2"))]
fn divergences(
    fit: &Multinomial,
    at: [&[f64]; 2],
    factor: f64,
    rows: &Range<usize>,
    sums: &mut [f64],
) {
    let (len, Softmax { losses, right, .. }) =
        (sums.len().min(CHUNK), softmax(fit, at[0], rows, &mut []));
    let (labels, mut factors) = (&fit.labels[rows.clone()][..len], [0.0; CHUNK]);
    for (cell, weight) in factors.iter_mut().zip(&fit.weights[rows.clone()]) {
        *cell = factor / weight;
    }
    for class in 0..fit.classes {
        let (scores, slopes) =
            (&fit.part(at[0], class, rows)[..len], &fit.part(at[1], class, rows)[..len]);
        for j in 0..len {
            let q = factors[j] * slopes[j] + if labels[j] == class as u32 { 1.0 } else { 0.0 };
            let term = divergence(if q > 0.0 { q } else { 0.0 }, scores[j] - right[j] - losses[j]);
            sums[j] += if q < -4.0 * f64::EPSILON { f64::INFINITY } else { term };
        }
    }
}

impl Datafit for Multinomial {
    fn value(&self, scores: &[f64], team: &dyn Team) -> f64 {
        self.total(team, &|rows, terms| {
            terms.copy_from_slice(&softmax(self, scores, &rows, &mut []).losses[..rows.len()]);
        })
    }

    fn gradient(&self, scores: &[f64], team: &dyn Team) -> Vec<f64> {
        self.tabulate(team, &|rows, cells| {
            let errors = softmax(self, scores, &rows, cells).errors;
            for (j, &label) in self.labels[rows.clone()].iter().enumerate() {
                cells[label as usize][j] = -errors[j];
            }
            for cells in cells {
                cells.iter_mut().zip(&self.weights[rows.clone()]).for_each(|(cell, w)| *cell *= w);
            }
        })
    }

    fn curvature(&self, _scores: &[f64], gradient: &[f64], team: &dyn Team) -> Vec<f64> {
        let least = tuning().least_curvature;
        self.tabulate(team, &|rows, cells| {
            self.write_masses(gradient, &rows, cells);
            // A right class that is all but ruled out would invite an endless step.
            for (j, row) in rows.enumerate() {
                let mass = &mut cells[self.labels[row] as usize][j];
                *mass = mass.max(least * self.weights[row]);
            }
            cells
                .iter_mut()
                .for_each(|cells| cells.iter_mut().for_each(|mass| *mass *= 1.0 + DIAGONAL_MARGIN));
        })
    }

    fn hessian(
        &self,
        _: &[f64],
        gradient: &[f64],
        team: &dyn Team,
    ) -> Option<Box<dyn Hessian + '_>> {
        Some(Box::new(Covariances::new(self, gradient, team)))
    }

    fn fenchel_gap(&self, scores: &[f64], slopes: &[f64], factor: f64, team: &dyn Team) -> f64 {
        self.total(team, &|rows, terms| divergences(self, [scores, slopes], factor, &rows, terms))
    }

    fn falls_along(&self, direction: &[f64]) -> bool {
        let rows = self.labels.len();
        let is_right = |(j, &label): (usize, &u32)| {
            let beats = |k: usize| direction[label as usize * rows + j] > direction[k * rows + j];
            self.weights[j] == 0.0 || (0..self.classes).all(|k| k == label as usize || beats(k))
        };
        self.labels.iter().enumerate().all(is_right)
    }
}

/// Each row's block of the Hessian is w·(diag(p) − p·pᵀ).
struct Covariances<'a> {
    fit: &'a Multinomial,
    /// w·p.
    masses: Vec<f64>,
    /// 1/w; 0 for a row without weight.
    inverses: Vec<f64>,
}

impl<'a> Covariances<'a> {
    fn new(fit: &'a Multinomial, gradient: &[f64], team: &dyn Team) -> Self {
        let masses = fit.tabulate(team, &|rows, cells| fit.write_masses(gradient, &rows, cells));
        let inverse = |j: usize| if fit.weights[j] > 0.0 { fit.weights[j].recip() } else { 0.0 };
        Self { fit, masses, inverses: team.tabulate(fit.weights.len(), inverse) }
    }
}

impl Hessian for Covariances<'_> {
    fn times(&self, v: &[f64], team: &dyn Team) -> Vec<f64> {
        let Self { fit, masses, inverses } = self;
        fit.tabulate(team, &|rows, cells| {
            let pairs =
                |class| fit.part(masses, class, &rows).iter().zip(fit.part(v, class, &rows));
            let means = &mut [0.0; CHUNK][..rows.len()];
            for class in 0..fit.classes {
                means.iter_mut().zip(pairs(class)).for_each(|(sum, (mass, v))| *sum += mass * v);
            }
            means
                .iter_mut()
                .zip(&inverses[rows.clone()])
                .for_each(|(sum, inverse)| *sum *= inverse);
            for (class, cells) in cells.iter_mut().enumerate() {
                let each = cells.iter_mut().zip(pairs(class)).zip(&*means);
                each.for_each(|((cell, (mass, v)), mean)| *cell = mass * (v - mean));
            }
        })
    }

    fn downdate(&self, team: &dyn Team) -> Downdate {
        let Self { fit, masses, inverses } = self;
        let factors = fit.tabulate(team, &|rows, cells| {
            let roots = Vec::from_iter(inverses[rows.clone()].iter().map(|inverse| inverse.sqrt()));
            for (class, cells) in cells.iter_mut().enumerate() {
                let each = cells.iter_mut().zip(fit.part(masses, class, &rows)).zip(&roots);
                each.for_each(|((cell, mass), root)| *cell = mass * root);
            }
        });
        Downdate::AcrossOutputs(factors)
    }
}
