//! Resolves a recipe into a plan whose every parameter is present and in range, and runs it.

use std::{fmt::Debug, io::Write, ops::RangeInclusive};

use sprs::CsMatI;

use super::bands::Bands;
use super::nesterov::{Lasso, Pattern};
use super::quadratic::Quadratic;
use super::row_shapes::{RowShape, ShapedRows};
use super::sink::{MatrixSink, Sink, TextSink};
use super::{Error, Instance, Kind, Recipe};

/// Indices are stored in 32 bits, and the count itself must fit too.
const MAX_INDICES: usize = u32::MAX as usize;
/// With l1 further from 1, either Ax* or the residual is lost in the rounding of their sum b.
const L1_RANGE: RangeInclusive<f64> = 1e-6..=1e6;
/// Orthogonalising takes columns·rank² steps, which is minutes at 5000 × 5000.
const MAX_DENSE_ENTRIES: usize = 25_000_000;
/// Beyond 1/ε the smaller terms of a quadratic vanish beside the larger.
const WIDEST_RATIO: f64 = 1e16;

impl Recipe {
    /// Checks the parameters without generating anything, say before a file is overwritten.
    pub fn validate(&self) -> Result<(), Error> {
        Plan::resolve(self).map(drop)
    }

    /// Streams the instance as LIBSVM text. `out` needs no buffer, and is flushed at the end.
    ///
    /// The sparse kinds take memory in proportion to rows plus columns, whatever the nonzeros.
    pub fn write(&self, out: &mut dyn Write) -> Result<Instance, Error> {
        let plan = Plan::resolve(self)?;
        let mut sink = TextSink::new(out, plan.shape());
        let instance = plan.generate(&mut sink)?;
        sink.finish()?;
        Ok(instance)
    }

    /// Gives A, stored by columns, and b, with bit for bit the numbers that [`write`](Self::write)
    /// prints.
    #[expect(clippy::type_complexity, reason = "an alias would hide what is returned")]
    pub fn build(&self) -> Result<(CsMatI<f64, u32, usize>, Vec<f64>, Instance), Error> {
        let plan = Plan::resolve(self)?;
        let mut sink = MatrixSink::new(plan.shape(), plan.most_nonzeros())?;
        let instance = plan.generate(&mut sink)?;
        let (matrix, targets) = sink.finish();
        Ok((matrix, targets, instance))
    }
}

enum Plan {
    Lasso(Lasso),
    Quadratic(Quadratic),
}

impl Plan {
    pub fn resolve(recipe: &Recipe) -> Result<Self, Error> {
        refuse_unused(recipe)?;
        let shaped = |shape, size| lasso(recipe, shaped_rows(recipe, shape, size)?);
        match recipe.kind {
            Kind::Lasso => lasso(recipe, bands(recipe)?),
            Kind::Uniform => shaped(RowShape::Uniform, (1000, 1000)),
            Kind::Intermediate => shaped(RowShape::Intermediate, (1000, 1000)),
            Kind::Extreme => shaped(RowShape::Extreme, (1000, 1000)),
            Kind::Kddb => shaped(RowShape::Kddb, (100_000, 150_000)),
            Kind::Quadratic => quadratic(recipe),
        }
    }

    /// Rows and columns.
    pub fn shape(&self) -> (usize, usize) {
        match self {
            Plan::Lasso(lasso) => lasso.pattern.shape(),
            Plan::Quadratic(quadratic) => (quadratic.rows(), quadratic.columns),
        }
    }

    pub fn most_nonzeros(&self) -> u64 {
        match self {
            Plan::Lasso(lasso) => lasso.pattern.nonzeros(),
            Plan::Quadratic(quadratic) => (quadratic.rows() * quadratic.columns) as u64,
        }
    }

    pub fn generate(&self, sink: &mut dyn Sink) -> Result<Instance, Error> {
        match self {
            Plan::Lasso(lasso) => lasso.generate(sink),
            Plan::Quadratic(quadratic) => quadratic.generate(sink),
        }
    }
}

fn refuse_unused(recipe: &Recipe) -> Result<(), Error> {
    let kind = recipe.kind;
    let dense = kind == Kind::Quadratic;
    let by_column = kind == Kind::Lasso;
    let parameters = [
        ("rows", recipe.rows.is_some(), !dense),
        ("nonzeros-per-column", recipe.nonzeros_per_column.is_some(), by_column),
        ("support", recipe.support.is_some(), !dense),
        ("l1", recipe.l1.is_some(), !dense),
        ("rank", recipe.rank.is_some(), dense),
        ("eta", recipe.eta.is_some(), dense),
        ("zeta", recipe.zeta.is_some(), dense),
        ("condition", recipe.condition.is_some(), dense),
    ];
    match parameters.into_iter().find(|&(_, given, used)| given && !used) {
        Some((parameter, ..)) => Err(Error::Unused { kind, parameter }),
        None => Ok(()),
    }
}

fn bands(recipe: &Recipe) -> Result<Box<dyn Pattern>, Error> {
    let (rows, columns) = size(recipe, (20_000, 10_000), 1)?;
    let per_column = recipe.nonzeros_per_column.unwrap_or(rows.min(20));
    let per_column = within("nonzeros-per-column", per_column, 1..=rows, ", the number of rows")?;
    Ok(Box::new(Bands { rows, columns, per_column, seed: recipe.seed }))
}

fn shaped_rows(
    recipe: &Recipe,
    shape: RowShape,
    default_size: (usize, usize),
) -> Result<Box<dyn Pattern>, Error> {
    let (rows, columns) = size(recipe, default_size, shape.fewest_columns())?;
    Ok(Box::new(ShapedRows { shape, rows, columns, seed: recipe.seed }))
}

fn size(
    recipe: &Recipe,
    default: (usize, usize),
    fewest_columns: usize,
) -> Result<(usize, usize), Error> {
    let rows = recipe.rows.unwrap_or(default.0);
    let columns = recipe.columns.unwrap_or(default.1);
    Ok((
        within("rows", rows, 1..=MAX_INDICES, "")?,
        within("columns", columns, fewest_columns..=MAX_INDICES, " for this kind")?,
    ))
}

fn lasso(recipe: &Recipe, pattern: Box<dyn Pattern>) -> Result<Plan, Error> {
    // More columns than rows are dependent, so a sparser minimiser would exist.
    let (rows, columns) = pattern.shape();
    let most = rows.min(columns);
    let support = recipe.support.unwrap_or(most.div_ceil(10));
    Ok(Plan::Lasso(Lasso {
        pattern,
        support: within("support", support, 0..=most, ", the smaller of rows and columns")?,
        l1: within("l1", recipe.l1.unwrap_or(1.0), L1_RANGE, "")?,
        seed: recipe.seed,
    }))
}

fn quadratic(recipe: &Recipe) -> Result<Plan, Error> {
    let columns = recipe.columns.unwrap_or(200);
    let columns = within("columns", columns, 2..=MAX_DENSE_ENTRIES, " for this kind")?;
    let rank = recipe.rank.unwrap_or(columns);
    within("rank", rank, 1..=columns, ", the number of columns")?;
    let why = " with so many columns, as the matrix is dense";
    within("rank", rank, 1..=MAX_DENSE_ENTRIES / columns, why)?;
    let condition = match (rank, recipe.condition) {
        (1, Some(condition)) if condition != 1.0 => {
            return Err(Error::OutOfRange {
                parameter: "condition",
                value: format!("{condition:?}"),
                requirement: "1 when the rank is 1".to_owned(),
            });
        }
        (_, condition) => condition.unwrap_or(1000.0),
    };
    Ok(Plan::Quadratic(Quadratic {
        columns,
        rank,
        eta: within("eta", recipe.eta.unwrap_or(1.0), 0.0..=1.0, "")?,
        zeta: within("zeta", recipe.zeta.unwrap_or(0.0), 0.0..=WIDEST_RATIO, "")?,
        condition: within("condition", condition, 1.0..=WIDEST_RATIO, "")?,
        seed: recipe.seed,
    }))
}

fn within<T: PartialOrd + Debug>(
    parameter: &'static str,
    value: T,
    range: RangeInclusive<T>,
    why: &str,
) -> Result<T, Error> {
    if range.contains(&value) {
        return Ok(value);
    }
    Err(Error::OutOfRange {
        parameter,
        value: format!("{value:?}"),
        requirement: format!("from {:?} to {:?}{why}", range.start(), range.end()),
    })
}
