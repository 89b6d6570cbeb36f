//! The flags of the linear term: constraints, and the fused penalty.

use std::path::{Path, PathBuf};

use anyhow::{Result, ensure};
use clap::Args;
use descant::{ProblemBuilder, SparseMatrix};
use descant_io::{Dataset, Statement, read_bounds};

use crate::exit::{Usage, refuse_if};
use crate::flags::parsers::{at_least_one, finite, nonnegative, set_if_given};

#[derive(Args)]
#[command(next_help_heading = "Constraints and fused penalties")]
pub struct LinearFlags {
    /// A matrix C, for lower ≤ Cx ≤ upper; a table's columns are matched by name
    #[arg(long, value_name = "FILE", requires = "constraint_bounds")]
    constraints: Option<PathBuf>,
    /// A lower and an upper bound for each row of C, one pair a line; -inf and inf are allowed
    #[arg(long, value_name = "FILE", requires = "constraints")]
    constraint_bounds: Option<PathBuf>,
    /// The coefficients add up to V
    #[arg(long, value_name = "V", value_parser = finite, allow_hyphen_values = true)]
    sum_to: Option<f64>,
    /// The effect of this spline, number or category never falls; COLUMN=A,B,C orders the levels. It may be repeated
    #[arg(long, value_name = "COLUMN")]
    increasing: Vec<String>,
    /// The same for an effect that never rises
    #[arg(long, value_name = "COLUMN")]
    decreasing: Vec<String>,
    /// The weight of ‖Dx‖₁, where D takes the differences of neighbouring coefficients
    #[arg(long, value_name = "WEIGHT", value_parser = nonnegative, allow_hyphen_values = true)]
    pub fused: Option<f64>,
    /// D takes K-th differences; 2 fits a piecewise linear trend
    #[arg(long, value_name = "K", value_parser = at_least_one, conflicts_with = "fused_matrix")]
    fused_order: Option<usize>,
    /// D itself, read like C; a graph's incidence matrix gives the graph Lasso
    #[arg(long, value_name = "FILE")]
    fused_matrix: Option<PathBuf>,
}

/// The matrices, bounds and monotone chains of the flags, matched to one data set's columns.
pub(super) struct LinearParts {
    constraints: Option<(SparseMatrix, Vec<(f64, f64)>)>,
    increasing: Vec<Vec<Option<usize>>>,
    decreasing: Vec<Vec<Option<usize>>>,
    fused_matrix: Option<SparseMatrix>,
    names: Option<Vec<String>>,
}

impl LinearFlags {
    /// Checks that D has a weight. `is_varied` is true if a path supplies one.
    pub fn check(&self, is_varied: bool) -> Result<(), Usage> {
        refuse_if(
            self.has_differences() && self.fused.is_none() && !is_varied,
            "--fused-order and --fused-matrix shape the fused term, so they need --fused",
        )
    }

    /// Whether a flag says what D is.
    pub fn has_differences(&self) -> bool {
        self.fused_order.is_some() || self.fused_matrix.is_some()
    }

    pub fn has_constraints(&self) -> bool {
        self.constraints.is_some()
            || self.sum_to.is_some()
            || self.increasing.len() + self.decreasing.len() > 0
    }

    pub fn is_given(&self) -> bool {
        self.has_constraints() || self.has_differences() || self.fused.is_some()
    }

    pub(super) fn files(&self) -> impl Iterator<Item = &Path> {
        [&self.constraints, &self.constraint_bounds, &self.fused_matrix]
            .into_iter()
            .flatten()
            .map(PathBuf::as_path)
    }

    /// Records the flags in a model file's description of its problem.
    pub(super) fn record(&self, statement: &mut Statement) {
        let name = |file: &Option<PathBuf>| file.as_ref().map(|file| file.display().to_string());
        statement.constraints = name(&self.constraints);
        statement.constraint_bounds = name(&self.constraint_bounds);
        statement.sum_to = self.sum_to;
        statement.increasing.clone_from(&self.increasing);
        statement.decreasing.clone_from(&self.decreasing);
        statement.fused_order = self.fused_order;
        statement.fused_matrix = name(&self.fused_matrix);
    }

    /// Reads the files, and finds the named columns among those of `data`.
    pub(super) fn parts(&self, data: &Dataset) -> Result<LinearParts> {
        let chains = |flag: &str, all: &[String]| {
            all.iter().map(|given| data.monotone_chain(flag, given, None)).collect::<Result<_, _>>()
        };
        let constraints = |(file, limits): (&PathBuf, &PathBuf)| {
            let (matrix, bounds) = (data.read_over_columns(file)?, read_bounds(limits)?);
            ensure!(
                bounds.len() == matrix.rows(),
                "{}: found {} pairs of bounds, expected one for each of the {} rows of {}",
                limits.display(),
                bounds.len(),
                matrix.rows(),
                file.display()
            );
            Ok((matrix, bounds))
        };
        let files = self.constraints.as_ref().zip(self.constraint_bounds.as_ref());
        Ok(LinearParts {
            constraints: files.map(constraints).transpose()?,
            increasing: chains("--increasing", &self.increasing)?,
            decreasing: chains("--decreasing", &self.decreasing)?,
            fused_matrix: self
                .fused_matrix
                .as_ref()
                .map(|file| data.read_over_columns(file))
                .transpose()?,
            names: data.column_names.as_ref().filter(|_| self.has_constraints()).cloned(),
        })
    }

    pub(super) fn configure(
        &self,
        mut builder: ProblemBuilder,
        parts: LinearParts,
    ) -> ProblemBuilder {
        if let Some((matrix, bounds)) = parts.constraints {
            builder = builder.constraints(matrix, bounds);
        }
        builder = set_if_given(builder, self.sum_to, ProblemBuilder::sum_to);
        builder = parts.increasing.into_iter().fold(builder, ProblemBuilder::increasing);
        builder = parts.decreasing.into_iter().fold(builder, ProblemBuilder::decreasing);
        builder = set_if_given(builder, self.fused, ProblemBuilder::fused);
        builder = set_if_given(builder, self.fused_order, ProblemBuilder::fused_order);
        builder = set_if_given(builder, parts.fused_matrix, ProblemBuilder::fused_matrix);
        set_if_given(builder, parts.names, ProblemBuilder::column_names)
    }
}
