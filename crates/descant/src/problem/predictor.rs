//! Coefficients in the user's terms: what a run gives, and what another can start from.

use std::sync::Arc;

use super::range::LARGEST;
use crate::error::{Result, require};

/// The function `a·x + c` of a row `a`. Clones share the numbers.
///
/// A run with several [outputs](crate::Problem::outputs) gives one predictor for all of them. It
/// has the first column's coefficient for each output, then the second's, and so on, and can be
/// [`split`](Self::split).
#[derive(Clone, Debug, PartialEq)]
pub struct Predictor {
    pub(crate) columns: usize,
    /// Ascending by column, and without zeros.
    pub(crate) entries: Arc<Vec<(u32, f64)>>,
    /// One for each output.
    pub(crate) intercepts: Arc<[f64]>,
    pub(crate) multipliers: Option<Arc<[f64]>>,
    /// For each output, the multipliers of the constraints and then of the fused penalty's rows.
    pub(crate) linear_multipliers: Option<Arc<[f64]>>,
}

impl Predictor {
    /// From pairs of a column, counted from 0, and its coefficient. The other coefficients are 0.
    ///
    /// # Errors
    ///
    /// [`Error::InvalidProblem`](crate::Error) if a column is out of range or comes twice, or a
    /// number is not finite.
    pub fn new(
        columns: usize,
        coefficients: impl IntoIterator<Item = (usize, f64)>,
        intercept: f64,
    ) -> Result<Self> {
        require!(u32::try_from(columns).is_ok(), InvalidProblem, "{columns} columns are too many");
        require!(intercept.is_finite(), InvalidProblem, "the intercept is {intercept}");
        let mut entries = Vec::new();
        for (column, x) in coefficients {
            let number = column.saturating_add(1);
            require!(
                column < columns,
                InvalidProblem,
                "there is no column {number} among {columns}"
            );
            require!(x.is_finite(), InvalidProblem, "the coefficient of column {number} is {x}");
            entries.push((column as u32, x));
        }
        entries.sort_by_key(|&(column, _)| column);
        let twice =
            entries.windows(2).find(|pair| pair[0].0 == pair[1].0).map(|pair| pair[0].0 + 1);
        require!(
            twice.is_none(),
            InvalidProblem,
            "column {} has two coefficients",
            twice.unwrap_or(0)
        );
        entries.retain(|&(_, x)| x != 0.0);
        Ok(Self {
            columns,
            entries: entries.into(),
            intercepts: [intercept].into(),
            multipliers: None,
            linear_multipliers: None,
        })
    }

    /// Adds or removes the [`multipliers`](Self::multipliers).
    #[must_use]
    pub fn with_multipliers(self, multipliers: Option<Vec<f64>>) -> Self {
        Self { multipliers: multipliers.map(Arc::from), ..self }
    }

    /// For `descant-io`: adds or removes the multipliers of the constraints and the fused penalty.
    #[doc(hidden)]
    #[must_use]
    pub fn with_linear_multipliers(self, multipliers: Option<Vec<f64>>) -> Self {
        Self { linear_multipliers: multipliers.map(Arc::from), ..self }
    }

    /// For `descant-io`: the multipliers of the constraints and the fused penalty, which a run resumes from.
    #[doc(hidden)]
    pub fn linear_multipliers(&self) -> Option<&[f64]> {
        self.linear_multipliers.as_deref()
    }

    /// The number of coefficients, zeros included.
    pub fn columns(&self) -> usize {
        self.columns
    }

    /// x, with one coefficient for each column.
    pub fn coefficients(&self) -> Vec<f64> {
        let mut x = vec![0.0; self.columns];
        self.nonzeros().for_each(|(column, value)| x[column] = value);
        x
    }

    /// The columns whose coefficients are not 0, ascending, with those coefficients.
    pub fn nonzeros(&self) -> impl ExactSizeIterator<Item = (usize, f64)> {
        self.entries.iter().map(|&(column, value)| (column as usize, value))
    }

    /// The intercept c, or 0 if the problem has none. With several outputs, that of the first.
    pub fn intercept(&self) -> f64 {
        self.intercepts[0]
    }

    /// A predictor for each of its outputs.
    pub fn split(&self) -> Vec<Self> {
        let outputs = self.intercepts.len();
        if outputs == 1 {
            return vec![self.clone()];
        }
        let mut lists = vec![Vec::new(); outputs];
        self.nonzeros().for_each(|(i, x)| lists[i % outputs].push(((i / outputs) as u32, x)));
        let block = |all: &[f64], k: usize| {
            all[k * all.len() / outputs..(k + 1) * all.len() / outputs].into()
        };
        let part = |(k, entries): (usize, Vec<(u32, f64)>)| Self {
            columns: self.columns / outputs,
            entries: entries.into(),
            intercepts: [self.intercepts[k]].into(),
            multipliers: self.multipliers().map(|all| block(all, k)),
            linear_multipliers: self.linear_multipliers().map(|all| block(all, k)),
        };
        lists.into_iter().enumerate().map(part).collect()
    }

    /// Undoes [`split`](Self::split).
    ///
    /// # Errors
    ///
    /// [`Error::InvalidProblem`](crate::Error) if there are none, or their columns differ in number
    /// or are too many.
    pub fn joined(parts: &[Self]) -> Result<Self> {
        let parts = Vec::from_iter(parts.iter().flat_map(Self::split));
        let (outputs, columns) = (parts.len(), parts.first().map_or(0, Self::columns));
        require!(
            outputs > 0 && parts.iter().all(|part| part.columns == columns),
            InvalidProblem,
            "there are no predictors, or they differ in their numbers of columns"
        );
        let entries =
            (0..outputs).flat_map(|k| parts[k].nonzeros().map(move |(i, x)| (i * outputs + k, x)));
        let joined = |list: fn(&Self) -> Option<&[f64]>| {
            Some(parts.iter().map(list).collect::<Option<Vec<_>>>()?.concat().into())
        };
        Ok(Self {
            intercepts: parts.iter().map(Self::intercept).collect(),
            multipliers: joined(Self::multipliers),
            linear_multipliers: joined(Self::linear_multipliers),
            ..Self::new(columns * outputs, entries, 0.0)?
        })
    }

    /// The dual point: for each row, minus the slope of its weighted loss. It is kept where x alone
    /// could not resume the run: in the dual form, and for a loss with a kink.
    pub fn multipliers(&self) -> Option<&[f64]> {
        self.multipliers.as_deref()
    }

    /// The start for a problem with more `columns`, and with only the `kept_rows` of this one's, which
    /// ascend. `None` if the outputs differ.
    pub(crate) fn carried(
        self,
        columns: usize,
        outputs: usize,
        kept_rows: Option<&[u32]>,
    ) -> Option<Self> {
        (self.intercepts.len() == outputs).then_some(())?;
        let kept = |all: Arc<[f64]>| match kept_rows {
            None => all,
            Some(rows) => (all.chunks((all.len() / outputs).max(1)))
                .flat_map(|own| rows.iter().map_while(|&row| own.get(row as usize)))
                .copied()
                .collect(),
        };
        Some(Self { columns: columns * outputs, multipliers: self.multipliers.map(kept), ..self })
    }

    /// Fails unless this is a valid warm start for a problem with these columns and outputs.
    pub(crate) fn check_start(&self, columns: usize, outputs: usize) -> Result<()> {
        let found = self.intercepts.len();
        require!(
            found == outputs,
            InvalidSettings,
            "the start has {found} outputs, but the problem has {outputs}"
        );
        let found = self.columns / outputs;
        require!(
            found == columns,
            InvalidSettings,
            "the start has {found} coefficients, but the problem has {columns} columns"
        );
        let numbers = self.nonzeros().map(|(_, x)| x).chain(self.intercepts.iter().copied());
        let multipliers = self.multipliers().into_iter().chain(self.linear_multipliers());
        let mut numbers = numbers.chain(multipliers.flatten().copied());
        require!(numbers.all(|x| x.abs() <= LARGEST), Scale, "a number of the start");
        Ok(())
    }
}
