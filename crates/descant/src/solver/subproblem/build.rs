//! The engine's subproblem on a working set, written around the current point.

use std::borrow::Cow;

use super::gram::GramCache;
use super::presolve::Quadratic;
use super::rows::{LocalRows, exact_rows, newton_rows, prefers_newton};
use crate::engine::remote_columns::RemoteColumns;
use crate::engine::row_models::RowModels;
use crate::engine::stepsizes;
use crate::engine::subproblem::{BlockPenalty, Subproblem, TermList};
use crate::formulation::form::Formulation;
use crate::formulation::point::{Evaluation, Smoothing};
use crate::linalg::downdate::Downdate;
use crate::linalg::matrix::Matrix;
use crate::linalg::pieces::Piece;
use crate::linalg::stacked::{StackedColumns, StackedView, columns_of};
use crate::linalg::vector::gathered;
use crate::linalg::view::Selection;
use crate::parallel::stages::Stage;
use crate::parallel::team::Team;
use crate::problem::datafit::losses::Loss;
use crate::problem::penalty::term::Term;
use crate::solver::damping::Damping;
use crate::solver::outer::working_set::WorkingSet;
use crate::solver::schedule::distributed;
use crate::solver::schedule::leasing::LeaseCache;
use crate::solver::state::SolverState;
use crate::tuning::values::tuning;

/// The problem around the point `at`, with the coordinates outside the working set fixed.
pub(crate) struct Local<'f, 'a> {
    pub form: &'f Formulation,
    pub set: &'a WorkingSet,
    pub at: &'a Evaluation,
    pub smoothing: &'a Smoothing,
    /// Whether each concave term is replaced by its convex majorant at the point.
    pub is_majorised: bool,
    pub damping: Damping,
}

/// What a round minimises.
pub(crate) struct Round<'f> {
    pub subproblem: Subproblem<'f>,
    /// Whether the datafit has been replaced by its second-order model.
    pub is_newton: bool,
    /// Whether the factor of a Gram matrix has replaced the columns.
    pub is_factored: bool,
}

impl<'f> Local<'f, '_> {
    /// The (smoothed) problem itself.
    pub(crate) fn exact(&self, team: &dyn Team) -> Subproblem<'f> {
        let _stage = team.enter(Stage::Subproblem);
        self.assemble(exact_rows(self.form, self.at, self.smoothing, team), team)
    }

    /// As [`exact`](Self::exact), but a smooth datafit may become its Newton model, a tall quadratic
    /// its Gram matrix's factor, and a sparse dual is presolved.
    pub(crate) fn fastest(
        &self,
        gram_cache: &mut GramCache,
        leases: &mut LeaseCache,
        state: &SolverState,
    ) -> Round<'f> {
        let (rollbacks, team): (_, &dyn Team) = (state.rollbacks, state.pool);
        let _stage = team.enter(Stage::Subproblem);
        let Self { form, set, at, smoothing, .. } = *self;
        let is_newton = prefers_newton(form);
        let rows = if is_newton {
            newton_rows(form, at, self.damping, team)
        } else {
            exact_rows(form, at, smoothing, team)
        };
        // A Gram matrix or presolving would need every rank's columns.
        let factor = (!team.is_distributed()).then(|| self.factor(gram_cache, &rows, team));
        let is_factored = matches!(factor, Some(Some(_)));
        if !is_factored && let Some(subproblem) = self.on_ranks(&rows, leases, state) {
            return Round { subproblem, is_newton, is_factored };
        }
        leases.release();
        let subproblem = match (factor.flatten(), rows) {
            (Some(factor), _) => {
                self.with_matrix(factor.into(), RowModels::Quadratic { curvature: 1.0 }, None, team)
            }
            (None, rows) if team.is_distributed() => self.rank_subproblem(rows, rollbacks, team),
            (None, LocalRows::Ready(RowModels::Quadratic { curvature }))
                if self.has_private_rows() =>
            {
                let Selection { matrix, columns } = form.matrix.read(&set.coordinates, team);
                let start = gathered(&at.point, &set.coordinates, team);
                let terms = self.terms(team);
                let linear = set.gradient.clone();
                Quadratic { matrix: &matrix, columns, start, linear, terms, curvature }
                    .presolved(team)
            }
            (None, rows) => self.assemble(rows, team),
        };
        Round { subproblem, is_newton, is_factored }
    }

    /// The subproblem with its entries left on the MPI ranks, if they can own its rows and gathering
    /// the entries would be slower or would not fit.
    fn on_ranks(
        &self,
        rows: &LocalRows<'f>,
        leases: &mut LeaseCache,
        state: &SolverState,
    ) -> Option<Subproblem<'f>> {
        let Self { form, set, .. } = *self;
        let team: &dyn Team = state.pool;
        let (view, columns) = (&form.matrix.data, &set.coordinates);
        let network = view.row_owners()?.network();
        // The columns of other models are assembled from the data's, on rank 0.
        let has_plain_columns =
            form.matrix.outputs == 1 && form.linear.is_none() && !form.objective.loss.is_coupled();
        has_plain_columns.then_some(())?;
        let (row_factors, rows) = match rows {
            LocalRows::Ready(RowModels::General(_)) => return None,
            LocalRows::Ready(rows) => (None, rows.clone()),
            LocalRows::Weighted(sqrt_weights) => {
                (Some(team.copy(sqrt_weights).into()), RowModels::Quadratic { curvature: 1.0 })
            }
        };
        let empty = Piece::side_by_side(&[], view.height(), team);
        let selection = Selection { matrix: Cow::Owned(empty), columns: columns.to_vec() };
        let remote = RemoteColumns { view, row_factors, lease: None };
        let mut subproblem =
            Subproblem { remote: Some(remote.clone()), ..self.unmeasured(selection, rows, team) };
        let lease = leases.hold(&subproblem, &remote, network, state)?;
        subproblem.lipschitz = match (&subproblem.rows, &remote.row_factors) {
            (RowModels::Quadratic { curvature }, None) => {
                team.tabulate(columns.len(), |k| curvature * form.squares[columns[k] as usize])
            }
            _ => lease.lipschitz(team),
        };
        subproblem.remote = Some(RemoteColumns { lease: Some(lease), ..remote });
        Some(subproblem)
    }

    /// The Cholesky factor of the working set's Gram matrix, if the row functions are quadratic and
    /// forming it saves work.
    fn factor(&self, cache: &mut GramCache, rows: &LocalRows, team: &dyn Team) -> Option<Matrix> {
        let (matrix, WorkingSet { coordinates, nonzeros, .. }) = (&self.form.matrix, self.set);
        if matrix.outputs == 1 || !matches!(self.form.objective.loss, Loss::Squared) {
            cache.pays(matrix, coordinates, *nonzeros).then_some(())?;
            let sqrt_weights = rows.sqrt_weights(matrix.height())?;
            return cache.factor(matrix, coordinates, &sqrt_weights, &|| self.downdate(team), team);
        }
        // With the squared loss all targets have the same Gram matrix, so it is factored once.
        let (one, columns) =
            (StackedView::new(matrix.data.clone(), 1), columns_of(coordinates, matrix.outputs));
        (2 * columns.len() < one.height() && cache.pays(&one, &columns, *nonzeros)).then_some(())?;
        let sqrt_weights = rows.sqrt_weights(one.height())?;
        let factor = cache.factor(&one, &columns, &sqrt_weights[..one.height()], &|| None, team)?;
        Some(StackedColumns::new(factor.into(), coordinates, matrix.outputs).copy(None, None, team))
    }

    /// The correction that a coupled datafit's Hessian subtracts from its diagonal part.
    fn downdate(&self, team: &dyn Team) -> Option<Downdate> {
        let Self { form, at, damping, .. } = *self;
        form.objective.loss.is_coupled().then_some(())?;
        let slopes = damping.slopes(form, &at.slopes, team);
        Some(form.datafit.hessian(&at.image, &slopes, team)?.downdate(team))
    }

    fn terms(&self, team: &dyn Team) -> Vec<Term<'f>> {
        let Self { form, set, .. } = *self;
        team.tabulate(set.coordinates.len(), |k| {
            let i = set.coordinates[k] as usize;
            if self.is_majorised { form.term(i).majorant(self.at.point[i]) } else { form.term(i) }
        })
    }

    /// As [`terms`](Self::terms), without a copy of a common term for each coordinate.
    fn term_list(&self, team: &dyn Team) -> TermList<'f> {
        let (form, coordinates) = (self.form, &self.set.coordinates);
        let common = form.terms.penalties().filter(|all| all.has_common_term());
        let Some(penalties) = common.filter(|_| !self.is_majorised) else {
            return TermList::each(self.terms(team));
        };
        let penalised = coordinates.partition_point(|&i| (i as usize) < penalties.columns);
        match coordinates[penalised..] {
            [] => TermList::same(form.term(0)),
            [i] => TermList::with_intercept(form.term(0), penalised, form.term(i as usize)),
            _ => TermList::each(self.terms(team)),
        }
    }

    fn has_private_rows(&self) -> bool {
        let matrix = &self.form.matrix;
        tuning().presolve
            && self.form.side.has_private_rows()
            && self.set.nonzeros / matrix.height() < tuning().presolved_degree
    }

    /// This rank's subproblem in a distributed run. Each row's curvature is multiplied by its σ′,
    /// which shortens the steps so that the ranks' updates can be added.
    fn rank_subproblem(
        &self,
        mut rows: LocalRows<'f>,
        rollbacks: u64,
        team: &dyn Team,
    ) -> Subproblem<'f> {
        let data = &self.form.matrix.data;
        let mut sigma_primes =
            distributed::sigma_primes(data, &self.set.coordinates, rollbacks, team);
        if !sigma_primes.is_empty() && !rows.multiply_curvatures(&sigma_primes) {
            sigma_primes.clear();
        }
        Subproblem { sigma_primes, ..self.assemble(rows, team) }
    }

    fn assemble(&self, rows: LocalRows<'f>, team: &dyn Team) -> Subproblem<'f> {
        let matrix = &self.form.matrix;
        let columns = self.set.coordinates.as_slice();
        match rows {
            LocalRows::Weighted(sqrt_weights) => {
                let (copy, rows) = match self.downdate(team) {
                    Some(downdate) => (
                        matrix.stacked(columns, team).copy(
                            Some(&sqrt_weights),
                            Some(&downdate),
                            team,
                        ),
                        RowModels::Signed { positive: sqrt_weights.len() },
                    ),
                    None => (
                        matrix.select(columns, Some(&sqrt_weights), team),
                        RowModels::Quadratic { curvature: 1.0 },
                    ),
                };
                self.with_matrix(copy.into(), rows, None, team)
            }
            LocalRows::Ready(rows) => {
                let squares = self.form.squares_of_data();
                self.with_matrix(matrix.read(columns, team), rows, Some(squares), team)
            }
        }
    }

    /// The subproblem on the matrix `selection`, without its Lipschitz constants.
    fn unmeasured(
        &self,
        selection: Selection<'f>,
        rows: RowModels<'f>,
        team: &dyn Team,
    ) -> Subproblem<'f> {
        let (form, set) = (self.form, self.set);
        let block_penalty = |first: usize| {
            let convex_set = form.objective.custom.as_ref().and_then(|custom| custom.set_at(first));
            convex_set.map_or(
                BlockPenalty::Norm(form.objective.penalties.group_weight(first)),
                BlockPenalty::Set,
            )
        };
        let blocks = set.blocks.clone().map(|blocks| {
            let penalties = blocks
                .iter()
                .map(|block| block_penalty(set.coordinates[block.start] as usize))
                .collect();
            (blocks, penalties)
        });
        Subproblem {
            remote: None,
            nonzeros: if selection.matrix.width() == set.coordinates.len() {
                selection.matrix.nonzeros()
            } else {
                set.nonzeros
            },
            matrix: selection.matrix,
            columns: selection.columns,
            start: gathered(&self.at.point, &set.coordinates, team),
            linear: team.copy(&set.gradient),
            sigma_primes: Vec::new(),
            lipschitz: Vec::new(),
            terms: self.term_list(team),
            rows,
            blocks,
        }
    }

    /// Builds the subproblem on the matrix `selection`. If that holds unscaled columns of the whole
    /// matrix, `squares` gives the squared norms of all its columns.
    fn with_matrix(
        &self,
        selection: Selection<'f>,
        rows: RowModels<'f>,
        squares: Option<&[f64]>,
        team: &dyn Team,
    ) -> Subproblem<'f> {
        let (set, mut subproblem) = (self.set, self.unmeasured(selection, rows, team));
        subproblem.lipschitz = match (&subproblem.rows, squares) {
            (&RowModels::Signed { positive }, _) => {
                subproblem.matrix.map_columns(team, |_, column| {
                    let [(above, _), (below, _)] = column.split_at(positive);
                    (above.square() - below.square()).max(0.0)
                })
            }
            (_, None) => subproblem.matrix.map_columns(team, |_, column| column.square()),
            (RowModels::Quadratic { curvature }, Some(squares)) => team
                .tabulate(set.coordinates.len(), |k| {
                    curvature * squares[set.coordinates[k] as usize]
                }),
            (rows, _) => {
                let bounds =
                    team.tabulate(subproblem.matrix.height(), |row| rows.curvature_bound(row));
                stepsizes::weighted_squares(&subproblem, &bounds, team)
            }
        };
        subproblem
    }
}
