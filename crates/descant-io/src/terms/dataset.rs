//! Applying terms to a data set, and finding its columns by their terms.

use std::collections::{HashMap, HashSet};

use super::folds::FoldTerms;
use super::options::TermOptions;
use super::resolver::Resolver;
use crate::text::suggestion;
use crate::{Dataset, Error, Format, Result};

impl Dataset {
    /// Replaces the matrix and its column names by those of these terms. Knots are learnt from the
    /// rows whose weight is not 0. A model that [takes the
    /// metadata](crate::ModelFile::take_metadata) then applies the same terms to new rows.
    ///
    /// Returns what cross-validation needs, if the terms hold knots or means.
    ///
    /// # Errors
    ///
    /// If a column or level is unknown or of the wrong kind, the data was read in place or already
    /// has terms, or the result would not fit in memory.
    pub fn expand(
        &mut self,
        options: &TermOptions,
        weights: Option<&[f64]>,
    ) -> Result<Option<FoldTerms>> {
        if options.is_empty() {
            return Ok(None);
        } else if self.design.is_some() || self.format == Format::Plink || self.terms.is_some() {
            return Err(Error::usage(
                "--reference, --interact and --spline need a table or an array in one process's memory",
            ));
        }
        let schema = self.features();
        if self.matrix.is_csc() {
            self.matrix = self.matrix.to_csr();
        }
        let is_counted = |row: usize| weights.is_none_or(|all| all.get(row) != Some(&0.0));
        let terms = Resolver { data: self, schema: &schema }.terms(options, is_counted)?;
        let expanded = terms.expand(&schema, &self.matrix, 0)?;
        let table = std::mem::replace(&mut self.matrix, expanded);
        let imputed = std::mem::take(&mut self.imputed);
        self.column_names = Some(terms.column_names(&schema));
        (self.terms, self.schema) = (Some(terms.clone()), Some(schema.clone()));
        let is_learnt = !terms.splines.is_empty() || !imputed.is_empty();
        Ok(is_learnt.then_some(FoldTerms { terms, schema, table, imputed }))
    }

    /// The names of a table's features and of any interactions, and for each column of the matrix
    /// its index among them. `None` if the data has no [`schema`](Self::schema).
    #[doc(hidden)]
    pub fn column_terms(&self) -> Option<(Vec<String>, Vec<usize>)> {
        let (schema, terms) = (self.schema.as_ref()?, self.terms.clone().unwrap_or_default());
        let widths = terms.widths(schema).into_iter().enumerate();
        let of_column = widths.flat_map(|(term, width)| std::iter::repeat_n(term, width));
        Some((terms.names(schema), of_column.collect()))
    }

    /// A penalty factor for each column, which is 1 unless a pair names the column, or the feature
    /// or interaction that it belongs to. Unnamed columns are called by their indices in the file.
    ///
    /// # Errors
    ///
    /// If a name is unknown, or comes twice.
    #[doc(hidden)]
    pub fn factors_by_name(&self, pairs: &[(String, f64)]) -> Result<Vec<f64>> {
        let columns = self.matrix.cols();
        let names = self.names_or_indices();
        let (terms, term_of) = self.column_terms().unwrap_or_default();
        let mut factors = HashMap::new();
        let known = HashSet::<&String>::from_iter(names.iter().chain(&terms));
        for (name, factor) in pairs {
            if !known.contains(name) {
                let hint = suggestion(name, known.iter().map(|name| name.as_str()));
                return Err(Error::content(format!("{name:?} is no column or feature{hint}")));
            } else if factors.insert(name, *factor).is_some() {
                return Err(Error::content(format!("{name:?} has two factors")));
            }
        }
        let of_term = |column: usize| factors.get(&terms[*term_of.get(column)?]);
        let factor =
            |column: usize| *factors.get(&names[column]).or(of_term(column)).unwrap_or(&1.0);
        Ok((0..columns).map(factor).collect())
    }
}
