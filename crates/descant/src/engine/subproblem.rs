//! What one phase minimises: a problem, or part of one, written around a starting point.
//!
//! ```text
//! Σ_j φ_j((A·d)_j) + Σ_i linear_i·d_i + ψ(start + d) − ψ(start),   with φ_j(0) = φ'_j(0) = 0
//! ```
//!
//! The gradient at the start is the linear term, so residuals begin at 0 and small changes of the
//! objective keep their digits.

use std::borrow::Cow;
use std::ops::Range;

use faer::Mat;

use super::iterate::State;
use super::owned::ranks::lease::Lease;
use super::remote_columns::RemoteColumns;
use super::row_models::{ObjectiveValue, RowModels};
use crate::linalg::blocks::Blocks;
use crate::linalg::column::Column;
use crate::linalg::gram::GramShape;
use crate::linalg::matrix::Matrix;
use crate::linalg::vector::{gathered, norm};
use crate::linalg::view::Selection;
use crate::parallel::team::Team;
use crate::problem::custom::parts::ConvexSet;
use crate::problem::penalty::term::Term;

pub(crate) struct Subproblem<'a> {
    /// The matrix A. If A is `remote`, this has its height but no columns.
    pub matrix: Cow<'a, Matrix>,
    /// The matrix, if its entries stay on the MPI ranks.
    pub remote: Option<RemoteColumns<'a>>,
    /// The column of the matrix for each coordinate.
    pub columns: Vec<u32>,
    /// The entries of those columns.
    pub nonzeros: usize,
    pub start: Vec<f64>,
    pub linear: Vec<f64>,
    pub terms: TermList<'a>,
    pub rows: RowModels<'a>,
    pub blocks: Option<(Blocks, Vec<BlockPenalty<'a>>)>,
    /// σ′_j in a distributed run: the factor on this rank's own changes of row j; empty if all are
    /// 1. The row's curvature is multiplied by σ′_j, and the exchanged changes are divided by it.
    pub sigma_primes: Vec<f32>,
    /// L_i = Σ_j h_j·A_ji², where h_j bounds the curvature of φ_j.
    pub lipschitz: Vec<f64>,
}

/// The non-separable part of ψ on one block, in addition to the coordinates' own terms.
#[derive(Clone, Copy)]
pub(crate) enum BlockPenalty<'a> {
    /// This weight, which may be 0, times the block's Euclidean norm.
    Norm(f64),
    /// The constraint that the block lies in this set.
    Set(&'a dyn ConvexSet),
}

/// One ψ for each coordinate, or a common one from which only the intercept's may differ.
#[derive(Clone)]
pub(crate) struct TermList<'a> {
    terms: Vec<Term<'a>>,
    /// 0 if there is a common term, so that lookup has no branch.
    mask: usize,
    /// The coordinate that has `terms[1]` in place of the common term; `usize::MAX` if none does.
    intercept: usize,
}

impl<'a> TermList<'a> {
    pub(crate) fn same(term: Term<'a>) -> Self {
        Self { terms: vec![term], mask: 0, intercept: usize::MAX }
    }

    pub(crate) fn with_intercept(common: Term<'a>, intercept: usize, own: Term<'a>) -> Self {
        Self { terms: vec![common, own], mask: 0, intercept }
    }

    pub(crate) fn each(terms: Vec<Term<'a>>) -> Self {
        Self { terms, mask: usize::MAX, intercept: usize::MAX }
    }

    #[inline(always)]
    pub(crate) fn get(&self, coordinate: usize) -> &Term<'a> {
        &self.terms[(coordinate & self.mask) + usize::from(coordinate == self.intercept)]
    }

    /// The list in which coordinate k has the term of `sources[k]`.
    fn permuted(&self, sources: &[u32], team: &dyn Team) -> Self {
        if self.mask != 0 {
            return Self::each(team.tabulate(sources.len(), |k| self.terms[sources[k] as usize]));
        }
        let places = team.filter(sources.len(), |k| sources[k] as usize == self.intercept);
        Self { intercept: places.first().map_or(usize::MAX, |&k| k as usize), ..self.clone() }
    }
}

impl Subproblem<'_> {
    pub(crate) fn len(&self) -> usize {
        self.columns.len()
    }

    #[inline(always)]
    pub(crate) fn column(&self, coordinate: usize) -> Column<'_> {
        self.matrix.column(self.columns[coordinate] as usize)
    }

    /// The ranks' tiles of the columns, if the matrix is remote.
    pub(crate) fn lease(&self) -> Option<&Lease> {
        self.remote.as_ref()?.lease.as_deref()
    }

    /// The number of entries in a coordinate's column.
    #[inline(always)]
    pub(crate) fn length(&self, coordinate: usize) -> usize {
        match &self.remote {
            Some(remote) => remote.view.length(self.columns[coordinate]),
            None => self.column(coordinate).len(),
        }
    }

    pub(crate) fn columns_of(&self, coordinates: &[usize]) -> Vec<u32> {
        coordinates.iter().map(|&i| self.columns[i]).collect()
    }

    /// These ascending columns of the matrix: in place, or fetched from the ranks.
    pub(crate) fn read(&self, columns: Vec<u32>, team: &dyn Team) -> Selection<'_> {
        match &self.remote {
            Some(remote) => remote.gather(&columns, team).into(),
            None => Selection { matrix: Cow::Borrowed(&self.matrix), columns },
        }
    }

    pub(crate) fn gram_shape(&self, columns: &[u32]) -> GramShape {
        match &self.remote {
            Some(remote) => remote.view.gram_shape(columns),
            None => self.matrix.gram_shape(columns),
        }
    }

    /// As [`LinearMap::gram`](crate::linalg::interface::LinearMap::gram).
    pub(crate) fn gram(
        &self,
        columns: &[u32],
        sqrt_weights: &[f64],
        team: &dyn Team,
    ) -> Option<Mat<f64>> {
        match &self.remote {
            Some(remote) => remote.gram(columns, sqrt_weights, team),
            None => self.matrix.gram(columns, sqrt_weights, team),
        }
    }

    fn add_columns(
        &self,
        columns: &[u32],
        change: &(dyn Fn(usize) -> f64 + Sync),
        sums: &mut [f64],
        team: &dyn Team,
    ) {
        match &self.remote {
            Some(remote) => remote.add_columns(columns, change, sums, team),
            None => self.matrix.add_columns(columns, change, sums, team),
        }
    }

    /// The number of units that a sampling draws from: blocks if there are any, else coordinates.
    pub(crate) fn units(&self) -> usize {
        self.blocks.as_ref().map_or(self.len(), |(blocks, _)| blocks.len())
    }

    /// The most coordinates in a unit.
    pub(crate) fn longest_unit(&self) -> usize {
        self.blocks.as_ref().map_or(1, |(blocks, _)| blocks.longest())
    }

    /// The coordinates of one unit.
    #[inline(always)]
    pub(crate) fn unit(&self, unit: usize) -> Range<usize> {
        self.blocks.as_ref().map_or(unit..unit + 1, |(blocks, _)| blocks.get(unit))
    }

    /// The coordinates of a range of units.
    #[inline(always)]
    pub(crate) fn coordinates_of(&self, units: Range<usize>) -> Range<usize> {
        self.blocks.as_ref().map_or(units.clone(), |(blocks, _)| blocks.span(units))
    }

    /// The subproblem with unit `source(k)` at position k, and each coordinate's original index.
    pub(crate) fn permuted(
        &self,
        source: &(dyn Fn(usize) -> usize + Sync),
        team: &dyn Team,
    ) -> (Subproblem<'_>, Vec<u32>) {
        let units = team.tabulate(self.units(), |place| source(place) as u32);
        let each = || units.iter().map(|&unit| unit as usize);
        let blocks = self.blocks.as_ref().map(|(blocks, penalties)| {
            let lengths = each().map(|unit| blocks.get(unit).len());
            (Blocks::from_lengths(lengths), each().map(|unit| penalties[unit]).collect())
        });
        let sources = match blocks {
            Some(_) => each().flat_map(|unit| self.unit(unit)).map(|i| i as u32).collect(),
            None => units,
        };
        let permuted = Subproblem {
            matrix: Cow::Borrowed(&*self.matrix),
            remote: self.remote.clone(),
            columns: team.tabulate(self.len(), |k| self.columns[sources[k] as usize]),
            nonzeros: self.nonzeros,
            start: gathered(&self.start, &sources, team),
            linear: gathered(&self.linear, &sources, team),
            lipschitz: gathered(&self.lipschitz, &sources, team),
            rows: self.rows.clone(),
            sigma_primes: self.sigma_primes.clone(),
            terms: self.terms.permuted(&sources, team),
            blocks,
        };
        (permuted, sources)
    }

    #[inline(always)]
    pub(crate) fn group_weight(&self, unit: usize) -> f64 {
        if let BlockPenalty::Norm(weight) = self.block_penalty(unit) { weight } else { 0.0 }
    }

    #[inline(always)]
    pub(crate) fn block_penalty(&self, unit: usize) -> BlockPenalty<'_> {
        self.blocks
            .as_ref()
            .map_or(BlockPenalty::Norm(0.0), |(_, block_penalties)| block_penalties[unit])
    }

    #[inline(always)]
    pub(super) fn sigma_prime(&self, row: usize) -> f64 {
        self.sigma_primes.get(row).map_or(1.0, |&sigma_prime| sigma_prime.into())
    }

    pub(crate) fn initial_state(&self, team: &dyn Team) -> State {
        State { x: team.copy(&self.start), residuals: team.zeros(self.matrix.height()) }
    }

    /// A·(x − start).
    pub(crate) fn residuals(&self, x: &[f64], team: &dyn Team) -> Vec<f64> {
        let moved = team.filter(self.len(), |i| x[i] != self.start[i]);
        let columns = team.tabulate(moved.len(), |k| self.columns[moved[k] as usize]);
        let change = |k: usize| x[moved[k] as usize] - self.start[moved[k] as usize];
        let mut residuals = team.zeros(self.matrix.height());
        self.add_columns(&columns, &change, &mut residuals, team);
        residuals
    }

    /// The gradient of the smooth part in one coordinate.
    pub(crate) fn gradient(&self, coordinate: usize, state: &State) -> f64 {
        let (cells, _) = state.residuals.as_chunks::<1>();
        self.linear[coordinate] + self.rows.gradient(self.column(coordinate), cells, 0, 0.0)
    }

    /// The gradient of the smooth part in these ascending coordinates.
    pub(crate) fn gradients(
        &self,
        coordinates: &[usize],
        state: &State,
        team: &dyn Team,
    ) -> Vec<f64> {
        let Some(remote) = &self.remote else {
            let nonzeros = coordinates.iter().map(|&i| self.length(i)).sum();
            return team.tabulate_costly(coordinates.len(), nonzeros, |k| {
                self.gradient(coordinates[k], state)
            });
        };
        let slope = |row: usize| self.rows.slope(row, state.residuals[row]);
        let mut gradients = remote.products(&self.columns_of(coordinates), slope, team);
        team.update(&mut gradients, |k, gradient| *gradient += self.linear[coordinates[k]]);
        gradients
    }

    /// Writes the same function around `x` instead, up to a constant. Returns A·(x − start).
    pub(crate) fn move_start(&mut self, x: &[f64], team: &dyn Team) -> Vec<f64> {
        let state = State { x: team.copy(x), residuals: self.residuals(x, team) };
        self.linear = team.tabulate_costly(self.len(), self.nonzeros, |i| self.gradient(i, &state));
        self.rows.move_origin(&state.residuals, team);
        self.start = state.x;
        state.residuals
    }

    /// Moves some coordinates to new values, and the residuals with them.
    pub(crate) fn set(
        &self,
        coordinates: &[usize],
        values: &[f64],
        state: &mut State,
        team: &dyn Team,
    ) {
        let columns = self.columns_of(coordinates);
        let change =
            |(&i, &value): (&usize, &f64)| value - std::mem::replace(&mut state.x[i], value);
        let changes: Vec<f64> = coordinates.iter().zip(values).map(change).collect();
        self.add_columns(&columns, &|k| changes[k], &mut state.residuals, team);
    }

    /// The objective at `state`, summed over the ranks.
    pub(crate) fn value(&self, state: &State, team: &dyn Team) -> ObjectiveValue {
        let rank_rows = team.rank_range(state.residuals.len());
        let of_rows = team.map_chunks(rank_rows.len(), |chunk| {
            let mut value = ObjectiveValue::default();
            for row in chunk.map(|place| rank_rows.start + place) {
                let mut row_value = ObjectiveValue::default();
                self.rows.add_value(row, state.residuals[row], &mut row_value);
                value.sum += self.sigma_prime(row) * row_value.sum;
                value.abs_sum += row_value.abs_sum;
            }
            value
        });
        let of_units = team.map_chunks(self.units(), |units| {
            let mut value = ObjectiveValue::default();
            for i in self.coordinates_of(units.clone()) {
                let (x, start) = (state.x[i], self.start[i]);
                value.add(self.linear[i] * (x - start));
                // Storing x rounds it, which the residuals do not see.
                value.abs_sum += ObjectiveValue::X_ROUNDING_WEIGHT * (self.linear[i] * x).abs();
                match self.terms.get(i) {
                    Term::Elastic(term) => value.add(term.change(start, x)),
                    term => {
                        [term.value(x), -term.value(start)].into_iter().for_each(|v| value.add(v))
                    }
                }
            }
            for unit in units.take_while(|_| self.blocks.is_some()) {
                value.add(self.group_weight(unit) * norm(&state.x[self.unit(unit)]));
                value.add(-self.group_weight(unit) * norm(&self.start[self.unit(unit)]));
            }
            value
        });
        let mut parts = of_rows
            .iter()
            .chain(&of_units)
            .fold([0.0; 2], |[sum, abs_sum], part| [sum + part.sum, abs_sum + part.abs_sum]);
        team.sum(&mut parts);
        ObjectiveValue { sum: parts[0], abs_sum: parts[1] }
    }
}
