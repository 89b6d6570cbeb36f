//! Terms as users ask for them, and their application to a data set.

use std::collections::{HashMap, HashSet};

use super::folds::{FoldTerms, column_values};
use super::resolved::Terms;
use super::spline::Spline;
use crate::level_lookup::LevelLookup;
use crate::limits::check_shape;
use crate::text::suggestion;
use crate::{Dataset, Error, Feature, FeatureKind, Format, Result, Schema};

/// A message lists this many of a category's levels.
const LISTED_LEVELS: usize = 20;
/// The most columns of one spline: far more than any curve needs, but few enough to catch a typo.
const MAX_SPLINE_COLUMNS: usize = 10_000;
/// The most entries that a spline has in a row.
const SPLINE_ENTRIES: u64 = 4;

/// The terms to [expand](Dataset::expand) a table into. Each string is written as after its flag, and
/// a column is given by its name in any letter case, or by its number from 1.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct TermOptions {
    /// `first` leaves out the first level of every category, and `COLUMN=LEVEL` that level instead.
    pub reference: Vec<String>,
    /// `A:B` adds the products of A's columns with B's.
    pub interact: Vec<String>,
    /// `COLUMN:K` puts K cubic B-spline columns in its place.
    pub spline: Vec<String>,
}

impl TermOptions {
    /// Adds to [`reference`](#structfield.reference).
    #[must_use]
    pub fn reference(mut self, level: impl Into<String>) -> Self {
        self.reference.push(level.into());
        self
    }

    /// Adds to [`interact`](#structfield.interact).
    #[must_use]
    pub fn interact(mut self, pair: impl Into<String>) -> Self {
        self.interact.push(pair.into());
        self
    }

    /// Adds to [`spline`](#structfield.spline).
    #[must_use]
    pub fn spline(mut self, column: impl Into<String>) -> Self {
        self.spline.push(column.into());
        self
    }

    /// Whether it asks for nothing.
    pub fn is_empty(&self) -> bool {
        *self == Self::default()
    }
}

impl Dataset {
    /// Replaces the matrix and its column names by those of these terms. Knots are learnt from the rows
    /// whose weight is not 0. A model that [takes the metadata](crate::ModelFile::take_metadata) then
    /// applies the same terms to new rows.
    ///
    /// Returns what cross-validation needs, if the terms hold knots or means.
    ///
    /// # Errors
    ///
    /// If a column or level is unknown or of the wrong kind, the data was read in place or already has
    /// terms, or the result would not fit in memory.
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
        let implied = || Schema::of_numbers(self.matrix.cols(), self.column_names.as_deref());
        let schema = self.schema.clone().unwrap_or_else(implied);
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

    /// The names of a table's features and of any interactions, and for each column of the matrix its
    /// index among them. `None` if the data has no [`schema`](Self::schema).
    pub fn column_terms(&self) -> Option<(Vec<String>, Vec<usize>)> {
        let (schema, terms) = (self.schema.as_ref()?, self.terms.clone().unwrap_or_default());
        let widths = terms.widths(schema).into_iter().enumerate();
        let of_column = widths.flat_map(|(term, width)| std::iter::repeat_n(term, width));
        Some((terms.names(schema), of_column.collect()))
    }

    /// A penalty factor for each column, which is 1 unless a pair names the column, or the feature or
    /// interaction that it belongs to. Unnamed columns are called by their indices in the file.
    ///
    /// # Errors
    ///
    /// If a name is unknown, or comes twice.
    pub fn factors_by_name(&self, pairs: &[(String, f64)]) -> Result<Vec<f64>> {
        let columns = self.matrix.cols();
        let indices =
            || (self.index_base as usize..).take(columns).map(|i| i.to_string()).collect();
        let names = self.column_names.clone().unwrap_or_else(indices);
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

/// Finds what the options name in one data set.
struct Resolver<'a> {
    data: &'a Dataset,
    schema: &'a Schema,
}

impl Resolver<'_> {
    fn terms(&self, options: &TermOptions, is_counted: impl Fn(usize) -> bool) -> Result<Terms> {
        let (mut terms, features) = (Terms::default(), &self.schema.features);
        let repeated = |flag: &str, given: &str| {
            Err(Error::usage(format!("{flag} {given:?} repeats the columns of an earlier one")))
        };
        for given in options.reference.iter().filter(|&given| given != "first") {
            let (place, level) = self.reference(given)?;
            if terms.references.insert(place, level).is_some() {
                return repeated("--reference", given);
            }
        }
        if options.reference.iter().any(|given| given == "first") {
            for place in (0..features.len()).filter(|&place| !features[place].levels.is_empty()) {
                terms.references.entry(place).or_insert(0);
            }
        }
        for given in &options.spline {
            let (place, spline) = self.spline(given, &is_counted)?;
            if terms.splines.insert(place, spline).is_some() {
                return repeated("--spline", given);
            }
        }
        for given in &options.interact {
            let (first, second) = self
                .split("--interact", given, ':', "A:B", |rest| self.feature("--interact", rest))?;
            if first == second && features[first].width() > 1 {
                return Err(Error::usage(format!("--interact {given:?} names one category twice")));
            } else if [[first, second], [second, first]]
                .iter()
                .any(|p| terms.interactions.contains(p))
            {
                return repeated("--interact", given);
            }
            terms.interactions.push([first, second]);
            self.check_size(&terms).map_err(|cause| {
                Error::limit(format!("--interact {given:?} is too large: {cause}"))
            })?;
        }
        if terms.widths(self.schema).iter().all(|&width| width == 0) {
            return Err(Error::usage("no column is left once the reference levels are left out"));
        }
        Ok(terms)
    }

    /// Checks the expanded matrix against the free memory, before any of it is built.
    fn check_size(&self, terms: &Terms) -> Result<()> {
        let entries =
            |place: &usize| if terms.splines.contains_key(place) { SPLINE_ENTRIES } else { 1 };
        let products = terms.interactions.iter().map(|[a, b]| entries(a) * entries(b));
        let added = products.sum::<u64>() + SPLINE_ENTRIES * terms.splines.len() as u64;
        let columns = terms.widths(self.schema).into_iter().fold(0, usize::saturating_add) as u64;
        let (rows, nonzeros) = (self.data.matrix.rows() as u64, self.data.matrix.nnz() as u64);
        check_shape(rows, columns, 0)?;
        // A column's name takes about as much memory again as solving does.
        check_shape(rows, 2 * columns, nonzeros + rows * added)
    }

    fn reference(&self, given: &str) -> Result<(usize, u32)> {
        let (place, level) = self.split("--reference", given, '=', "first, or COLUMN=LEVEL", Ok)?;
        let Feature { name, levels, .. } = &self.schema.features[place];
        if levels.is_empty() {
            return Err(Error::usage(format!(
                "--reference {given:?}: the column {name:?} has no levels; --categorical gives it some"
            )));
        }
        let found = LevelLookup::new(levels).index_of(level).ok_or_else(|| {
            let shown = Vec::from_iter(levels.iter().take(LISTED_LEVELS).map(|l| format!("{l:?}")));
            let rest = if levels.len() > LISTED_LEVELS { ", …" } else { "" };
            Error::usage(format!(
                "--reference {given:?}: the column {name:?} has no level {level:?}; its levels are {}{rest}",
                shown.join(", ")
            ))
        })?;
        Ok((place, found))
    }

    fn spline(&self, given: &str, is_counted: impl Fn(usize) -> bool) -> Result<(usize, Spline)> {
        let refusal = |cause: &str| Error::usage(format!("--spline {given:?}: {cause}"));
        let allowed = Spline::LEAST_COLUMNS..=MAX_SPLINE_COLUMNS;
        let (place, columns) = self.split("--spline", given, ':', "COLUMN:K", |count| {
            let count = count.trim().parse().ok().filter(|count| allowed.contains(count));
            count.ok_or_else(|| {
                refusal(&format!(
                    "K must be a whole number from {} to {}",
                    allowed.start(),
                    allowed.end()
                ))
            })
        })?;
        if self.schema.features[place].kind != FeatureKind::Number {
            return Err(refusal("a spline needs a column of numbers"));
        }
        let values =
            column_values(&self.data.matrix, self.schema.first_columns()[place], is_counted);
        let spline = Spline::learn(values, columns);
        Ok((
            place,
            spline.ok_or_else(|| refusal("the column is constant, or its range overflows"))?,
        ))
    }

    /// Splits at the first `mark` that has a feature before it, and something that `parse` takes after
    /// it. Names and levels may hold the mark themselves.
    fn split<'g, T>(
        &self,
        flag: &str,
        given: &'g str,
        mark: char,
        form: &str,
        parse: impl Fn(&'g str) -> Result<T>,
    ) -> Result<(usize, T)> {
        let at = |(at, _): (usize, &str)| {
            Ok((self.feature(flag, &given[..at])?, parse(&given[at + 1..])?))
        };
        let attempts = given.match_indices(mark).map(at);
        attempts
            .reduce(
                |earlier, later| if earlier.is_err() && later.is_ok() { later } else { earlier },
            )
            .unwrap_or_else(|| Err(Error::usage(format!("{flag} is {given:?}, expected {form}"))))
    }

    /// Finds a feature as `--target` finds a column: by exact name, in any letter case, or by number.
    fn feature(&self, flag: &str, given: &str) -> Result<usize> {
        let (given, names) = (given.trim(), || self.schema.features.iter().map(|own| &*own.name));
        let lowercase = given.to_lowercase();
        let by_number = || {
            let number = given.parse::<usize>().ok()?;
            self.data.feature_positions.iter().position(|&position| position + 1 == number)
        };
        let found = (names().position(|name| name == given))
            .or_else(|| names().position(|name| name.to_lowercase() == lowercase))
            .or_else(by_number);
        found.ok_or_else(|| {
            let hint = suggestion(given, names());
            Error::usage(format!(
                "{flag} names {given:?}, which is no column among the features{hint}"
            ))
        })
    }
}
