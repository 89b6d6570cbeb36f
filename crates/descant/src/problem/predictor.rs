//! Coefficients in the user's terms: what a run gives, and what another can start from.

use std::sync::Arc;

use super::validation::LARGEST;
use crate::error::{Result, require};

/// The function `a·x + c` of a row `a`. Clones share the numbers.
#[derive(Clone, Debug, PartialEq)]
pub struct Predictor {
    pub(crate) columns: usize,
    /// Ascending by column, and without zeros.
    pub(crate) entries: Arc<Vec<(u32, f64)>>,
    pub(crate) intercept: f64,
    pub(crate) multipliers: Option<Arc<[f64]>>,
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
        Ok(Self { columns, entries: entries.into(), intercept, multipliers: None })
    }

    /// Adds or removes the [`multipliers`](Self::multipliers).
    #[must_use]
    pub fn with_multipliers(self, multipliers: Option<Vec<f64>>) -> Self {
        Self { multipliers: multipliers.map(Arc::from), ..self }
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

    /// c; 0 if the problem has none.
    pub fn intercept(&self) -> f64 {
        self.intercept
    }

    /// The dual point: for each row, minus the slope of its weighted loss. It is kept where x alone
    /// could not resume the run: in the dual form, and for a loss with a kink.
    pub fn multipliers(&self) -> Option<&[f64]> {
        self.multipliers.as_deref()
    }

    /// Whether a run on a problem of this width can start here.
    pub(crate) fn check_start(&self, columns: usize) -> Result<()> {
        let found = self.columns;
        require!(
            found == columns,
            InvalidSettings,
            "the start has {found} coefficients, but the problem has {columns} columns"
        );
        let numbers = self.nonzeros().map(|(_, x)| x).chain([self.intercept]);
        let mut numbers = numbers.chain(self.multipliers().unwrap_or_default().iter().copied());
        require!(numbers.all(|x| x.abs() <= LARGEST), Scale, "a number of the start");
        Ok(())
    }
}
