//! The multinomial loss, ln Σ_k e^(s_k) − s_b. The scores are stored class by class.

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

/// A callback that fills a chunk of rows, given one output slice for each class.
type ClassWriter<'a> = dyn Fn(Range<usize>, &mut [&mut [f64]]) + Sync + 'a;

/// The softmax of a chunk of rows.
struct Softmax {
    /// Each row's loss.
    losses: [f64; CHUNK],
    /// 1 − p_label, summed over the other classes so that a small value keeps its digits.
    errors: [f64; CHUNK],
    /// The score of each row's true class.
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

    /// The entries of one class and some rows, in a vector laid out like the scores.
    fn part<'a>(&self, all: &'a [f64], class: usize, rows: &Range<usize>) -> &'a [f64] {
        &all[class * self.labels.len()..][rows.clone()]
    }

    /// Builds a vector laid out like the scores, a chunk of rows at a time.
    fn tabulate(&self, team: &dyn Team, fill: &ClassWriter) -> Vec<f64> {
        let rows = self.labels.len();
        let mut all = team.tabulate(self.classes * rows, |_| 0.0);
        let mut chunks = Vec::from_iter((0..rows.div_ceil(CHUNK)).map(|_| Vec::new()));
        for class in all.chunks_mut(rows) {
            chunks
                .iter_mut()
                .zip(class.chunks_mut(CHUNK))
                .for_each(|(chunk, cells)| chunk.push(cells));
        }
        let ranges = team.shares(chunks.len(), self.classes * rows * tuning().item_work);
        team.update_ranges(&mut chunks, &ranges, &|chunks, range| {
            for (cells, chunk) in chunks.iter_mut().zip(range) {
                fill(chunk * CHUNK..rows.min((chunk + 1) * CHUNK), cells);
            }
        });
        all
    }

    /// Writes w·p for each row and class, recovered from the gradient w·(p − one-hot label).
    fn write_weighted_p(&self, gradient: &[f64], rows: &Range<usize>, cells: &mut [&mut [f64]]) {
        for (class, cells) in cells.iter_mut().enumerate() {
            let slopes = self.part(gradient, class, rows);
            cells.iter_mut().zip(slopes).for_each(|(wp, slope)| *wp = slope.max(0.0));
        }
        for (j, row) in rows.clone().enumerate() {
            let class = self.labels[row] as usize;
            cells[class][j] = (self.part(gradient, class, rows)[j] + self.weights[row]).max(0.0);
        }
    }

    /// Σ_j w_j·term_j, where `fill` writes the terms of a chunk of rows.
    fn total(&self, team: &dyn Team, fill: &(dyn Fn(Range<usize>, &mut [f64]) + Sync)) -> f64 {
        let rows = self.labels.len();
        let ranges = team.shares(rows.div_ceil(CHUNK), self.classes * rows * tuning().item_work);
        let sums = team.tabulate_ranges(ranges, |chunk| {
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

/// Each row's loss, by a log-sum-exp shifted by the row's largest score. Also writes the
/// probabilities to `cells`, unless that is empty.
#[multiversion(targets("x86_64+avx512f+avx512vl", "x86_64+avx2"))]
fn softmax(
    fit: &Multinomial,
    scores: &[f64],
    rows: &Range<usize>,
    cells: &mut [&mut [f64]],
) -> Softmax {
    let len = rows.len().min(CHUNK);
    let labels = &fit.labels[rows.clone()];
    let (mut s_max, mut wrong, mut spare) =
        ([f64::NEG_INFINITY; CHUNK], [0.0; CHUNK], [0.0; CHUNK]);
    let mut result = Softmax { losses: [0.0; CHUNK], errors: [0.0; CHUNK], right: [0.0; CHUNK] };
    for class in 0..fit.classes {
        let (s, labels) = (&fit.part(scores, class, rows)[..len], &labels[..len]);
        for j in 0..len {
            s_max[j] = if s[j] > s_max[j] { s[j] } else { s_max[j] };
            result.right[j] = if labels[j] == class as u32 { s[j] } else { result.right[j] };
        }
    }
    for class in 0..fit.classes {
        let (s, labels) = (&fit.part(scores, class, rows)[..len], &labels[..len]);
        let cells = &mut cells.get_mut(class).map_or(&mut spare[..], |cells| cells)[..len];
        for j in 0..len {
            cells[j] = exp(s[j] - s_max[j]);
            wrong[j] += if labels[j] == class as u32 { 0.0 } else { cells[j] };
        }
    }
    for j in 0..len {
        let right = exp(result.right[j] - s_max[j]);
        result.losses[j] = (s_max[j] - result.right[j]) + ln_1p(wrong[j] + (right - 1.0));
        spare[j] = 1.0 / (wrong[j] + right);
        result.errors[j] = wrong[j] * spare[j];
    }
    for cells in cells {
        for (cell, inverse) in cells.iter_mut().zip(&spare) {
            *cell *= inverse;
        }
    }
    result
}

/// Adds each row's KL(q ‖ p) to `sums`. Here `at` is `[scores, slopes]`, p is the softmax of the
/// scores, and q = factor·slopes/w + one-hot label.
#[multiversion(targets("x86_64+avx512f+avx512vl", "x86_64+avx2"))]
fn divergences(
    fit: &Multinomial,
    at: [&[f64]; 2],
    factor: f64,
    rows: &Range<usize>,
    sums: &mut [f64],
) {
    let len = sums.len().min(CHUNK);
    let Softmax { losses, right, .. } = softmax(fit, at[0], rows, &mut []);
    let labels = &fit.labels[rows.clone()][..len];
    let mut factors = [0.0; CHUNK];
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
            self.write_weighted_p(gradient, &rows, cells);
            // Without a floor, a true class of probability near 0 would get an unbounded step.
            for (j, row) in rows.enumerate() {
                let wp = &mut cells[self.labels[row] as usize][j];
                *wp = wp.max(least * self.weights[row]);
            }
            cells
                .iter_mut()
                .for_each(|cells| cells.iter_mut().for_each(|wp| *wp *= 1.0 + DIAGONAL_MARGIN));
        })
    }

    fn hessian(
        &self,
        _: &[f64],
        gradient: &[f64],
        team: &dyn Team,
    ) -> Option<Box<dyn Hessian + '_>> {
        Some(Box::new(SoftmaxHessian::new(self, gradient, team)))
    }

    fn fenchel_gap(&self, scores: &[f64], slopes: &[f64], factor: f64, team: &dyn Team) -> f64 {
        self.total(team, &|rows, terms| divergences(self, [scores, slopes], factor, &rows, terms))
    }

    /// True if, in every row with weight, the true class has the strictly largest score.
    fn decreases_along(&self, direction: &[f64]) -> bool {
        let rows = self.labels.len();
        let is_right = |(j, &label): (usize, &u32)| {
            let beats = |k: usize| direction[label as usize * rows + j] > direction[k * rows + j];
            self.weights[j] == 0.0 || (0..self.classes).all(|k| k == label as usize || beats(k))
        };
        self.labels.iter().enumerate().all(is_right)
    }
}

/// Each row's block of the Hessian is w·(diag(p) − p·pᵀ).
struct SoftmaxHessian<'a> {
    fit: &'a Multinomial,
    /// The probabilities times their rows' weights: w·p.
    weighted_p: Vec<f64>,
    /// 1/w; 0 for a row without weight.
    inverse_weights: Vec<f64>,
}

impl<'a> SoftmaxHessian<'a> {
    fn new(fit: &'a Multinomial, gradient: &[f64], team: &dyn Team) -> Self {
        let weighted_p =
            fit.tabulate(team, &|rows, cells| fit.write_weighted_p(gradient, &rows, cells));
        let inverse = |j: usize| if fit.weights[j] > 0.0 { fit.weights[j].recip() } else { 0.0 };
        Self { fit, weighted_p, inverse_weights: team.tabulate(fit.weights.len(), inverse) }
    }
}

impl Hessian for SoftmaxHessian<'_> {
    /// w·p·(1 − p), kept above the rounding of 1 − p.
    fn diagonal(&self, team: &dyn Team) -> Option<Vec<f64>> {
        let Self { fit, weighted_p, inverse_weights } = self;
        Some(fit.tabulate(team, &|rows, cells| {
            for (class, cells) in cells.iter_mut().enumerate() {
                let pairs =
                    fit.part(weighted_p, class, &rows).iter().zip(&inverse_weights[rows.clone()]);
                for (cell, (wp, inverse)) in cells.iter_mut().zip(pairs) {
                    *cell = wp * (1.0 - wp * inverse).max(DIAGONAL_MARGIN);
                }
            }
        }))
    }

    fn matvec(&self, v: &[f64], team: &dyn Team) -> Vec<f64> {
        let Self { fit, weighted_p, inverse_weights } = self;
        fit.tabulate(team, &|rows, cells| {
            let pairs =
                |class| fit.part(weighted_p, class, &rows).iter().zip(fit.part(v, class, &rows));
            let means = &mut [0.0; CHUNK][..rows.len()];
            for class in 0..fit.classes {
                means.iter_mut().zip(pairs(class)).for_each(|(sum, (wp, v))| *sum += wp * v);
            }
            means
                .iter_mut()
                .zip(&inverse_weights[rows.clone()])
                .for_each(|(sum, inverse)| *sum *= inverse);
            for (class, cells) in cells.iter_mut().enumerate() {
                let each = cells.iter_mut().zip(pairs(class)).zip(&*means);
                each.for_each(|((cell, (wp, v)), mean)| *cell = wp * (v - mean));
            }
        })
    }

    /// H = diag(w·p) − CᵀC, where each row of C is √w·p.
    fn downdate(&self, team: &dyn Team) -> Downdate {
        let Self { fit, weighted_p, inverse_weights } = self;
        let factors = fit.tabulate(team, &|rows, cells| {
            let scales =
                Vec::from_iter(inverse_weights[rows.clone()].iter().map(|inverse| inverse.sqrt()));
            for (class, cells) in cells.iter_mut().enumerate() {
                let each = cells.iter_mut().zip(fit.part(weighted_p, class, &rows)).zip(&scales);
                each.for_each(|((cell, wp), scale)| *cell = wp * scale);
            }
        });
        Downdate::AcrossOutputs(factors)
    }
}
