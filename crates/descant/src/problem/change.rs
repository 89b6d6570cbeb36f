//! Changes to a problem: other penalties, bounds, weights or targets, and more or fewer data.

use std::sync::Arc;

use super::penalty::bounds::Bounds;
use super::penalty::table::{Penalty, PerColumn};
use super::range::check_count;
use super::specification::{RowLists, Specification};
use super::statement::Problem;
use super::validation::{check_entries, check_penalties};
use crate::error::{Error, Result, require};
use crate::linalg::design::{Design, SparseMatrix};
use crate::linalg::edit::Edit;
use crate::parallel::free_memory::can_allocate;
use crate::parallel::scoped::ScopedThreads;
use crate::parallel::stages::Stage;
use crate::parallel::team::Team;

/// Rows for [`Change::append_rows`].
#[derive(Clone, Debug)]
#[must_use]
pub struct NewRows {
    matrix: SparseMatrix,
    lists: RowLists,
}

impl NewRows {
    /// The rows of `matrix`, with their targets or labels as [`Problem::builder`] takes them.
    pub fn new(matrix: SparseMatrix, targets: impl Into<Vec<f64>>) -> Self {
        Self { matrix, lists: RowLists { targets: targets.into(), ..RowLists::default() } }
    }

    /// A weight for each new row; 1 by default.
    pub fn weights(mut self, weights: impl Into<Vec<f64>>) -> Self {
        self.lists.weights = Some(weights.into());
        self
    }

    /// An offset for each new row. It is required if the problem has offsets.
    pub fn offsets(mut self, offsets: impl Into<Vec<f64>>) -> Self {
        self.lists.offsets = Some(offsets.into());
        self
    }

    /// For the Cox loss, which requires it: whether each new row's time is that of an event.
    pub fn events(mut self, events: impl Into<Vec<bool>>) -> Self {
        self.lists.events = Some(events.into());
        self
    }

    /// A stratum for each new row. It is required if the problem has strata, and refused otherwise.
    pub fn strata(mut self, strata: impl Into<Vec<usize>>) -> Self {
        self.lists.strata = Some(strata.into());
        self
    }

    /// An entry time for each new row. It is required if the problem has entry times, and refused
    /// otherwise.
    pub fn entry_times(mut self, entries: impl Into<Vec<f64>>) -> Self {
        self.lists.entries = Some(entries.into());
        self
    }
}

/// What [`SharedSolver::change`](crate::SharedSolver::change) or [`Problem::changed`] alters.
///
/// Whatever the order of the calls, columns are appended first, then rows are retired, and then rows
/// are appended. The other lists describe the rows and columns that result. A method that is called
/// twice keeps its last argument.
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct Change {
    penalties: Vec<(Penalty, f64)>,
    lower: Option<f64>,
    upper: Option<f64>,
    bounds: Option<Vec<(f64, f64)>>,
    factors: Option<Vec<f64>>,
    groups: Option<Vec<usize>>,
    weights: Option<Vec<f64>>,
    targets: Option<Vec<f64>>,
    columns: Option<SparseMatrix>,
    retired: Vec<usize>,
    rows: Option<NewRows>,
}

impl Change {
    /// Another weight on a penalty.
    pub fn penalty(mut self, penalty: Penalty, weight: f64) -> Self {
        self.penalties.push((penalty, weight));
        self
    }

    /// A lower bound on every coefficient, in place of any bounds for each column.
    pub fn lower(self, lower: f64) -> Self {
        Self { lower: Some(lower), ..self }
    }

    /// An upper bound on every coefficient, in place of any bounds for each column.
    pub fn upper(self, upper: f64) -> Self {
        Self { upper: Some(upper), ..self }
    }

    /// A lower and an upper bound for each column.
    pub fn bounds(self, pairs: impl IntoIterator<Item = (f64, f64)>) -> Self {
        Self { bounds: Some(pairs.into_iter().collect()), ..self }
    }

    /// A factor on each column's penalty.
    pub fn penalty_factors(self, factors: impl Into<Vec<f64>>) -> Self {
        Self { factors: Some(factors.into()), ..self }
    }

    /// A group label for each column.
    pub fn groups(self, labels: impl Into<Vec<usize>>) -> Self {
        Self { groups: Some(labels.into()), ..self }
    }

    /// A weight for each row.
    pub fn weights(self, weights: impl Into<Vec<f64>>) -> Self {
        Self { weights: Some(weights.into()), ..self }
    }

    /// The targets or labels of all rows.
    pub fn targets(self, targets: impl Into<Vec<f64>>) -> Self {
        Self { targets: Some(targets.into()), ..self }
    }

    /// Appends columns, which must have as many rows as the problem had before this change. For a
    /// new level of a category, pass `SparseMatrix::zero`. A problem that lists bounds, factors or
    /// groups needs new lists.
    pub fn append_columns(self, columns: SparseMatrix) -> Self {
        Self { columns: Some(columns), ..self }
    }

    /// Removes these rows, counted from 0. The later ones move up.
    pub fn retire_rows(self, rows: impl IntoIterator<Item = usize>) -> Self {
        Self { retired: rows.into_iter().collect(), ..self }
    }

    /// Appends rows, which must have all columns, including any that this change appends.
    pub fn append_rows(self, rows: NewRows) -> Self {
        Self { rows: Some(rows), ..self }
    }

    fn has_data(&self) -> bool {
        self.columns.is_some() || self.rows.is_some() || !self.retired.is_empty()
    }

    /// Whether the change alters more than the weights of the penalties.
    fn has_more_than_penalties(&self) -> bool {
        let lists = [&self.factors, &self.weights, &self.targets];
        self.has_data()
            || lists.iter().any(|list| list.is_some())
            || self.lower.or(self.upper).is_some()
            || self.bounds.is_some()
            || self.groups.is_some()
    }

    /// Moves the new bounds, factors, groups, weights and targets into the specification.
    fn replace_lists(self, specification: &mut Specification) {
        let Specification { objective, bounds, group_size, .. } = specification;
        let (penalties, observed) = (&mut objective.penalties, &mut objective.observed);
        if self.lower.or(self.upper).is_some() {
            penalties.bounds = PerColumn::Same(Bounds::OPEN);
        }
        if let Some(pairs) = self.bounds {
            let each = pairs.into_iter().map(|(lower, upper)| Bounds { lower, upper });
            (penalties.bounds, *bounds) = (PerColumn::Each(each.collect()), Bounds::OPEN);
        }
        bounds.lower = self.lower.unwrap_or(bounds.lower);
        bounds.upper = self.upper.unwrap_or(bounds.upper);
        if let Some(factors) = self.factors {
            penalties.factors = PerColumn::Each(factors.into());
        }
        if let Some(labels) = self.groups {
            (penalties.groups, *group_size) = (Some(labels.into()), None);
        }
        observed.weights = self.weights.map(Arc::from).or(observed.weights.take());
        if let Some(targets) = self.targets {
            observed.targets = targets.into();
        }
    }
}

/// What a problem has in common with the one from which it was changed.
#[derive(Clone)]
pub(crate) struct Lineage {
    /// Whether only the weights of the penalties differ, with the same ones in use.
    pub has_same_form: bool,
    /// Whether the columns, their order and the rows' weights are the same, and so every Gram matrix.
    pub has_same_gram: bool,
    /// The earlier number of each row, if some were retired. A row that is not listed, or whose
    /// number is beyond the earlier rows, is new.
    pub kept_rows: Option<Vec<u32>>,
}

impl Lineage {
    /// The lineage of a problem with no predecessor.
    pub(crate) const NONE: Self =
        Self { has_same_form: false, has_same_gram: false, kept_rows: None };

    /// The lineage across this change and a `later` one.
    pub(crate) fn then(self, later: Self) -> Self {
        let kept_rows = match (self.kept_rows, later.kept_rows) {
            (Some(first), Some(second)) => {
                Some(second.iter().map_while(|&row| first.get(row as usize).copied()).collect())
            }
            (first, second) => first.or(second),
        };
        Self {
            has_same_form: self.has_same_form && later.has_same_form,
            has_same_gram: self.has_same_gram && later.has_same_gram,
            kept_rows,
        }
    }
}

impl Problem {
    /// The problem that the builder would give for the changed data and options. Class weights and
    /// standardisation follow the new rows. The matrix is copied only if rows or columns change.
    ///
    /// # Errors
    ///
    /// Those of [`ProblemBuilder::build`](crate::ProblemBuilder::build), which count rows from 1 in
    /// the changed problem, and [`Error::OutOfMemory`].
    pub fn changed(&self, change: Change) -> Result<Self> {
        Ok(self.succeeded(change, None)?.0)
    }

    /// As [`changed`](Self::changed), on up to `threads` threads.
    pub(crate) fn succeeded(
        &self,
        mut change: Change,
        threads: Option<usize>,
    ) -> Result<(Self, Lineage)> {
        let Some(specification) = &self.specification else {
            return Err(Error::InvalidProblem("a custom problem cannot be changed".into()));
        };
        let mut penalties = self.objective.penalties.clone();
        change
            .penalties
            .iter()
            .for_each(|&(penalty, weight)| penalties.set_weight(penalty, weight));
        if !change.has_more_than_penalties() {
            check_penalties(&penalties)?;
            let keeps_use = |&(penalty, _): &(Penalty, f64)| {
                (penalties.weight(penalty) > 0.0) == (self.penalty(penalty) > 0.0)
            };
            let has_same_form = change.penalties.iter().all(keeps_use);
            let lineage = Lineage { has_same_form, has_same_gram: true, kept_rows: None };
            let mut problem = Self { preparation: Arc::default(), ..self.clone() };
            problem.objective.penalties = penalties;
            return Ok((problem, lineage));
        }

        let team = &ScopedThreads::new(threads, self.nonzeros());
        let _stage = team.enter(Stage::Validation);
        let mut specification = Specification::clone(specification);
        let stated = &mut specification.objective.penalties;
        *stated = stated.with_weights(penalties.weights());
        let has_same_columns = !change.has_data() && change.groups.is_none();
        let kept_rows = kept_rows(&change.retired, self.rows())?;
        let (shape, edit) =
            self.edit(&mut change, kept_rows.as_deref(), &mut specification, team)?;
        change.replace_lists(&mut specification);
        let objective = specification.objective(shape)?;
        let design = edit.map_or(self.design.clone(), |edit| self.design.edited(edit, team));
        let has_same_gram =
            has_same_columns && objective.observed.weights == self.objective.observed.weights;
        let lineage = Lineage { has_same_form: false, has_same_gram, kept_rows };
        Ok((Self::of_valid(design, objective, specification, team), lineage))
    }

    /// Checks the change's rows and columns, and enters them in the specification. Returns the new
    /// shape, and the edit of the matrix if there is one.
    fn edit<'a>(
        &self,
        change: &mut Change,
        kept_rows: Option<&'a [u32]>,
        specification: &mut Specification,
        team: &dyn Team,
    ) -> Result<((usize, usize), Option<Edit<'a>>)> {
        let (mut rows, mut columns) = self.design.shape();
        if !change.has_data() {
            return Ok(((rows, columns), None));
        }
        let mut edit = Edit { columns: None, kept_rows, rows: None };
        if let Some(more) = change.columns.take() {
            require!(
                self.columns() == columns,
                InvalidProblem,
                "no column can follow a penalised column of ones"
            );
            check_count(more.rows(), "rows in the new columns", rows, "row")?;
            columns += more.cols();
            specification.objective.penalties.columns = columns;
            edit.columns = checked(more, "columns", team)?;
        }
        if let Some(kept_rows) = kept_rows {
            rows = kept_rows.len();
            specification.keep_rows(kept_rows);
        }
        if let Some(NewRows { matrix, lists }) = change.rows.take() {
            check_count(matrix.cols(), "columns in the new rows", columns, "column")?;
            specification.append_rows(matrix.rows(), lists)?;
            rows += matrix.rows();
            edit.rows = checked(matrix, "rows", team)?;
        }
        require!(
            u32::try_from(rows.max(columns)).is_ok(),
            InvalidProblem,
            "{rows} rows and {columns} columns are too many"
        );
        let added: usize = edit.columns.iter().chain(&edit.rows).map(Design::nonzeros).sum();
        let bytes = match self.design.store.is_dense() {
            true => rows.saturating_mul(columns).saturating_mul(size_of::<f64>()),
            false => (self.nonzeros() + added) * (size_of::<f64>() + size_of::<u32>()),
        };
        require!(
            can_allocate(bytes as u64),
            OutOfMemory,
            "the changed matrix needs {} MB of memory beside the present one",
            bytes.div_ceil(1_000_000)
        );
        Ok(((rows, columns), Some(edit)))
    }
}

/// The rows that are not `retired`; `None` if that is all of them.
fn kept_rows(retired: &[usize], rows: usize) -> Result<Option<Vec<u32>>> {
    if retired.is_empty() {
        return Ok(None);
    }
    let mut is_kept = vec![true; rows];
    for &row in retired {
        let number = row.saturating_add(1);
        require!(
            row < rows,
            InvalidProblem,
            "row {number} cannot be retired, since there are {rows}"
        );
        is_kept[row] = false;
    }
    Ok(Some((0..rows as u32).filter(|&row| is_kept[row as usize]).collect()))
}

/// The new rows or columns as a design, or `None` if there are none. An error says which they are.
fn checked(matrix: SparseMatrix, lines: &str, team: &dyn Team) -> Result<Option<Design>> {
    if matrix.rows() == 0 || matrix.cols() == 0 {
        return Ok(None);
    }
    let design = Design::of_matrix(matrix, team)?;
    check_entries(&design, team).map_err(|error| match error {
        Error::InvalidProblem(cause) => {
            Error::InvalidProblem(format!("in the new {lines}, {cause}"))
        }
        Error::Scale(number) => Error::Scale(format!("in the new {lines}, {number}")),
        other => other,
    })?;
    Ok(Some(design))
}
