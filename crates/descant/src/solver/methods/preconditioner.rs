//! The preconditioner for Newton-CG: an approximate inverse of each output's own block of the
//! Hessian, AᵀW_kA plus the penalty's diagonal, on the free coordinates.
//!
//! A block is factored when `factors.rs` finds that worthwhile. Until then it is replaced
//! by its diagonal, taken after the columns are centred on their W_k-weighted means. A class's
//! curvature lies on few rows, whose columns are all nearly parallel to the intercept, and centring
//! removes that.

use faer::Mat;

use super::factors::Factorable;
use super::orthant::Orthant;
use crate::formulation::form::Formulation;
use crate::linalg::cholesky::DampedFactor;
use crate::linalg::normal::{NormalEquations, NormalFactor};
use crate::linalg::vector::parallel_total;
use crate::parallel::team::Team;
use crate::problem::datafit::losses::Loss;
use crate::tuning::values::tuning;

/// Centring leaves at least this share of a diagonal entry, which is above its rounding.
const LEAST_CENTRED: f64 = 1e-10;

/// The loss's part of each output's block.
pub(super) struct Blocks<'a> {
    outputs: usize,
    /// The sum of each output's curvatures.
    totals: Vec<f64>,
    kind: BlockKind<'a>,
}

enum BlockKind<'a> {
    Grams(&'a [(Mat<f64>, f64)]),
    /// With the rows' curvatures.
    Normal(&'a NormalEquations, &'a [f64]),
    /// By coordinate: the centred diagonal, and the means, which are empty without an intercept.
    Diagonal {
        squares: Vec<f64>,
        means: Vec<f64>,
    },
}

impl<'a> Blocks<'a> {
    /// `curvatures` is the diagonal of the loss's Hessian in the scores.
    pub(super) fn new(
        form: &Formulation,
        factorable: Option<Factorable<'a>>,
        curvatures: &'a [f64],
        team: &dyn Team,
    ) -> Self {
        let (data, outputs) = (&form.matrix.data, form.matrix.outputs);
        let each = || curvatures.chunks(data.height());
        let totals = Vec::from_iter(each().map(|own| parallel_total(own, team)));
        if let Some(factorable) = factorable {
            let kind = match factorable {
                Factorable::Grams(grams) => BlockKind::Grams(grams),
                Factorable::Normal(normal) => BlockKind::Normal(normal, curvatures),
            };
            return Self { outputs, totals, kind };
        }
        let by_output = Vec::from_iter(each().map(|own| data.squares(Some(own), team)));
        let mut squares =
            team.tabulate(form.matrix.width(), |i| by_output[i % outputs][i / outputs]);
        let mut means = Vec::new();
        if form.objective.penalties.intercept {
            means = form.matrix.rmatvec(curvatures, team);
            means.truncate(form.objective.penalties.columns);
            team.update(&mut means, |i, sum| *sum /= totals[i % outputs].max(f64::MIN_POSITIVE));
            team.update(&mut squares[..means.len()], |i, square| {
                let centred = *square - means[i] * means[i] * totals[i % outputs];
                *square = centred.max(LEAST_CENTRED * *square);
            });
        }
        Self { outputs, totals, kind: BlockKind::Diagonal { squares, means } }
    }

    pub(super) fn diagonal(&self, coordinate: usize) -> f64 {
        let column = coordinate / self.outputs;
        match &self.kind {
            BlockKind::Diagonal { squares, .. } => squares[coordinate],
            BlockKind::Normal(normal, curvatures) => {
                normal.matrix.column(column).weighted_square(curvatures)
            }
            BlockKind::Grams(grams) => {
                let (lower, total) = &grams[coordinate % self.outputs % grams.len()];
                lower[(column, column)] * self.totals[coordinate % self.outputs] / total
            }
        }
    }
}

pub(super) struct Preconditioner<'a> {
    outputs: usize,
    inverse: Inverse<'a>,
    /// The columns whose steps are kept at a mean of 0 over the classes.
    ///
    /// The multinomial loss is blind to a shift of all classes, and these columns' penalties are
    /// least at that mean. A preconditioner that differs by class would otherwise excite the shift.
    centred_columns: Vec<bool>,
    team: &'a dyn Team,
}

enum Inverse<'a> {
    Normal(NormalFactor<'a>),
    /// One for each output, or one for all.
    Factors(Vec<DampedFactor>),
    /// The reciprocals are 0 at held coordinates.
    Diagonal {
        reciprocals: Vec<f64>,
        means: Vec<f64>,
    },
}

impl<'a> Preconditioner<'a> {
    /// `None` if a block is not finite.
    pub(super) fn new(
        form: &Formulation,
        blocks: Blocks<'a>,
        orthant: &Orthant,
        team: &'a dyn Team,
    ) -> Option<Self> {
        let Blocks { outputs, totals, kind } = blocks;
        let inverse = match kind {
            BlockKind::Diagonal { squares: mut reciprocals, means } => {
                team.update(&mut reciprocals, |i, entry| {
                    let sum = tuning().diagonal_share * *entry + orthant.diagonal[i];
                    *entry = if orthant.is_free(i) && sum.is_normal() { sum.recip() } else { 0.0 };
                });
                Inverse::Diagonal { reciprocals, means }
            }
            BlockKind::Normal(normal, curvatures) => {
                let damping = &|i| form.data_damping(i);
                Inverse::Normal(normal.factor(curvatures, &orthant.diagonal, &[], damping, team)?)
            }
            BlockKind::Grams(grams) => {
                let factor = |output: usize| {
                    let (gram, total) = &grams[output % grams.len()];
                    let mut lower =
                        faer::Scale(totals[output] / total.max(f64::MIN_POSITIVE)) * gram;
                    // A size of 0 takes a coordinate out of the factor.
                    let size = |column: usize| {
                        let i = column * outputs + output;
                        lower[(column, column)] += orthant.diagonal[i];
                        if orthant.is_free(i) { lower[(column, column)] } else { 0.0 }
                    };
                    let sizes = Vec::from_iter((0..gram.nrows()).map(size));
                    DampedFactor::new(&lower, &sizes, team)
                };
                let distinct = if orthant.is_whole_space() { grams.len() } else { outputs };
                Inverse::Factors((0..distinct).map(factor).collect::<Option<_>>()?)
            }
        };
        let is_multinomial = matches!(form.objective.loss, Loss::Multinomial);
        let is_centred = |column: usize| {
            let term = form.objective.penalties.elastic(column * outputs);
            term.l1 == 0.0
                && term.lower.is_infinite()
                && term.upper.is_infinite()
                && orthant.is_free(column * outputs)
        };
        let columns = if is_multinomial { form.matrix.data.width() } else { 0 };
        Some(Self { outputs, inverse, centred_columns: team.tabulate(columns, is_centred), team })
    }

    pub(super) fn apply(&self, residual: &[f64]) -> Vec<f64> {
        let (outputs, team) = (self.outputs, self.team);
        let mut step = team.copy(residual);
        self.centre_classes(&mut step);
        match &self.inverse {
            Inverse::Diagonal { reciprocals, means } if means.is_empty() => {
                team.update(&mut step, |i, step| *step *= reciprocals[i]);
            }
            Inverse::Diagonal { reciprocals, means } => {
                self.solve_centred(&mut step, reciprocals, means);
            }
            Inverse::Normal(factor) => step = factor.solve(&step, team),
            Inverse::Factors(factors) => {
                let solutions =
                    team.tabulate_costly(outputs, step.len().pow(2) / outputs, |output| {
                        let mut own =
                            Vec::from_iter(step[output..].iter().copied().step_by(outputs));
                        factors[output % factors.len()].solve(&mut own);
                        own
                    });
                team.update(&mut step, |i, step| *step = solutions[i % outputs][i / outputs]);
            }
        }
        self.centre_classes(&mut step);
        step
    }

    /// The diagonal solve in the variables x and b + meanᵀx, where b is the intercept.
    fn solve_centred(&self, step: &mut [f64], reciprocals: &[f64], means: &[f64]) {
        let outputs = self.outputs;
        let (coefficients, intercepts) = step.split_at_mut(means.len());
        let mut columns = Vec::from_iter(self.pieces(coefficients));
        let shares = self.team.shares(columns.len(), means.len() * tuning().item_work);
        self.team.update_ranges(&mut columns, &shares, &|pieces, _| {
            for (first, piece, shifts) in pieces {
                let each = piece.iter_mut().zip(&reciprocals[*first..]).zip(&means[*first..]);
                for (((step, reciprocal), mean), output) in each.zip((0..outputs).cycle()) {
                    *step = (*step - mean * intercepts[output]) * reciprocal;
                    shifts[output] += mean * *step;
                }
            }
        });
        for (output, intercept) in intercepts.iter_mut().enumerate() {
            let shift: f64 = columns.iter().map(|(_, _, shifts)| shifts[output]).sum();
            *intercept = *intercept * reciprocals[means.len() + output] - shift;
        }
    }

    /// Runs of whole columns, each with its first coordinate and a sum for every output. Their length
    /// does not depend on the team, so neither does the rounding.
    fn pieces<'s>(
        &self,
        coordinates: &'s mut [f64],
    ) -> impl Iterator<Item = (usize, &'s mut [f64], Vec<f64>)> {
        const COLUMNS: usize = 256;
        let (outputs, length) = (self.outputs, COLUMNS * self.outputs);
        let pieces = coordinates.chunks_mut(length).enumerate();
        pieces.map(move |(k, piece)| (k * length, piece, vec![0.0; outputs]))
    }

    fn centre_classes(&self, step: &mut [f64]) {
        let Self { outputs, ref centred_columns, .. } = *self;
        let shares = self.team.shares(self.centred_columns.len(), step.len());
        let shares =
            Vec::from_iter(shares.iter().map(|own| own.start * outputs..own.end * outputs));
        let step = &mut step[..self.centred_columns.len() * outputs];
        self.team.update_ranges(step, &shares, &|cells, range| {
            let flags = &centred_columns[range.start / outputs..];
            for (column, _) in cells.chunks_mut(outputs).zip(flags).filter(|pair| *pair.1) {
                let mean = column.iter().sum::<f64>() / outputs as f64;
                column.iter_mut().for_each(|cell| *cell -= mean);
            }
        });
    }
}
