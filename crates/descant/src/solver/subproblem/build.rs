//! The engine's subproblem of a working set around the current point.

use std::borrow::Cow;

use super::gram::GramCache;
use super::presolve::Part;
use crate::engine::stepsizes;
use crate::engine::subproblem::{BlockPenalty, ClippedRow, GeneralRow, Rows, Subproblem, Terms};
use crate::formulation::evaluation::{Evaluation, Smoothing};
use crate::formulation::form::{Formulation, Side};
use crate::linalg::matrix::Matrix;
use crate::parallel::team::Team;
use crate::problem::functions::elastic::Elastic;
use crate::problem::functions::row_loss::RowLoss;
use crate::problem::loss::Loss;
use crate::solver::outer::working_set::WorkingSet;

/// A set is copied if it holds at most this share of the nonzeros. A larger one is dense enough in
/// the matrix to be read in place.
const COPIED_SHARE: f64 = 0.25;
/// Columns of this average length are read in place too: each is a long stretch of memory as it is.
const COPIED_LENGTH: usize = 256;
/// A dual whose rows have fewer nonzeros than this, on average, has many that couple nothing.
const COMPACTED_DEGREE: usize = 10;
/// In a Newton subproblem, no row's curvature is below this share of its slope, so that a badly
/// misclassified row, whose loss is almost linear, does not invite an endless step.
const LEAST_CURVATURE: f64 = 1e-3;

/// The subproblem's rows, before any scaling of the matrix.
enum Shape<'a> {
    Ready(Rows<'a>),
    /// Quadratics, by the square roots of their curvatures, which go into the matrix.
    Weighted(Vec<f64>),
    /// A matrix of the set's own, whose rows all have curvature 1.
    Compressed(Matrix),
}

/// Whether [`fast`] gives an approximation, whose minimiser needs a line search.
pub(crate) fn is_approximate(form: &Formulation) -> bool {
    form.side == Side::Primal && matches!(form.objective.loss, Loss::Logistic)
}

/// The (smoothed) problem itself, with the other coordinates held.
pub(crate) fn exact<'a>(
    form: &'a Formulation,
    set: &WorkingSet,
    point: &[f64],
    (at, smoothing): (&Evaluation, &Smoothing),
    team: &dyn Team,
) -> Subproblem<'a> {
    assemble(form, set, point, exact_rows(form, at, smoothing, team), team)
}

/// As [`exact`], but a sparse dual is compacted, a tall quadratic is compressed, and the logistic
/// loss becomes its second-order subproblem, which needs no exponentials.
pub(crate) fn fast<'a>(
    form: &'a Formulation,
    set: &WorkingSet,
    point: &[f64],
    (at, smoothing): (&Evaluation, &Smoothing),
    gram_cache: &mut GramCache,
    team: &dyn Team,
) -> Subproblem<'a> {
    let (matrix, columns) = (&*form.matrix, &*set.coordinates);
    let shape = fast_rows(form, at, smoothing, team);
    let factor = match &shape {
        _ if !gram_cache.pays(matrix, columns) => None,
        Shape::Weighted(roots) => gram_cache.factor(matrix, columns, roots, team),
        Shape::Ready(Rows::Quadratic { curvature }) => {
            gram_cache.factor(matrix, columns, &vec![curvature.sqrt(); matrix.height()], team)
        }
        _ => None,
    };
    match factor.map_or(shape, Shape::Compressed) {
        Shape::Ready(Rows::Quadratic { curvature })
            if form.side == Side::Dual
                && matrix.nonzeros_in(columns) / matrix.height() < COMPACTED_DEGREE =>
        {
            let each = columns.iter().map(|&i| i as usize);
            let (start, terms) = each.map(|i| (point[i], form.term(i))).unzip();
            let (columns, linear) = (columns.to_vec(), set.gradient.clone());
            Part { matrix, columns, start, linear, terms, curvature }.compacted(team)
        }
        shape => assemble(form, set, point, shape, team),
    }
}

/// One rank's subproblem, with the curvature of each row multiplied by its sigma_prime. Compaction and
/// compression would need every rank's columns.
pub(crate) fn echoing<'a>(
    form: &'a Formulation,
    set: &WorkingSet,
    point: &[f64],
    (at, smoothing): (&Evaluation, &Smoothing),
    sigma_primes: Vec<f32>,
    team: &dyn Team,
) -> Subproblem<'a> {
    let each = || sigma_primes.iter().map(|&sigma_prime| f64::from(sigma_prime));
    let shape = match fast_rows(form, at, smoothing, team) {
        shape if sigma_primes.is_empty() => shape,
        Shape::Ready(Rows::Quadratic { curvature }) => {
            Shape::Weighted(each().map(|sigma_prime| (sigma_prime * curvature).sqrt()).collect())
        }
        Shape::Weighted(roots) => Shape::Weighted(
            each().zip(roots).map(|(sigma_prime, root)| sigma_prime.sqrt() * root).collect(),
        ),
        Shape::Ready(Rows::Clipped(mut clipped)) => {
            clipped
                .iter_mut()
                .zip(each())
                .for_each(|(clipped_row, sigma_prime)| clipped_row.curvature *= sigma_prime);
            Shape::Ready(Rows::Clipped(clipped))
        }
        // General rows have no curvature to multiply, and rely on shorter steps alone.
        shape => return assemble(form, set, point, shape, team),
    };
    Subproblem { sigma_primes, ..assemble(form, set, point, shape, team) }
}

fn fast_rows<'a>(
    form: &'a Formulation,
    at: &Evaluation,
    smoothing: &Smoothing,
    team: &dyn Team,
) -> Shape<'a> {
    if is_approximate(form) {
        newton_rows(form, at, team)
    } else {
        exact_rows(form, at, smoothing, team)
    }
}

fn newton_rows<'a>(form: &Formulation, at: &Evaluation, team: &dyn Team) -> Shape<'a> {
    let curvature = |row: usize| match (form.row(row), at.slopes[row]) {
        (RowLoss::Logistic(loss), y) => loss.conjugate_curvature(y).max(LEAST_CURVATURE * y.abs()),
        _ => 0.0,
    };
    Shape::Weighted(team.tabulate(at.slopes.len(), |row| curvature(row).sqrt()))
}

fn exact_rows<'a>(
    form: &'a Formulation,
    at: &Evaluation,
    smoothing: &Smoothing,
    team: &dyn Team,
) -> Shape<'a> {
    let height = at.image.len();
    let row = |row: usize| form.smoothed_row(row, smoothing);
    let ramp_of = |j: usize| match row(j) {
        RowLoss::Conjugate(elastic) if elastic.l1 == 0.0 => Some(elastic),
        _ => None,
    };
    let is_quadratic =
        |e: Elastic| e.lower == e.upper || e.lower.is_infinite() && e.upper.is_infinite();
    if (0..height).all(|j| ramp_of(j).is_some_and(is_quadratic)) {
        let curvature = row(0).curvature_bound();
        let l2 = ramp_of(0).map(|elastic| elastic.l2);
        if (0..height).all(|j| ramp_of(j).map(|elastic| elastic.l2) == l2) {
            return Shape::Ready(Rows::Quadratic { curvature });
        }
        return Shape::Weighted(team.tabulate(height, |j| row(j).curvature_bound().sqrt()));
    }
    let clipped_row = |j: usize| {
        let (elastic, slope, curvature) = (ramp_of(j)?, at.slopes[j], row(j).curvature_bound());
        let unclipped =
            if curvature > 0.0 { (at.image[j] - elastic.linear) / elastic.l2 } else { slope };
        let (lower, upper) = (elastic.lower - slope, elastic.upper - slope);
        Some(ClippedRow { curvature, offset: unclipped - slope, lower, upper })
    };
    let general = |j: usize| GeneralRow { loss: row(j), score: at.image[j], slope: at.slopes[j] };
    let clipped: Option<Vec<ClippedRow>> = (0..height).map(clipped_row).collect();
    Shape::Ready(
        clipped.map_or_else(|| Rows::General(team.tabulate(height, general)), Rows::Clipped),
    )
}

fn assemble<'a>(
    form: &'a Formulation,
    set: &WorkingSet,
    point: &[f64],
    shape: Shape<'a>,
    team: &dyn Team,
) -> Subproblem<'a> {
    let each = || set.coordinates.iter().map(|&i| i as usize);
    let (start, linear) = (each().map(|i| point[i]).collect(), set.gradient.clone());
    let nonzeros = form.matrix.nonzeros_in(&set.coordinates);
    let is_small = (nonzeros as f64) < COPIED_SHARE * form.matrix.nonzeros() as f64
        && nonzeros < COPIED_LENGTH * set.coordinates.len();
    let is_weighted = !matches!(shape, Shape::Ready(_));
    let (matrix, rows) = match shape {
        Shape::Ready(rows) if is_small => {
            (Cow::Owned(form.matrix.select(&set.coordinates, team)), rows)
        }
        Shape::Ready(rows) => (Cow::Borrowed(&*form.matrix), rows),
        Shape::Weighted(roots) => {
            let copy = form.matrix.select_scaled(&set.coordinates, &roots, team);
            (Cow::Owned(copy), Rows::Quadratic { curvature: 1.0 })
        }
        Shape::Compressed(factor) => (Cow::Owned(factor), Rows::Quadratic { curvature: 1.0 }),
    };
    let columns = match matrix {
        Cow::Owned(_) => (0..set.coordinates.len() as u32).collect(),
        Cow::Borrowed(_) => set.coordinates.to_vec(),
    };
    let objective = &form.objective;
    let terms = match form.side == Side::Primal && objective.has_one_term() {
        true => Terms::same(form.term(0)),
        false => Terms::each(each().map(|i| form.term(i)).collect()),
    };
    let blocks = set.blocks.clone().map(|blocks| {
        let block_penalty = |first: usize| match objective
            .custom
            .as_ref()
            .and_then(|custom| custom.set_at(first))
        {
            Some(set) => BlockPenalty::Set(set),
            None => BlockPenalty::Norm(objective.group_weight(first)),
        };
        let block_penalties = blocks
            .iter()
            .map(|block| block_penalty(set.coordinates[block.start] as usize))
            .collect();
        (blocks, block_penalties)
    });
    let mut subproblem = Subproblem {
        matrix,
        columns,
        start,
        linear,
        terms,
        rows,
        blocks,
        sigma_primes: Vec::new(),
        lipschitz: Vec::new(),
    };
    subproblem.lipschitz = match &subproblem.rows {
        _ if is_weighted => subproblem.matrix.map_columns(team, |_, column| column.square()),
        Rows::Quadratic { curvature } => each().map(|i| curvature * form.squares[i]).collect(),
        rows => {
            let bounds = team.tabulate(subproblem.matrix.height(), |row| rows.curvature_bound(row));
            stepsizes::weighted_squares(&subproblem, &bounds, team)
        }
    };
    subproblem
}
