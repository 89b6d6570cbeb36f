//! The Lasso problems that `descant bench` generates when it is given no data.

use descant::{Problem, SparseMatrix};

use crate::generate::random::{Random, Stream};
use crate::generate::{Kind, Recipe};

/// A pattern of nonzeros. They differ in how often two workers write to the same row.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Shape {
    /// Columns of equal length in random rows, so that all rows are equally busy.
    Scattered,
    /// Columns whose lengths follow Zipf's law, as the words of documents do.
    Text,
    /// Indicators of the pairs of levels of several categories, which are strongly correlated.
    Crossed,
    /// Every column in every row, so that every update meets every other.
    Dense,
}

/// The numbers of levels of the categories that [`Shape::Crossed`] pairs up.
const LEVELS: [usize; 6] = [12, 24, 50, 100, 200, 400];
/// The share of the pairs of levels that have an effect.
const EFFECT_SHARE: f64 = 0.2;

impl Shape {
    /// What a report calls the problem.
    pub fn title(self) -> &'static str {
        match self {
            Self::Scattered => "a generated Lasso with scattered columns",
            Self::Text => "a generated Lasso shaped like text",
            Self::Crossed => "a generated Lasso of crossed categories",
            Self::Dense => "a generated dense Lasso",
        }
    }

    /// The problem for a machine of this many cores. Its nonzeros grow as their square root, so the
    /// solve on all cores stays long enough to time, while those on one thread stay affordable.
    pub fn problem(
        self,
        cores: usize,
        l1: Option<f64>,
        seed: u64,
    ) -> Result<Problem, Box<dyn std::error::Error + Send + Sync>> {
        let sized =
            |on_two_cores: usize| (on_two_cores as f64 * (cores as f64 / 2.0).sqrt()) as usize;
        let (kind, rows, columns, per_column, support) = match self {
            Self::Scattered => {
                (Kind::Lasso, sized(25_000), sized(150_000), Some(100), sized(12_000))
            }
            Self::Text => (Kind::Kddb, sized(200_000), sized(200_000), None, sized(50_000)),
            Self::Dense => (Kind::Lasso, 3_000, sized(8_000), Some(3_000), 1_500),
            Self::Crossed => {
                let (matrix, targets) = crossed(sized(200_000), seed);
                return Ok(Problem::builder(matrix, targets).l1(l1.unwrap_or(10.0)).build()?);
            }
        };
        let mut recipe = Recipe::new(kind);
        (recipe.rows, recipe.columns, recipe.nonzeros_per_column) =
            (Some(rows), Some(columns), per_column);
        (recipe.support, recipe.l1, recipe.seed) = (Some(support), l1, seed);
        let (matrix, targets, instance) = recipe.build()?;
        Ok(Problem::builder(matrix, targets).l1(instance.l1).build()?)
    }
}

/// Rows with a 1 for each pair of categories. A target is the sum of its pairs' effects, plus noise.
fn crossed(rows: usize, seed: u64) -> (SparseMatrix, Vec<f64>) {
    let pairs = Vec::from_iter(
        (0..LEVELS.len()).flat_map(|second| (0..second).map(move |first| (first, second))),
    );
    let columns = pairs.iter().map(|&(first, second)| LEVELS[first] * LEVELS[second]).sum();
    let mut random = Random::new(seed, Stream::Values);
    let effects = Vec::from_iter(
        (0..columns).map(|_| if random.unit() < EFFECT_SHARE { random.normal() } else { 0.0 }),
    );
    let (mut indices, mut targets) = (Vec::new(), Vec::new());
    for _ in 0..rows {
        // Squaring makes the first levels the most common.
        let levels = LEVELS.map(|count| (count as f64 * random.unit().powi(2)) as usize);
        let (mut first_column, mut target) = (0, random.normal());
        for &(first, second) in &pairs {
            let column = first_column + levels[first] * LEVELS[second] + levels[second];
            indices.push(column as u32);
            target += effects[column];
            first_column += LEVELS[first] * LEVELS[second];
        }
        targets.push(target);
    }
    let starts = (0..=rows).map(|row| row * pairs.len()).collect();
    let ones = vec![1.0; indices.len()];
    (SparseMatrix::new((rows, columns), starts, indices, ones).into_csc(), targets)
}
