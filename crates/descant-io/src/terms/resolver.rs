//! From the names in the options to the features of one data set.

use super::folds::column_values;
use super::options::TermOptions;
use super::resolved::Terms;
use super::spline::Spline;
use crate::level_lookup::LevelLookup;
use crate::limits::check_shape;
use crate::text::suggestion;
use crate::{Dataset, Error, Feature, FeatureKind, Result, Schema};

/// A message lists this many of a category's levels.
const LISTED_LEVELS: usize = 20;
/// The most columns of one spline: far more than any curve needs, but few enough to catch a typo.
const MAX_SPLINE_COLUMNS: usize = 10_000;
/// The most entries that a spline has in a row.
const SPLINE_ENTRIES: u64 = 4;

/// Finds what the options name in one data set.
pub(super) struct Resolver<'a> {
    pub data: &'a Dataset,
    pub schema: &'a Schema,
}

impl Resolver<'_> {
    pub(super) fn terms(
        &self,
        options: &TermOptions,
        is_counted: impl Fn(usize) -> bool,
    ) -> Result<Terms> {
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
        Ok((place, self.levels("--reference", given, place, &[level.to_owned()])?[0]))
    }

    /// The indices of these levels of the feature at `place`, which `flag` has named by `given`.
    pub(super) fn levels(
        &self,
        flag: &str,
        given: &str,
        place: usize,
        wanted: &[String],
    ) -> Result<Vec<u32>> {
        let Feature { name, levels, .. } = &self.schema.features[place];
        if levels.is_empty() {
            return Err(Error::usage(format!(
                "{flag} {given:?}: the column {name:?} has no levels; --categorical gives it some"
            )));
        }
        let lookup = LevelLookup::new(levels);
        let unknown = |level: &str| {
            let shown = Vec::from_iter(levels.iter().take(LISTED_LEVELS).map(|l| format!("{l:?}")));
            let rest = if levels.len() > LISTED_LEVELS { ", …" } else { "" };
            Error::usage(format!(
                "{flag} {given:?}: the column {name:?} has no level {level:?}; its levels are {}{rest}",
                shown.join(", ")
            ))
        };
        wanted.iter().map(|level| lookup.index_of(level).ok_or_else(|| unknown(level))).collect()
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

    /// Splits at the first `mark` that has a feature before it, and something that `parse` takes
    /// after it. Names and levels may hold the mark themselves.
    pub(super) fn split<'g, T>(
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

    /// Finds a feature as `--target` finds a column: by exact name, in any letter case, or by
    /// number.
    pub(super) fn feature(&self, flag: &str, given: &str) -> Result<usize> {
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
