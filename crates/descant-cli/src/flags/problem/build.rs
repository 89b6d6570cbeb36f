//! Builds the problem that the flags state, and describes it for a model file.

use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::{Context, Result};
use descant::{Penalty, Problem, ProblemBuilder, SparseMatrix};
use descant_io::{Dataset, FoldTerms, Statement, read_bounds, read_names, read_nonnegative};

use super::ProblemFlags;
use crate::exit::refuse_if;
use crate::flags::classes::EncodedTargets;
use crate::flags::columns::{Groups, for_columns, group_weights, penalty_factors};
use crate::flags::parsers::set_if_given;
use crate::flags::rows::{for_rows, labels, total_offsets};
use crate::output::escape_controls;

impl ProblemFlags {
    /// The description of the problem that is saved in a model file.
    pub fn statement(&self, problem: &Problem) -> Statement {
        let name = |file: &Option<PathBuf>| file.as_ref().map(|file| file.display().to_string());
        let mut statement = Statement::of(problem);
        (statement.group_size, statement.groups) = (self.group_size, name(&self.groups));
        (statement.weights, statement.penalty_factors) =
            (name(&self.weights), name(&self.penalty_factors));
        (statement.offsets, statement.events) = (name(&self.rows.offsets), name(&self.rows.events));
        (statement.bounds, statement.group_levels) = (name(&self.bounds), self.group_levels);
        statement.concave.clone_from(&self.concave);
        statement.gamma =
            self.concave().map(|concave| self.gamma.unwrap_or(concave.default_gamma()));
        statement.group_weights = name(&self.group_weights);
        statement.class_weights.clone_from(&self.class_weights);
        self.linear.record(&mut statement);
        statement
    }

    /// Builds the problem, moving the matrix out of `data`. Also returns what folds need of its terms.
    pub fn build(
        &self,
        data: &mut Dataset,
        encoded: EncodedTargets,
        source: &Path,
        threads: Option<usize>,
        max_time: Option<Duration>,
    ) -> Result<(Problem, Option<FoldTerms>)> {
        let class_weights =
            self.class_weights.as_ref().map(|text| encoded.weights(text)).transpose()?;
        let names = encoded.labels().iter().map(|label| escape_controls(label)).collect::<Vec<_>>();
        let weights = self.weights(data)?;
        if let Some(weights) = weights.as_ref().filter(|_| self.weights.is_some()) {
            data.impute_with_weights(weights).with_context(|| source.display().to_string())?;
        }
        let fold_terms = (data.expand(&self.terms.options(), weights.as_deref()))
            .with_context(|| source.display().to_string())?;
        let groups = self.groups(data)?;
        let group_names = groups.as_ref().map_or(&[][..], |groups| &groups.names);
        let group_weights =
            self.group_weights.as_ref().map(|given| group_weights(given, group_names));
        let [offsets, events, exposures, strata, entries] =
            self.rows.lists().map(|list| list.values(data));
        let bounds = self.bounds.as_ref().map(|file| for_columns(read_bounds(file)?, data, file));
        let factors = self.penalty_factors.as_ref().map(|file| penalty_factors(file, data));

        let linear = self.linear.parts(data)?;
        let mut factors = factors.transpose()?;
        if data.covariates() > 0 {
            refuse_if(
                self.has_groups() || self.sets(Penalty::GroupL2),
                "--covariates are unpenalised, which groups do not allow",
            )?;
            factors.get_or_insert_with(|| vec![1.0; data.matrix.cols()])[..data.covariates()]
                .fill(0.0);
        }

        let mut builder = self
            .configure(builder(data, encoded.targets))
            .targets_per_row(encoded.targets_per_row)
            .class_names(names);
        builder = self.linear.configure(builder, linear);
        builder = set_if_given(builder, threads, ProblemBuilder::threads);
        builder = set_if_given(builder, class_weights, ProblemBuilder::class_weights);
        builder = set_if_given(builder, self.group_size, ProblemBuilder::group_size);
        builder = set_if_given(builder, groups.map(|own| own.of_column), ProblemBuilder::groups);
        builder = set_if_given(builder, group_weights.transpose()?, ProblemBuilder::group_weights);
        builder = set_if_given(builder, weights, ProblemBuilder::weights);
        builder =
            set_if_given(builder, total_offsets(offsets?, exposures?), ProblemBuilder::offsets);
        builder = set_if_given(builder, strata?.map(labels), ProblemBuilder::strata);
        builder = set_if_given(builder, entries?, ProblemBuilder::entry_times);
        let events = events?.map(|all| Vec::from_iter(all.into_iter().map(|event| event == 1.0)));
        builder = set_if_given(builder, events, ProblemBuilder::events);
        builder = set_if_given(builder, bounds.transpose()?, ProblemBuilder::bounds);
        builder = set_if_given(builder, factors, ProblemBuilder::penalty_factors);
        let problem = builder.build().with_context(|| source.display().to_string())?;
        let relative = (self.l1_share.map(|fraction| (Penalty::L1, fraction)))
            .or(self.group_l2_share.map(|fraction| (Penalty::GroupL2, fraction)));
        let problem = match relative {
            Some((penalty, fraction)) => {
                problem.with_penalty_share_within(penalty, fraction, max_time)?
            }
            None => problem,
        };
        Ok((problem, fold_terms))
    }

    /// Applies the flags that need neither a file nor the data to `builder`.
    pub fn configure(&self, mut builder: ProblemBuilder) -> ProblemBuilder {
        builder = set_if_given(builder, self.concave(), ProblemBuilder::concave);
        builder = set_if_given(builder, self.gamma, ProblemBuilder::gamma);
        builder
            .loss(self.loss())
            .l1(self.l1.unwrap_or(0.0))
            .l2(self.l2.unwrap_or(0.0))
            .group_l2(self.group_l2.unwrap_or(0.0))
            .lower(self.lower.unwrap_or(f64::NEG_INFINITY))
            .upper(self.upper.unwrap_or(f64::INFINITY))
            .standardize(self.standardize)
            .intercept(self.intercept)
    }

    pub fn weights(&self, data: &Dataset) -> Result<Option<Vec<f64>>> {
        let read = |file: &PathBuf| for_rows(read_nonnegative(file, "weight")?, data, file);
        self.weights
            .as_ref()
            .map_or_else(|| self.lists()[0].values(data), |file| read(file).map(Some))
    }

    /// The group of each column, from `--groups` or `--group-levels`.
    fn groups(&self, data: &Dataset) -> Result<Option<Groups>> {
        refuse_if(
            self.group_levels && data.schema.is_none(),
            "--group-levels applies only to a table",
        )?;
        Ok(match &self.groups {
            Some(file) => Some(Groups::from_names(for_columns(read_names(file)?, data, file)?)),
            None if self.group_levels => data.column_terms().map(Groups::of_terms),
            None => None,
        })
    }
}

/// Starts a problem builder, moving the matrix (in memory or mapped) out of `data`.
pub fn builder(data: &mut Dataset, targets: Vec<f64>) -> ProblemBuilder {
    let matrix = std::mem::replace(&mut data.matrix, SparseMatrix::zero((0, 0)));
    match data.design.take() {
        Some(design) => Problem::design_builder(design, targets),
        None => Problem::builder(matrix, targets),
    }
}
